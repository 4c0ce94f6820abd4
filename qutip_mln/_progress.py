"""Say what a long call is doing, and say nothing about a short one.

The outermost `working` block owns one report. The `step` blocks and `track` loops inside it only add their
names to its lines, so nothing is said twice, and "done" is printed when that outermost block ends. A thread
keeps the time, so a line also appears in the middle of one long call into a compiled library.
"""

import functools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

from ._summary import plain_text

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")
ProgressBar = str | bool | None

# Seconds of silence. The pause grows with the time spent, so that an hour's work fills one screen or two.
_PATIENCE, _LONGEST_PAUSE = 4.0, 60.0


def _styles() -> Any:
    """Imported on use, so that the classical stages load without QuTiP."""
    from qutip.ui.progressbar import progress_bars

    return progress_bars


def check_progress_bar(style: ProgressBar) -> ProgressBar:
    if not isinstance(style, ProgressBar) or (style and style != "auto" and style not in _styles()):
        raise ValueError(
            f'progress_bar must be "auto", "text", "enhanced", "tqdm", True or False, but it is {style!r}.'
        )
    return style


@dataclass(eq=False)
class _Step:
    what: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        if not self.total:
            return f"{self.what}, {self.done} so far" if self.done else self.what
        text = f"{self.what}, {self.done} of {self.total}"
        if 0 < self.done < self.total:
            left = (time.monotonic() - self.started) * (self.total / self.done - 1)
            text += f", about {left:.0f} s more" * (left > _PATIENCE)
        return text


class _Report:
    """The lines of one call. A `style` that is false makes it silent."""

    def __init__(self, style: ProgressBar) -> None:
        self.style, self.process = style, os.getpid()
        self.steps: list[_Step] = []
        self.bar: Any = None
        self._bar_step = _Step("")
        self._started = time.monotonic()
        self._due, self._spoke = self._started + _PATIENCE, False
        self._lock, self._ended = threading.Lock(), threading.Event()

    def keep_time(self) -> None:
        while not self._ended.wait(max(self._due - time.monotonic(), _PATIENCE / 20)):
            self.speak_if_due()

    def speak_if_due(self, ahead: float = 0.0) -> None:
        """Print the open steps if a line is due now, or within the next `ahead` seconds."""
        now = time.monotonic()
        if now + ahead < self._due or not self.style:
            return
        with self._lock:
            steps, spent = list(self.steps), now - self._started
            # A bar that moves speaks for itself.
            moving = self.bar is not None and self._bar_step.done > 0
            if steps and now + ahead >= self._due and not moving and not self._ended.is_set():
                self._due = now + min(max(_PATIENCE, spent / 3), _LONGEST_PAUSE)
                self._print(f"qutip-mln [{spent:.0f} s] " + " > ".join(map(str, steps)))

    def open_bar(self, step: _Step) -> None:
        self._print("qutip-mln: " + " > ".join(each.what for each in self.steps))
        self._bar_step = step
        self.bar = _styles()[self.style](step.total)

    def close_bar(self) -> None:
        bar, self.bar = self.bar, None
        # QuTiP's text bars end with "Total run time", which must wait for the end of the whole call.
        if isinstance(bar, _styles()["enhanced"]):
            self._print("")
        elif not isinstance(bar, _styles()["text"]):
            bar.finished()

    def end(self, what: str, finished: bool) -> None:
        with self._lock:
            self._ended.set()
            if self.bar is not None:
                self.close_bar()
            if self._spoke and finished:
                self._print(
                    f"qutip-mln: done {what}. Total run time: {time.monotonic() - self._started:.1f} s"
                )

    def _print(self, line: str) -> None:
        self._spoke = True
        with suppress(OSError, ValueError):  # A closed pipe must not cost the result.
            print(plain_text(line), flush=True)


_REPORT: ContextVar[_Report | None] = ContextVar("report", default=None)


def _open_report() -> _Report | None:
    """A forked worker inherits its parent's report, and must leave the talking to the parent."""
    report = _REPORT.get()
    return report if report is None or report.process == os.getpid() else _Report(False)


@contextmanager
def _entered(report: _Report, entry: _Step, seconds: float = 0.0) -> Iterator[None]:
    report.steps.append(entry)
    try:
        report.speak_if_due(seconds)
        yield
    finally:
        report.steps.remove(entry)


@contextmanager
def step(what: str, seconds: float = 0.0) -> Iterator[None]:
    """Name a part of the work, such as "meshing". Outside any `working` block it says nothing.

    A compiled call that holds the interpreter lock stops the timekeeping thread too. Give such a call a
    rough estimate of its `seconds`: if it would outlast the silence allowed, it is announced beforehand.
    """
    with _entered(_open_report() or _Report(False), _Step(what), seconds):
        yield


@contextmanager
def working(what: str, style: ProgressBar = "auto", seconds: float = 0.0) -> Iterator[None]:
    """Report on a whole call, such as "finding the modes". Do not `yield` inside the block.

    Inside another such block it is a mere `step`, and the outer style holds.
    """
    check_progress_bar(style)
    if _open_report() is not None:
        with step(what, seconds):
            yield
        return
    report, finished = _Report(style), False
    token = _REPORT.set(report)
    try:
        if style:
            with suppress(RuntimeError):  # Where no thread can start, steps and loops still speak.
                threading.Thread(target=report.keep_time, name="qutip-mln progress", daemon=True).start()
        with step(what, seconds):
            yield
        finished = True
    finally:
        _REPORT.reset(token)
        report.end(what, finished)


def reported(what: str) -> Callable[[Callable[Arguments, Item]], Callable[Arguments, Item]]:
    """Run a function in a `working` block, in the style of its keyword-only argument `progress_bar`."""

    def decorate(function: Callable[Arguments, Item]) -> Callable[Arguments, Item]:
        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Item:
            style: Any = kwargs.get("progress_bar", "auto")
            with working(what, style):
                return function(*args, **kwargs)

        return call

    return decorate


def track(
    items: Iterable[Item], total: int | None, style: ProgressBar, what: str = "stepping"
) -> Iterator[Item]:
    """Yield `items` and count them, as a step of the open report. `total` is None if it is unknown.

    A style of QuTiP's draws a bar for the outermost loop. Outside any `working` block the loop reports on
    itself, but only between items: its caller may drop it at any time, so it starts no thread.
    """
    if not style:
        yield from items
        return
    outer = _open_report()
    report, entry, finished = outer or _Report(style), _Step(what, total), False
    draws = bool(total and report.style and report.style != "auto" and report.bar is None)
    try:
        with _entered(report, entry):
            if draws:
                report.open_bar(entry)
            for item in items:
                report.speak_if_due()
                yield item
                entry.done += 1
                if draws and report.bar is not None:
                    report.bar.update()
        finished = True
    finally:
        if draws and report.bar is not None:
            report.close_bar()
        if outer is None:
            report.end(what, finished)
