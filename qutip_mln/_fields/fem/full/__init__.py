"""Nédélec elements in three dimensions, for objects of any form."""
