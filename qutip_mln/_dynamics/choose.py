"""The one place where a method is chosen. Each is asked for its cost, and the best offer is taken."""

from typing import Any

from .master import solvers as master
from .problem import Problem
from .solution import Offer, Solver, Unsuited
from .wave_function import solvers as wave_function

WITH_FIELD = (wave_function.NO_BAND, wave_function.MEMORYLESS, wave_function.FINITE_BAND)
"""Those that hold the state of the field."""
IN_TIME = (wave_function.NO_BAND, wave_function.MEMORYLESS, master.IN_TIME, wave_function.FINITE_BAND)
STEADY = (master.STEADY,)
SOURCE = (master.SOURCE,)


def solve(problem: Problem, solvers: tuple[Solver, ...]) -> Any:
    """By an accurate method if there is one, and among those by the quickest. One that finds the work past
    its limits leaves it to the next."""
    offers: dict[Solver, Offer] = {}
    refusals: dict[Solver, Exception] = {}
    for solver in _asked_for(problem.method.name, solvers):
        try:
            offers[solver] = solver.offer(problem)
        except (Unsuited, MemoryError) as refusal:
            refusals[solver] = refusal
    for solver in sorted(offers, key=lambda solver: _rank(offers[solver])):
        try:
            return offers[solver].solve()
        except MemoryError as refusal:
            refusals[solver] = refusal
    # A limit says most. Next comes the reason of the master equation, which serves every description.
    limits = [refusal for refusal in refusals.values() if isinstance(refusal, MemoryError)]
    raise limits[0] if limits else ValueError(*refusals.get(master.IN_TIME, [*refusals.values()][-1]).args)


def _rank(offer: Offer) -> tuple[bool, float]:
    return not offer.is_accurate, offer.seconds


def _asked_for(name: str, solvers: tuple[Solver, ...]) -> list[Solver]:
    if name == "auto":
        return list(solvers)
    asked = [solver for solver in solvers if name in solver.names]
    if not asked:
        raise ValueError(f"method={name!r} is for compare, which finds its own modes. Use 'auto'.")
    return asked
