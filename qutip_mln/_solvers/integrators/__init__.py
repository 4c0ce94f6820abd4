"""Integrators that QuTiP solvers take by name."""
