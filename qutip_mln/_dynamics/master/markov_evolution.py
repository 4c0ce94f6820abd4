"""The Lindblad baseline: free decay, then a pulse if there is one, then free decay again."""

from collections.abc import Iterator

import numpy as np

from ..._baths.markov_limit import MarkovLimit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace
from ..._emitter_states.initial import Initial
from ..._errors import warn_accuracy
from ..._memory import require_memory
from ..._progress import step
from .drive import Drive
from .free_decay import decay
from .split_density import SplitDensity
from .stepping import require_room_for_steps, step_through

_MOST_KEPT = 2e8
"""Bytes of states that a result holds. Larger ones are computed again when someone asks for them."""
_UNPHYSICAL = 1e-3


def require_room(space: EmitterSpace, times: int, photons: int = 0) -> None:
    """Refuse early what cannot fit even for a pure state."""
    require_room_for_steps(space.emitters, space.quanta + photons, 1, photons)
    require_memory(
        100 * times * (space.emitters + 1),
        f"The populations of {space.emitters} emitter(s) at {times:,} times",
        "Use fewer times.",
    )


def evolve_markovian(
    limit: MarkovLimit, initial: Initial, times: Array, drive: Drive | None = None
) -> "MarkovEvolution":
    """The emitters from `initial` at `times[0]`. Any part of a pulse before that time is left out."""
    require_room(initial.space, len(times), drive.photons if drive else 0)
    with step("solving the master equation"):
        return MarkovEvolution(limit, initial, times, drive)


class MarkovEvolution:
    """Holds `populations` [j, t], the `space` of its states, and the name of the `method`."""

    def __init__(self, limit: MarkovLimit, initial: Initial, times: Array, drive: Drive | None) -> None:
        self._limit = limit
        self._initial = initial
        self._times = times.copy()
        self._drive = (
            drive if drive and max(drive.span[0], times[0]) < min(drive.span[1], times[-1]) else None
        )
        self.space = EmitterSpace(
            initial.space.emitters, initial.space.quanta + (drive.photons if drive else 0)
        )
        self.method = ""
        self._rank = 1
        kept = []
        taken = 0
        populations = []
        least = 0.0
        for states in self._states():
            probabilities = states.probabilities()
            populations.append(probabilities @ self.space.excited[: probabilities.shape[1]])
            least = min(least, probabilities.min())
            self._rank = max(self._rank, states.rank)
            taken += states.unjumped.nbytes + states.jumped.nbytes
            kept.append(states)
            if taken > _MOST_KEPT:
                kept.clear()
        self.populations = np.maximum(np.concatenate(populations), 0).T
        self._kept = kept
        if kept:
            # Its function need not survive pickling.
            self._drive = None
        if least < -_UNPHYSICAL:
            warn_accuracy(
                f"The Markovian curve has a probability of {least:.2g}: the pulse is delayed or filtered by "
                "the structure in a way that the emitters' decay rates do not reflect. Rely on the "
                "non-Markovian result."
            )

    def factors(self) -> Iterator[Array]:
        """F[t, state, column] with ρ = FF† in the rotating frame, a few times at once."""
        for states in self._kept or self._states():
            for factors in states.factors():
                _, size, rank = factors.shape
                yield np.pad(factors, ((0, 0), (0, self.space.size - size), (0, self._rank - rank)))

    def _states(self) -> Iterator[SplitDensity]:
        space, branches, _ = self._initial
        times = self._times
        drive = self._drive
        low = int(space.offsets[space.quanta])
        state = SplitDensity(branches[None], np.zeros((1, low, low), complex))
        now = times[0]
        stages: list[tuple[float, Drive | None]] = [(times[-1], None)]
        if drive:
            begin, end = np.clip(drive.span, now, times[-1])
            stages = [(begin, None)] * bool(begin > now) + [(end, drive)] + stages * bool(end < times[-1])
        for end, pulse in stages:
            space = self.space if pulse else space
            count = int(np.searchsorted(times, end, "right"))
            # The end of the stage comes last, as the start of the next.
            elapsed = np.append(times[:count], end) - now
            times = times[count:]
            for states in self._stage(space, state, now, elapsed, pulse):
                if count > 0:
                    yield states.at(slice(count))
                count -= len(states.jumped)
            state = states.at(slice(-1, None))
            now = end

    def _stage(
        self, space: EmitterSpace, start: SplitDensity, now: float, elapsed: Array, drive: Drive | None
    ) -> Iterator[SplitDensity]:
        """In the frame of the carrier or of the mean shift, and with the stage as the unit of time."""
        exchange, jumps = self._limit
        span = elapsed[-1] or 1.0
        frame = drive.detuning if drive else np.diagonal(exchange).real.mean()
        limit = MarkovLimit((exchange - frame * np.eye(len(exchange))) * span, jumps * np.sqrt(span))
        if drive:

            def rabi(fractions: Array) -> Array:
                return (
                    drive.rabi(now + span * fractions) * span * np.exp(1j * frame * span * fractions)[:, None]
                )

            self.method = "Fock-state master equation"
            scaled = Drive(rabi, (0, 1), drive.step / span, drive.photons)
            chunks = step_through(limit, space, start, elapsed / span, scaled)
        else:
            method, found = decay(limit, space, start, elapsed / span)
            self.method = self.method or method
            chunks = iter(found)
        for states in chunks:
            part, elapsed = np.split(elapsed, [len(states.jumped)])
            yield states.turned(frame * np.outer(part, space.counts))
