"""Materials: callables from frequency to relative permittivity."""
