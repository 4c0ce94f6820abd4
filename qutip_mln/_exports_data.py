from . import units
from ._materials.read import read_material
from ._modes.green import green_function
from ._structures.imported.densities import PurcellTable, SpectralDensityTable
from ._structures.imported.fields import FieldTable
from ._structures.imported.green import GreenTable

__all__ = [
    "FieldTable",
    "GreenTable",
    "PurcellTable",
    "SpectralDensityTable",
    "green_function",
    "read_material",
    "units",
]
