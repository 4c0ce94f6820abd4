"""Check reported errors against true ones, on seeded random problems from every route.

python tests/run_audit.py --problems 30 --seed 1000 --workers 2
"""

import argparse
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

from audit import runner


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("routes", nargs="*", help=f"by default all of: {', '.join(runner.routes())}")
    parser.add_argument("--problems", type=int, default=30, help="for each route")
    parser.add_argument("--seed", type=int, default=1000, help="of the first problem")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.routes) - set(runner.routes()):
        parser.error(f"there is no route {unknown.pop()!r}; choose from {', '.join(runner.routes())}")
    seeds = range(options.seed, options.seed + options.problems)
    names, numbers = zip(*itertools.product(options.routes or runner.routes(), seeds))
    outcomes = []
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(runner.solve, names, numbers):
            outcomes.append(outcome)
            for finding in outcome.findings:
                print(
                    f"{outcome.route} {outcome.seed} {finding.quantity}: true {finding.true:.1e} / reported "
                    f"{finding.reported:.1e} = {finding.ratio:.2f}{' UNDERSTATED' * bool(finding.ratio > 1)} "
                    f"[{finding.problem}; {outcome.seconds:.1f} s{', warned' * outcome.warned}]",
                    flush=True,
                )
    print(f"\n{runner.table(outcomes)}")
    return 0 if runner.holds(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
