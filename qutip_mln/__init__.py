"""Non-Markovian dynamics of two-level emitters in lossy, open structures, for QuTiP."""

import importlib as _importlib
import typing as _typing

from . import units
from ._api.compare import Comparison, compare
from ._api.lindblad import lindblad
from ._api.tavis_cummings import TavisCummings
from ._errors import AccuracyWarning, ConvergenceError
from ._materials.models import Conductor, Dielectric, Drude, Lorentz
from ._modes.find import find_modes
from ._modes.green import green_function
from ._modes.modes import Modes, load_modes
from ._modes.rates import DecayRates, decay_rates
from ._observables.emitters import EmitterDynamics
from ._observables.extrapolation import Extrapolation
from ._observables.result import Result
from ._plots.light import plot_budget, plot_field, plot_g2
from ._plots.structure import plot_mode_profiles, plot_spectral_density
from ._solvers import integrators as _integrators  # noqa: F401
from ._structures.emitter import Emitter
from ._structures.stack.geometry import Stack
from ._structures.stack.layout import Slab
from ._structures.stack.profiles import ModeProfiles, mode_profiles
from ._structures.stack.resonances import resonances
from ._version import __version__

# 3D and the file readers are half of the package. They load on first use, which keeps the import quick.
_ON_USE = {
    "._api.environment": ("from_environment", "to_environment"),
    "._materials.read": ("read_material",),
    "._modes.antenna": ("Antenna",),
    "._plots.antenna": (
        "plot_collection",
        "plot_efficiency",
        "plot_near_field",
        "plot_pattern",
        "plot_purcell",
    ),
    "._structures.imported.densities": ("PurcellTable", "SpectralDensityTable"),
    "._structures.imported.fields": ("FieldTable",),
    "._structures.imported.green": ("GreenTable",),
    "._structures.scene.objects": ("Box", "Cylinder", "Sphere"),
    "._structures.scene.scene": ("Scene",),
    "._structures.scene.shape": ("Shape",),
}

if _typing.TYPE_CHECKING:
    from ._api.environment import from_environment, to_environment
    from ._materials.read import read_material
    from ._modes.antenna import Antenna
    from ._plots.antenna import plot_collection, plot_efficiency, plot_near_field, plot_pattern, plot_purcell
    from ._structures.imported.densities import PurcellTable, SpectralDensityTable
    from ._structures.imported.fields import FieldTable
    from ._structures.imported.green import GreenTable
    from ._structures.scene.objects import Box, Cylinder, Sphere
    from ._structures.scene.scene import Scene
    from ._structures.scene.shape import Shape
else:

    def __getattr__(name: str) -> object:
        for module, names in _ON_USE.items():
            if name in names:
                return getattr(_importlib.import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *(name for names in _ON_USE.values() for name in names)]


__all__ = [
    "AccuracyWarning",
    "Antenna",
    "Box",
    "Comparison",
    "Conductor",
    "ConvergenceError",
    "Cylinder",
    "DecayRates",
    "Dielectric",
    "Drude",
    "Emitter",
    "EmitterDynamics",
    "Extrapolation",
    "FieldTable",
    "GreenTable",
    "Lorentz",
    "ModeProfiles",
    "Modes",
    "PurcellTable",
    "Result",
    "Scene",
    "Shape",
    "Slab",
    "SpectralDensityTable",
    "Sphere",
    "Stack",
    "TavisCummings",
    "__version__",
    "compare",
    "decay_rates",
    "find_modes",
    "from_environment",
    "green_function",
    "lindblad",
    "load_modes",
    "mode_profiles",
    "plot_budget",
    "plot_collection",
    "plot_efficiency",
    "plot_field",
    "plot_g2",
    "plot_mode_profiles",
    "plot_near_field",
    "plot_pattern",
    "plot_purcell",
    "plot_spectral_density",
    "read_material",
    "resonances",
    "to_environment",
    "units",
]
