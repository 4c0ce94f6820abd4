"""Σ(ω) as it is, in windows of frequency: the bath with no band."""
