"""Draw problems from every route, and judge the findings."""

import importlib
import pkgutil
import time
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qutip_mln as mln

LEAST_COVERED, WORST_RATIO, MOST_OVERSTATED = 0.99, 3.0, 5.0
"""The promise: the share of problems whose errors hold, the largest true error over the reported one, and the
median of the reported error over the true one."""


class Outcome(NamedTuple):
    route: str
    seed: int
    findings: list
    warned: bool
    seconds: float

    @property
    def ratio(self):
        return max(finding.ratio for finding in self.findings)


def routes():
    found = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name.startswith("routes_"):
            found |= importlib.import_module(f"{__package__}.{module.name}").ROUTES
    return found


def solve(route, seed):
    """A warning excuses nothing: the error must hold with it too."""
    rng = np.random.default_rng([zlib.crc32(route.encode()), seed])
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mln.AccuracyWarning)
        findings = list(routes()[route](rng))
    warned = any(warning.category is mln.AccuracyWarning for warning in caught)
    return Outcome(route, seed, findings, warned, time.perf_counter() - started)


def covered(outcomes):
    return float(np.mean([outcome.ratio <= 1 for outcome in outcomes]))


def worst(outcomes):
    return max(outcome.ratio for outcome in outcomes)


def overstatement(outcomes):
    return float(np.median([finding.overstatement for outcome in outcomes for finding in outcome.findings]))


def holds(outcomes):
    return (
        covered(outcomes) >= LEAST_COVERED
        and worst(outcomes) <= WORST_RATIO
        and overstatement(outcomes) < MOST_OVERSTATED
    )


def table(outcomes):
    """In Markdown, by route."""
    groups = {outcome.route: [] for outcome in outcomes}
    for outcome in outcomes:
        groups[outcome.route].append(outcome)
    lines = [
        "| route | problems | error holds | largest true / reported | median reported / true | warned |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    for name, group in (groups | {"all": outcomes}).items():
        median = overstatement(group)
        cells = [
            name,
            len(group),
            f"{covered(group):.1%}",
            f"{worst(group):.2f}",
            f"{median:.1f}" if median else "under `tol`",
            sum(outcome.warned for outcome in group),
        ]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)
