"""The error of any observable: ask a second calculation, with a knob turned, and take the change."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ._errors import quietly

MARGIN = 1.25
"""On a change that is itself the error. It covers the next order, and the peaks between the times
compared."""
_SLOWEST, _FASTEST = np.sqrt(2), 16.0
"""How much an error may grow when the samples are halved: at an inverse square root, and for a cubic."""


def weight_of_halving(once: float, twice: float) -> float:
    """The error over the change from halving the samples once, given the change from halving them twice.

    Errors e, e·r and e·r² change the answer by e·(r − 1) and e·(r² − 1). Zeros give the largest weight.
    """
    growth = np.clip(twice / once - 1 if once else 0, _SLOWEST, _FASTEST)
    return float(MARGIN / (growth - 1))


class SecondCalculation(NamedTuple):
    """The same problem with one knob turned. `weight` times its change is the error from that knob."""

    answer: Any
    weight: float = 1.0


class HasErrors:
    """Gives `error_of` to a class of results that can repeat its calculation."""

    _MEASURED: ClassVar[tuple[str, ...]] = ()
    """The attributes and methods whose error can be asked for."""

    def _second_calculations(self) -> Iterable[SecondCalculation]:
        raise NotImplementedError

    def _rounding_error(self, name: str, values: Any) -> float:
        """What the second calculations share with the first, and so cannot show."""
        return 0.0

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
        values = _observe(self, name, arguments, keywords)
        error = self._rounding_error(name, values)
        with quietly():
            for second in self._second_calculations():
                change = _observe(second.answer, name, arguments, keywords) - values
                error += second.weight * np.abs(change).max(initial=0)
        return float(error)


def _observe(answer: Any, name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    found = getattr(answer, name)
    if callable(found):
        found = found(*arguments, **keywords)
    elif arguments or keywords:
        raise TypeError(f"{name} is an attribute, and takes no arguments.")
    return np.array(list(found.values()) if isinstance(found, dict) else found)
