import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import piag
from piag_core.job.runaways import may_run_away, runaway_warning
from tests.piag_core.job.fitting import fit, sample, spec_of


def named(result):
    found = [text for text in result.warnings if "no finite optimum" in text]
    return [int(name) for text in found for name in re.findall(r"'(\d+)'", text)]


def without_events(loss="logistic"):
    """Column 1 is set only in some rows of label 0, which are all in the last shard."""
    x, y = sample(loss, rows=200, columns=3)
    x[:, 1] = (y == 0) & (np.arange(200) > 150)
    return x, y


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loss", ["logistic", "poisson", "multinomial"])
@pytest.mark.parametrize("seed", range(3))
def test_the_columns_are_those_along_which_no_row_gets_worse(loss, layout, seed):
    random = np.random.default_rng(seed)
    x = random.choice([0.0, 1.0, -2.0], (60, 40), p=[0.94, 0.04, 0.02])
    y = random.choice(2 if loss == "logistic" else 3, 60).astype(float)
    weights = random.choice([0.0, 1.0, 2.0], 60)

    def losses(z, output):
        if loss == "multinomial":
            scores = np.outer(z, np.arange(3) == output)
            return special.logsumexp(scores, axis=1) - z * (y == output)
        return np.logaddexp(0, z * (1 - 2 * y)) if loss == "logistic" else np.exp(z) - y * z

    changes = {
        (column, step, output): weights * (losses(step * values, output) - losses(0 * y, output))
        for column, values in enumerate(x.T)
        for step in (-30, 30)
        for output in range(3)
    }
    expected = {key[0] for key, change in changes.items() if change.max() <= 0 > change.min()}
    result = fit(layout(x), y, 3, weights, loss=loss, max_steps=1)

    assert result.warnings == (runaway_warning([str(column) for column in sorted(expected)]),)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1]),
        ({"method": "piag"}, [1]),
        ({"l2": 0.1}, []),
        ({"l1": 0.1, "penalty_weights": (1, 0, 1)}, [1]),
        ({"l1": 0.1, "penalty_weights": (0, 1, 1)}, []),
        ({"group_lasso": 0.1, "groups": (0, 1, 0), "penalty_weights": (1, 0, 1)}, [1]),
        ({"group_lasso": 0.1, "groups": (0, 0, 1), "penalty_weights": (1, 1, 0)}, []),
        ({"lower": -5.0}, []),
        ({"upper": 5.0}, [1]),
        ({"l2_ball": 5.0}, []),
        ({"l1_values": (0.1, 0.0)}, [1]),
        ({"path": 2}, []),
        ({"loss": "squared-hinge"}, []),
    ],
)
def test_a_penalty_or_a_bound_in_the_way_gives_an_optimum(options, expected):
    assert named(fit(*without_events(), max_steps=300, **options)) == expected


def test_one_event_in_another_shard_gives_an_optimum():
    x, y = without_events()
    x[y.argmax(), 1] = 1

    assert named(fit(x, y)) == []


def test_the_last_of_many_blocks_of_rows_counts():
    x, y = sample(rows=20_000, columns=3)
    x[:, 1] = x[:, 2] = (y == 0) & (x[:, 0] > 0)
    x[-1, 1:], y[-1] = (0, 1), 1

    assert named(fit(x, y, 1, max_steps=1)) == [1]


def test_a_penalised_fit_does_not_ask():
    assert not any(may_run_away(spec_of(**each)) for each in ({"l1": 1}, {"l2": 1}, {"cv": 3}))


def test_an_estimator_names_the_data_frames_column():
    x, y = without_events("poisson")

    with pytest.warns(UserWarning, match="coefficient of 'ash' has no finite optimum"):
        piag.PoissonRegressor().fit(pd.DataFrame(x, columns=["age", "ash", "size"]), y)


def test_a_wide_model_names_the_levels_that_run_away_together():
    level = np.arange(1240) % 310
    x = np.c_[np.eye(310)[level, 3:], level == 1, np.isin(level, [1, 2])]
    y = np.where(level == 2, 0.0, 1 + np.arange(1240) % 3)
    assert set(fit(x, y, loss="tweedie", method="lbfgs").outcome.runaway) == {"307", "308"}
