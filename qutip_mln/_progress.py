"""QuTiP's progress bars around any loop."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
ProgressBar = str | bool | None

_PATIENCE = 3.0


def _styles() -> Any:
    """Imported on use, so that the classical stages load without QuTiP."""
    from qutip.ui.progressbar import progress_bars

    return progress_bars


def check_progress_bar(style: ProgressBar) -> ProgressBar:
    if style != "auto" and style is not None and style not in _styles():
        raise ValueError(
            f'progress_bar must be "auto", "text", "enhanced", "tqdm", True or False, but it is {style!r}.'
        )
    return style


def track(items: Iterable[Item], total: int, style: ProgressBar) -> Iterator[Item]:
    """Yield `items` under a progress bar. "auto" shows one only once the loop has run for some seconds."""
    if not style or total < 1:
        yield from items
        return
    started = time.monotonic()
    bar = None if style == "auto" else _styles()[style](total)
    for done, item in enumerate(items, 1):
        yield item
        if bar is not None:
            bar.update()
        elif done < total and time.monotonic() - started > _PATIENCE:
            bar = _styles()["text"](total - done)
    if bar is not None:
        bar.finished()
