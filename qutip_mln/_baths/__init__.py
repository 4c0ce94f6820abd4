"""Σ(ω) in the form that each method needs."""
