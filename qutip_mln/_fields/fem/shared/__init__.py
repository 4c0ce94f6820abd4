"""The mesh driver, frequency sweep, reduced basis, cache and far field of any discretisation."""
