"""The solids of a scene."""
