"""Open what earlier releases pickled, as `qutip.qsave` does. A pickle names the module of each class.

A class that has only moved is found by its name: in a file of its former name, or else anywhere.
"""

import importlib
import pickle
import pkgutil
import sys
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FORMER = (
    "_api.driven",
    "_electrodynamics",
    "_files",
    "_model",
    "_modes",
    "_observables",
    "_solvers",
    "_storage",
    "_structures",
    "_weak_coupling",
)
"""Modules and packages that are gone."""

_RENAMED = {
    "_electrodynamics.fem.axial.solution.Request": "discretisation.Request",
    "_api.driven.DrivenDynamics": "EmitterDynamics",
    "_model.laser._Carrier": "Carrier",
    "_model.laser.Laser": "ScaledLaser",
    "_electrodynamics.imported.response.Samples": "SampledData",
    "_structures.imported.response.Samples": "SampledData",
    "_modes.bath.Bath": "DiscreteBath",
    "_modes.record.Record": "ModeData",
    "_modes.survey.Scope": "Validity",
    "_solvers.direct.Direct": "StateVector",
    "_solvers.fitting.ModeFit": "FieldFit",
    "_solvers.problem.Problem": "MethodChoice",
    "_solvers.propagation.Propagation": "SchroedingerSolver",
    "_structures.scene.response.EmptyResponse": "BackgroundResponse",
}
"""Today's name, with as much of its module before it as tells it from others."""


@cache
def _definitions() -> dict[str, Any]:
    """Every class and function of the package, by its full name."""
    found = {}
    for entry in pkgutil.walk_packages(sys.modules[__package__].__path__, f"{__package__}."):
        for name, value in vars(importlib.import_module(entry.name)).items():
            if getattr(value, "__module__", None) == entry.name:
                found[f"{entry.name}.{name}"] = value
    return found


def _successor(former: str) -> Any:
    """The one definition whose full name ends as much like the former one as possible."""
    parts = _RENAMED.get(former, former).split(".")
    for start in range(len(parts)):
        ending = "." + ".".join(parts[start:])
        matches = [value for name, value in _definitions().items() if name.endswith(ending)]
        if len(matches) == 1:
            return matches[0]
    raise AttributeError(f"{__package__}.{former} of an earlier release has no successor.")


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _successor(f"{self.__name__}.{name}".removeprefix(f"{__package__}."))


class _FormerModules:
    """An import hook. It loads nothing until a pickle asks."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if any(f"{name}.".startswith(f"{__package__}.{former}.") for former in _FORMER):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""


def register() -> None:
    sys.meta_path.append(_FormerModules())


def renamed(state: dict[str, Any], **names: str) -> dict[str, Any]:
    """The attributes of a pickled object, with those called `former="present"` under their present names."""
    return {names.get(name, name): value for name, value in state.items()}


def is_picklable(value: Any) -> bool:
    """A user's structure or drive may hold a function that is not."""
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
