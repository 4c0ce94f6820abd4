"""Focused beams as the ports of a scene."""
