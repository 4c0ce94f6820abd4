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
    offers: list[Offer] = []
    refusals: list[Exception] = []
    for solver in _asked_for(problem.method.name, solvers):
        try:
            offers.append(solver.offer(problem))
        except (Unsuited, MemoryError) as refusal:
            refusals.append(refusal)
    for offer in sorted(offers, key=_rank):
        try:
            return offer.solve()
        except MemoryError as refusal:
            refusals.append(refusal)
    limits = [refusal for refusal in refusals if isinstance(refusal, MemoryError)]
    if limits:
        raise limits[0]
    raise ValueError(" ".join(dict.fromkeys(map(str, refusals))).strip())


def _rank(offer: Offer) -> tuple[bool, float]:
    return not offer.is_accurate, offer.seconds


def _asked_for(name: str, solvers: tuple[Solver, ...]) -> list[Solver]:
    if name == "auto":
        return list(solvers)
    asked = [solver for solver in solvers if name in solver.names]
    if not asked:
        raise ValueError(f"method={name!r} is for compare, which finds its own modes. Use 'auto'.")
    return asked
