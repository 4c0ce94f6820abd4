"""States and operators of the emitters alone."""
