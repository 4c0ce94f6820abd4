"""What surrounds the objects of a scene."""
