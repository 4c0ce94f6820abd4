"""NGSolve and Netgen, imported on use."""

import importlib
import threading
from typing import Any

LOCK = threading.RLock()
"""NGSolve keeps global scratch memory, so only one thread at a time may call it."""


def load(module: str = "ngsolve") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            "Objects in a Scene are solved with NGSolve, which is not installed. Install the extra fem3d: "
            'pip install ".[fem3d]" in the qutip-mln folder. An empty Scene() needs no extra.'
        ) from error
