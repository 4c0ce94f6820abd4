"""Read either kind of saved modes."""

from __future__ import annotations

import os
from typing import Any

from ..mode_data import restored
from ..modes import modes_of
from ..pseudomodes.fit_data import FitData
from ..pseudomodes.pseudomodes import Pseudomodes
from . import modes_file


def load_modes(path: str | os.PathLike[str]) -> Any:
    """Read what `Modes.save` or `Pseudomodes.save` wrote. Loading runs no code from the file.

    Returns
    -------
    Modes or Pseudomodes
        Whichever was saved.
    """
    data = modes_file.read(path)
    return Pseudomodes(data) if isinstance(data, FitData) else modes_of(restored(data))
