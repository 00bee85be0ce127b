"""No claim is false and nearly every ordinary problem is solved, over seeded hostile problems.

`python -m tests.search SEED SEED` repeats a seed that a failure names.
"""

import math

import numpy as np
import pytest

from tests.search import report
from tests.search.generator.problems import FIRST_GLM_SEED, generate
from tests.search.judge.algebra import HAS_EXTENDED_PRECISION
from tests.search.trial import search

pytestmark = pytest.mark.skipif(not HAS_EXTENDED_PRECISION, reason="long double is only float64")

QUICK_SEEDS, SOAK_SEEDS = range(60), range(6_000)
QUICK_GLM_SEEDS, SOAK_GLM_SEEDS = (range(FIRST_GLM_SEED, FIRST_GLM_SEED + n) for n in (18, 600))
UNSOLVED_SHARE = 0.01
JUDGE_BEHIND_SHARE = 0.01
"""A judge that the product often beats would let false claims through."""
TEMPTING_SEEDS = {
    ("poisson", "warm:stale", "outlier"): [1800, 2667, 3400, 5236],
    ("year-powers", "penalty:none"): [281, 455, 1195, 5015],
    ("near-duplicate", "outlier", "penalty:none"): [5753],
    ("year-powers", "outlier", "secant:hessians-off"): [6413],
    ("squared-hinge", "outlier", "penalty:none"): [4277],
}
"""By their traits: where a false claim comes of a huge starting loss, an assumed curvature,
columns that only a dying row tells apart, or the curvature of a row just short of its kink."""


def assert_sound(trials):
    failures = [report.line(trial) for trial in trials if trial.is_failure]
    assert not failures, "\n".join(failures)

    ordinary = [trial for trial in trials if trial.family == "ordinary"]
    unsolved = [report.line(trial) for trial in ordinary if not trial.is_solved]
    assert len(unsolved) <= math.ceil(UNSOLVED_SHARE * len(ordinary)), "\n".join(unsolved)

    behind = [trial.seed for trial in report.beating_the_judge(trials)]
    assert len(behind) <= math.ceil(JUDGE_BEHIND_SHARE * len(trials)), behind


def test_a_quick_search_finds_no_false_claim():
    tempting = [seed for seeds in TEMPTING_SEEDS.values() for seed in seeds]
    assert_sound(list(search([*tempting, *QUICK_SEEDS, *QUICK_GLM_SEEDS])))


def test_a_choice_among_dependent_columns_that_rounding_decides_is_not_certified():
    (trial,) = search([6646])
    assert {"timestamps=6e+06", "end-times", "penalty:l1-ball"} <= set(trial.traits)
    assert not trial.is_failure, report.line(trial)


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_a_long_search_finds_no_false_claim():
    trials = list(search(SOAK_SEEDS, jobs=2))
    print(report.totals(trials))
    assert sum(trial.family == "ordinary" for trial in trials) >= 5_000
    assert_sound(trials)


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_a_long_search_of_gamma_tweedie_and_negative_binomial_finds_no_false_claim():
    assert_sound(list(search(SOAK_GLM_SEEDS, jobs=2)))


@pytest.mark.parametrize(("traits", "seeds"), TEMPTING_SEEDS.items())
def test_the_tempting_seeds_still_draw_what_they_were_chosen_for(traits, seeds):
    for seed in seeds:
        assert {trait.partition("=")[0] for trait in generate(seed).traits} >= set(traits)


def test_a_seed_always_draws_the_same_problem():
    first, second = generate(7), generate(7)
    np.testing.assert_equal(vars(first), vars(second))
