"""Layered structures in one dimension."""
