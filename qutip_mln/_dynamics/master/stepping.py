"""The master equation step by step, for any number of quanta and under a pulse of n photons.

The Fock-state master equation couples the matrices ρ_pq with p, q = 0 … n. They start as δ_pq·ρ, and ρ_nn is
the state of the emitters. With the Liouvillian 𝓛 and V = Σ Ω_j σ+_j,

    dρ_pq/dt = 𝓛ρ_pq − i√p [V, ρ_{p−1,q}] − i√q [V†, ρ_{p,q−1}].

Without a pulse n = 0. In the split form ρ_pq = ψ_p ψ_q† + R_pq this is

    dψ_p/dt = −i H_eff ψ_p − i√p V ψ_{p−1},        dR/dt = X + X†,
    X_pq = −i H_eff R_pq − i√p V R_{p−1,q} − i√q V† ρ_{p,q−1} + ½ Σ c ρ_pq c†.

No many-body operator is built. Each acts on the table Φ[j, rest] = ⟨rest|σ−_j|ψ⟩ as an N×N matrix on j. For
two quanta Φ is the symmetric matrix of the pair amplitudes, with a zero diagonal.
"""

from collections.abc import Iterator
from math import comb, prod

import numpy as np
from scipy import integrate, sparse

from ..._baths.markov_limit import MarkovLimit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace
from ..._memory import require_memory
from ..._numerics.factors import adjoint, outer
from .drive import Drive
from .split_density import CHUNK, SplitDensity

_TOLERANCE = 1e-9
"""Of one step. The populations then hold to about 1e-8."""
_STIFF, _MOST_IMPLICIT = 1000.0, 800
"""Implicit steps pay past this many radians for the whole pulse, and up to this many unknowns."""


class Lowering:
    """All σ−_j of a space at once, as a map to [j, rest], where `rest` has one quantum fewer."""

    def __init__(self, space: EmitterSpace) -> None:
        self.rest = int(space.offsets[space.quanta])
        self.upper, self.allowed = (np.zeros((space.emitters, self.rest), kind) for kind in (int, float))
        for n in range(space.quanta):
            ranks, elements = space.patterns.raising(n)
            self.upper[:, space.sector(n)] = space.offsets[n + 1] + ranks.T
            self.allowed[:, space.sector(n)] = elements.T
        rows = np.arange(self.upper.size + 1)
        entries = self.allowed.ravel().astype(complex), self.upper.ravel(), rows
        self._down = sparse.csr_array(entries, shape=(self.upper.size, space.size))
        self._up = self._down.T.tocsr()

    def down(self, states: Array) -> Array:
        """From [state, ...] to [j, rest, ...]."""
        return (self._down @ states.reshape(len(states), -1)).reshape(self.upper.shape + states.shape[1:])

    def up(self, table: Array) -> Array:
        """Σ_j σ+_j table[j], from [j, rest, ...] to [state, ...]."""
        flat = table.reshape(self.upper.size, prod(table.shape[2:]))
        return (self._up @ flat).reshape(self._up.shape[:1] + table.shape[2:])


def _on_emitters(matrix: Array, table: Array) -> Array:
    return (matrix @ table.reshape(len(table), -1)).reshape(matrix.shape[:-1] + table.shape[1:])


def _size(emitters: int, quanta: int) -> int:
    return sum(comb(emitters, n) for n in range(min(quanta, emitters) + 1))


def step_load(emitters: int, quanta: int, branches: int, photons: int = 0) -> tuple[int, int]:
    """The number of unknowns, and of the entries in their tables Φ. `quanta` includes the photons."""
    top, middle, low = (_size(emitters, quanta - lost) for lost in range(3))
    copies = photons + 1
    unknowns = copies * top * branches + (copies * middle) ** 2
    return unknowns, emitters * copies * middle * (branches + copies * low)


def require_room_for_steps(emitters: int, quanta: int, branches: int, photons: int = 0) -> None:
    unknowns, entries = step_load(emitters, quanta, branches, photons)
    require_memory(
        min(16 * (40 * unknowns + 4 * entries), 10**200),
        f"A master equation for {quanta} quanta in {emitters} emitters",
        "Use fewer quanta or emitters.",
    )


