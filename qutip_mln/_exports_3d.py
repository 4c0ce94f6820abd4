from ._structures.scene.objects import Box, Cylinder, Sphere
from ._structures.scene.scene import Scene
from ._structures.scene.shape import Shape

__all__ = ["Box", "Cylinder", "Scene", "Shape", "Sphere"]
