"""The error of any observable: ask a second calculation, with a knob turned, and take the change."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ._errors import quietly
from ._progress import working

MARGIN = 1.25
"""On a change that is itself the error. It covers the next order, and the peaks between the times
compared."""


class SecondCalculation(NamedTuple):
    """The same problem with one knob turned. `weight` times its change is the error from that knob."""

    answer: Any
    weight: float = 1.0


def sum_of_changes(values: Any, seconds: Iterable[SecondCalculation], observe: Callable[[Any], Any]) -> float:
    with quietly():
        return sum(weight * np.abs(observe(answer) - values).max(initial=0) for answer, weight in seconds)


class HasErrors:
    """Gives `error_of` to a class of results that can repeat its calculation."""

    _MEASURED: ClassVar[tuple[str, ...]] = ()
    """The attributes and methods whose error can be asked for."""

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        """`observe` takes the observable from an answer."""
        raise NotImplementedError

    def error_of(self, name: str, *arguments: Any, **keywords: Any) -> float:
        """The largest error of an observable, in its own units.

        The problem is solved again with each of its approximations changed, and the changes are added up.

        Parameters
        ----------
        name : str
            An attribute or a method of this result, such as "flux" or "g2".
        *arguments, **keywords
            What that method takes. The error holds for all the values that such a call returns, so ask
            for a small value by itself.
        """
        if name not in self._MEASURED:
            raise ValueError(
                f"name must be one of {', '.join(map(repr, self._MEASURED))}, but it is {name!r}."
            )

        def observe(answer: Any) -> Any:
            found = getattr(answer, name)
            if callable(found):
                found = found(*arguments, **keywords)
            elif arguments or keywords:
                raise TypeError(f"{name} is an attribute, and takes no arguments.")
            return np.array(list(found.values()) if isinstance(found, dict) else found)

        with working(f"measuring the error of {name}", "auto"):
            return float(self._measure(name, observe))
