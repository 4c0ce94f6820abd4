"""Classical fields of structures, and the one interface through which later stages see them."""
