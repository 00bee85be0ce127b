"""Search seeds FIRST to LAST, both included, for false claims.

To rebuild one seed, `tests.search.generator.problems.generate(seed)` gives its arrays and options,
and `tests.search.runner.fit(problem)` the product's answer. To search another checkout's product:

    PYTHONPATH=CHECKOUT:. python -P -m tests.search 0 1499
"""

import argparse
import math
import sys

from tests.search import report
from tests.search.generator.problems import generate
from tests.search.judge.algebra import HAS_EXTENDED_PRECISION
from tests.search.trial import search


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.search",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("first", type=int, metavar="FIRST")
    parser.add_argument("last", type=int, metavar="LAST")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to use")
    parser.add_argument(
        "--seconds",
        type=float,
        default=math.inf,
        help="interrupt a fit after this much processor time; it is judged, and is unsolved",
    )
    parser.add_argument("--all", action="store_true", help="print a line for every seed")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="keep the seeds with this text in their family or traits; may be repeated",
    )
    arguments = parser.parse_args()
    if not HAS_EXTENDED_PRECISION:
        parser.error("the judge needs a long double that is wider than float64")

    seeds = range(arguments.first, arguments.last + 1)
    if arguments.only:
        seeds = [seed for seed in seeds if _mentions(generate(seed), arguments.only)]
    trials = []
    for trial in search(seeds, arguments.jobs, arguments.seconds):
        trials.append(trial)
        is_missed = trial.family == "ordinary" and not trial.is_solved
        if arguments.all or trial.is_failure or is_missed:
            print(report.line(trial), flush=True)
    print(report.totals(trials))
    return int(any(trial.is_failure for trial in trials))


def _mentions(problem, texts):
    return all(text in " ".join([problem.family, *problem.traits]) for text in texts)


if __name__ == "__main__":
    sys.exit(main())
