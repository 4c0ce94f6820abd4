"""Non-Markovian dynamics of two-level emitters in lossy, open structures, for QuTiP."""

import ast as _ast
import importlib as _importlib
from importlib import resources as _resources

from . import _old_pickles
from ._dynamics import integrators as _integrators  # noqa: F401

_old_pickles.register()

# Names load on first use, which keeps the import quick.
_HOMES = {
    alias.name: f".{statement.module or alias.name}"
    for statement in _ast.parse(_resources.files(__name__).joinpath("__init__.pyi").read_bytes()).body
    for alias in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _importlib.import_module(_HOMES[name], __name__)
    value = globals()[name] = module if _HOMES[name] == f".{name}" else getattr(module, name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
