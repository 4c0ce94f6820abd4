"""A few coupled, damped modes with the same self-energy as the structure."""
