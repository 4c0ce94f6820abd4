"""One quantum as a linear problem, with or without a band, and with a pulse as one more column."""
