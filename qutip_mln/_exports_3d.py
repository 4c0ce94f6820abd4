from ._modes.antenna import Antenna
from ._plots.antenna import plot_collection, plot_efficiency, plot_near_field, plot_pattern, plot_purcell
from ._structures.scene.objects import Box, Cylinder, Sphere
from ._structures.scene.scene import Scene
from ._structures.scene.shape import Shape

__all__ = [
    "Antenna",
    "Box",
    "Cylinder",
    "Scene",
    "Shape",
    "Sphere",
    "plot_collection",
    "plot_efficiency",
    "plot_near_field",
    "plot_pattern",
    "plot_purcell",
]
