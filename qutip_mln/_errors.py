"""The package's own warning and error. Bad input raises ValueError, TypeError or MemoryError."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

from ._summary import plain_text

_QUIET = ContextVar("quiet", default=False)


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than you expect."""


class ConvergenceError(RuntimeError):
    """A calculation did not reach its tolerance, so there is no result."""


class LossyHostError(ValueError):
    """An emitter's medium absorbs at some of these frequencies. A narrower range may avoid them."""


@contextmanager
def quietly() -> Iterator[None]:
    """For a second calculation, whose warnings do not concern the user. Other threads still warn."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    if _QUIET.get():
        return
    try:
        message.encode(getattr(sys.stderr, "encoding", None) or "utf-8")
    except UnicodeError:
        message = plain_text(message)
    package = str(Path(__file__).parent)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
