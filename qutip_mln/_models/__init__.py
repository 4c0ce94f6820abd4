"""The quantum model: bases, states and Hamiltonians."""
