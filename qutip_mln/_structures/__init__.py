"""Structures and emitters, and the one interface through which later stages see them."""
