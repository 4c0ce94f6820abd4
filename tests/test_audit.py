"""A quick part of the audit. `python tests/run_audit.py` runs all of it."""

import pytest
from audit import runner
from audit.findings import Finding


@pytest.mark.slow
@pytest.mark.parametrize("route", runner.routes())
def test_the_reported_error_covers_the_true_one(route):
    outcomes = [runner.solve(route, seed) for seed in range(2)]
    assert runner.covered(outcomes) == 1, outcomes


@pytest.mark.parametrize(
    ("pairs", "holds"),
    [
        ([(1, 2)] * 99 + [(2, 1)], True),
        ([(1, 2)] * 98 + [(2, 1)] * 2, False),
        ([(1, 2)] * 99 + [(4, 1)], False),
        ([(1, 6)] * 100, False),
        ([(0, 0.05)] * 100, True),
    ],
)
def test_the_audit_fails_on_understated_and_on_overstated_errors(pairs, holds):
    findings = [Finding("populations", true, reported, 0.1, "") for true, reported in pairs]
    outcomes = [runner.Outcome("route", 0, [finding], False, 0.0) for finding in findings]
    assert runner.holds(outcomes) == holds
