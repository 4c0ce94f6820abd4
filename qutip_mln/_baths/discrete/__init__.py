"""Σ(ω) as discrete modes in a finite band."""
