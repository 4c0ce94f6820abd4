"""Open what earlier releases pickled, as `qutip.qsave` does. A pickle names the module of each class."""

import importlib
import sys
from types import ModuleType
from typing import Any

_MOVED = {
    "_model.emitter_space.EmitterSpace": "_emitter_states.emitter_space.EmitterSpace",
    "_model.initial.Initial": "_emitter_states.initial.Initial",
    "_model.ranking.Patterns": "_emitter_states.ranking.Patterns",
    "_modes.antenna.Antenna": "Antenna",
    "_modes.bath.Bath": "_modes.discrete_bath.DiscreteBath",
    "_modes.rates.DecayRates": "DecayRates",
    "_modes.record.Record": "_modes.mode_data.ModeData",
    "_modes.survey.Scope": "_modes.band_spectrum.Validity",
    "_solvers.direct.Direct": "_solvers.state_vector.StateVector",
    "_solvers.fitting.ModeFit": "_solvers.field_fit.FieldFit",
    "_solvers.problem.Method": "_solvers.method_choice.Method",
    "_solvers.problem.Problem": "_solvers.method_choice.MethodChoice",
    "_solvers.propagation.Propagation": "_solvers.schroedinger.SchroedingerSolver",
    "_structures.emitter.Emitter": "Emitter",
    "_structures.imported.densities.PurcellTable": "PurcellTable",
    "_structures.imported.densities.SpectralDensityTable": "SpectralDensityTable",
    "_structures.imported.fields.FieldTable": "FieldTable",
    "_structures.imported.green.GreenTable": "GreenTable",
    "_structures.scene.objects.Box": "Box",
    "_structures.scene.objects.Cylinder": "Cylinder",
    "_structures.scene.objects.Sphere": "Sphere",
    "_structures.scene.response.EmptyResponse": "_electrodynamics.background.response.BackgroundResponse",
    "_structures.scene.scene.Scene": "Scene",
    "_structures.scene.shape.Shape": "Shape",
    "_structures.stack.geometry.Stack": "Stack",
    "_structures.stack.layout.Slab": "Slab",
    "_structures.stack.profiles.ModeProfiles": "ModeProfiles",
}
"""From the name in the first release to today's, both within the package."""


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        target = _MOVED.get(f"{self.__name__}.{name}".removeprefix(f"{__package__}."))
        if target is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, attribute = f"{__package__}.{target}".rpartition(".")
        return getattr(importlib.import_module(module), attribute)


def register() -> None:
    """Make the former modules importable. They load nothing until a pickle asks."""
    for former in _MOVED:
        name = f"{__package__}.{former.rpartition('.')[0]}"
        # Python imports the packages above a module first, and those of the structures are gone too.
        while name not in sys.modules and (former.startswith("_structures") or name.count(".") > 1):
            module = sys.modules[name] = _FormerModule(name)
            module.__path__ = []
            name = name.rpartition(".")[0]


def renamed(state: dict[str, Any], **names: str) -> dict[str, Any]:
    """The attributes of a pickled object, with those called `former="present"` under their present names."""
    return {names.get(name, name): value for name, value in state.items()}
