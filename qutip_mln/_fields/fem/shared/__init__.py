"""The frequency sweep, reduced basis, cache and executor of any discretisation."""
