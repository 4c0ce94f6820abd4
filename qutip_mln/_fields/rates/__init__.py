"""The figures of weak coupling: decay rates, antenna figures and the Green's function."""
