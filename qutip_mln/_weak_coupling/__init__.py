"""The Markov limit: rates, shifts, antenna figures and the Lindblad equation."""