class _Equation:
    """The right-hand side, for ψ[state, p, branch] and R[state, p, state, q] in one vector."""

    def __init__(
        self, limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, drive: Drive | None
    ) -> None:
        self.drive, copies = drive, drive.photons + 1 if drive else 1
        self.effective, self.jumps, self.rates = limit.effective, limit.jumps, limit.rates
        self.roots = np.sqrt(np.arange(1, copies))
        (_, size, branches), low = start.unjumped.shape, start.jumped.shape[1]
        quanta = int(space.counts[size - 1]) + copies - 1
        require_room_for_steps(space.emitters, quanta, branches, copies - 1)
        lower = EmitterSpace(space.emitters, space.quanta if low == space.size else quanta - 1)
        self.outer, self.inner = Lowering(space), Lowering(lower)
        self.shapes = (space.size, copies, branches), (lower.size, copies, lower.size, copies)
        self.start = np.zeros(sum(map(prod, self.shapes)), complex)
        unjumped, jumped = self.unpack(self.start)
        unjumped[:size, 0], jumped[:low, 0, :low, 0] = start.unjumped[0], start.jumped[0]
        for p in range(1, copies):
            jumped[:size, p, :size, p] = start.densities()[0]

    def unpack(self, vector: Array) -> tuple[Array, Array]:
        """Views of ψ and R. Any leading axes stay."""
        cut, lead = prod(self.shapes[0]), vector.shape[:-1]
        return vector[..., :cut].reshape(lead + self.shapes[0]), vector[..., cut:].reshape(
            lead + self.shapes[1]
        )

    def __call__(self, time: float, vector: Array) -> Array:
        unjumped, jumped = self.unpack(vector)
        (size, copies, _, _), rest, low = jumped.shape, self.outer.rest, self.inner.rest
        table, lower_table = self.outer.down(unjumped), self.inner.down(jumped)
        moved, lower_moved = _on_emitters(self.effective, table), _on_emitters(self.effective, lower_table)
        half = np.zeros_like(jumped)
        if self.drive:
            rabi = self.drive.rabi(np.array([time]))[0]
            moved[:, :, 1:] += np.multiply.outer(rabi, self.roots[:, None] * unjumped[:rest, :-1])
            lower_moved[:, :, 1:] += np.multiply.outer(rabi, self.roots[:, None, None] * jumped[:low, :-1])
            lowered = np.inner(_on_emitters(rabi.conj(), table), unjumped[:size, :-1].conj())
            half[:rest, :, :, 1:] = lowered
            half[:low, :, :, 1:] += _on_emitters(rabi.conj(), lower_table[..., :-1])
            half[..., 1:] *= -1j * self.roots
        half -= 1j * self.inner.up(lower_moved)
        emitted = _on_emitters(self.jumps, table).transpose(1, 2, 0, 3).reshape(rest * copies, -1)
        half[:rest, :, :rest] += outer(emitted).reshape(rest, copies, rest, copies) / 2
        emitters = np.arange(len(self.rates))[:, None]
        both = _on_emitters(self.rates, lower_table)[emitters, :, :, self.inner.upper]
        half[:low, :, :low] += np.einsum("jb,jbapq->apbq", self.inner.allowed / 2, both)
        half = half.reshape(size * copies, -1)
        return np.concatenate([-1j * self.outer.up(moved).ravel(), (half + adjoint(half)).ravel()])

    def real(self, time: float, vector: Array) -> Array:
        """The equation holds ψ and ψ*, so a Jacobian exists only for the real and imaginary parts."""
        return self(time, np.ascontiguousarray(vector).view(complex)).view(float)

    def jacobian(self, time: float, vector: Array) -> Array:
        here, step = self.real(time, vector), 1e-6
        return (
            np.transpose([self.real(time, moved) - here for moved in vector + step * np.eye(len(vector))])
            / step
        )


def step_through(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array, drive: Drive | None = None
) -> Iterator[SplitDensity]:
    """From `start` at time zero. With a drive, `space` holds the photons too, and `start` does not."""
    if drive and not start.unjumped.size:
        # The pulse takes ρ to the highest block, where only ψ has room.
        start = SplitDensity(next(start.factors()), start.jumped[:, :0, :0])
    equation = _Equation(limit, space, start, drive)
    unknowns = len(equation.start)
    # SciPy judges the mean square of the errors, and we need their sum.
    options = {"rtol": _TOLERANCE, "atol": _TOLERANCE / np.sqrt(unknowns)}
    options["max_step"] = drive.step if drive else np.inf
    # From the ground state, levels far from the carrier only follow the envelope, and need no short steps.
    follows = drive is not None and start.unjumped.shape[1] == 1 and unknowns <= _MOST_IMPLICIT
    if follows and limit.fastest * times[-1] > _STIFF:
        options.update(rtol=100 * _TOLERANCE, atol=100 * options["atol"], jac=equation.jacobian)
        solver = integrate.Radau(equation.real, 0.0, equation.start.view(float), times[-1], **options)
    else:
        solver = integrate.DOP853(equation, 0.0, equation.start, times[-1], **options)
    done, most = 0, 1 + CHUNK // unknowns
    while done < len(times):
        if failure := solver.step():
            raise RuntimeError(f"The master equation could not be integrated: {failure}")
        reached = int(np.searchsorted(times, solver.t, "right"))
        interpolate = solver.dense_output() if reached > done else None
        while interpolate and done < reached:
            chunk = times[done : min(done + most, reached)]
            unjumped, jumped = equation.unpack(np.ascontiguousarray(interpolate(chunk).T).view(complex))
            done += len(chunk)
            yield SplitDensity(unjumped[:, :, -1], jumped[:, :, -1, :, -1])
