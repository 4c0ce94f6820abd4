"""Bodies of revolution: one problem in the half plane (ρ, z) for each azimuthal order."""
