"""Structures known only through results from elsewhere."""
