"""Non-Markovian dynamics of two-level emitters in lossy, open structures, for QuTiP."""

from . import units
from ._api.compare import Comparison, compare
from ._api.environment import from_environment, to_environment
from ._api.lindblad import lindblad
from ._api.tavis_cummings import TavisCummings
from ._errors import AccuracyWarning, ConvergenceError
from ._exports_3d import *  # noqa: F403
from ._materials.models import Conductor, Dielectric, Drude, Lorentz
from ._materials.read import read_material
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
from ._structures.imported.densities import PurcellTable, SpectralDensityTable
from ._structures.imported.fields import FieldTable
from ._structures.imported.green import GreenTable
from ._structures.stack.geometry import Stack
from ._structures.stack.layout import Slab
from ._structures.stack.profiles import ModeProfiles, mode_profiles
from ._structures.stack.resonances import resonances
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "Conductor",
    "Dielectric",
    "Drude",
    "Lorentz",
    "DecayRates",
    "decay_rates",
    "Emitter",
    "Slab",
    "Stack",
    "ModeProfiles",
    "mode_profiles",
    "resonances",
    "Modes",
    "find_modes",
    "load_modes",
    "TavisCummings",
    "Result",
    "EmitterDynamics",
    "Extrapolation",
    "lindblad",
    "compare",
    "Comparison",
    "to_environment",
    "from_environment",
    "plot_budget",
    "plot_field",
    "plot_g2",
    "plot_mode_profiles",
    "plot_spectral_density",
    "FieldTable",
    "GreenTable",
    "PurcellTable",
    "SpectralDensityTable",
    "green_function",
    "read_material",
    "units",
    "__version__",
]
