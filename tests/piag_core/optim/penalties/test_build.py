import msgspec
import numpy as np
import pandas as pd
import pytest

from piag_core.errors import InputError
from piag_core.optim.penalties.build import build_penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.options import PenaltyOptions
from tests.piag_core.optim.penalties.reference import COMBINATIONS, layout

INF = np.inf
TABLE = layout(
    4,
    intercept=False,
    feature_names=lambda: ["Age", "colour=blue", "colour=red", "x>=3"],
    table_columns=[("Age", 1), ("colour", 2), ("x>=3", 1)],
)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("-1", [-1, -1, -1, -1]),
        ("0,,-inf,2", [0, -INF, -INF, 2]),
        ("age=1, colour=red=2", [1, -INF, 2, -INF]),
        ("colour=1,colour=red=2,x>=3=-inf,*=0", [0, 1, 2, -INF]),
        (np.array([0, -INF, 1, 2], np.float32), [0, -INF, 1, 2]),
        ([0, None, 1, 2], [0, -INF, 1, 2]),
        (pd.Series({"x>=3": 3, "Age": 1}), [1, -INF, -INF, 3]),
        (np.int64(0), [0, 0, 0, 0]),
    ],
)
def test_a_bound_is_given_for_all_features_for_each_or_by_name(given, expected):
    options = PenaltyOptions(lower=given)

    assert build_penalty(options, TABLE).lower.tolist() == expected
    assert msgspec.json.decode(msgspec.json.encode(options), type=PenaltyOptions) == options


@pytest.mark.parametrize("text", ["\ufeff1\r\n2\r\n2\r\n4\r\n\r\n", "Age=1\ncolour = 2\n*=4"])
def test_bounds_are_read_from_a_file(tmp_path, text):
    (tmp_path / "bounds").write_text(text)
    options = PenaltyOptions(upper=f"@{tmp_path / 'bounds'}")
    assert build_penalty(options, TABLE).upper.tolist() == [1, 2, 2, 4]


def test_values_follow_their_features_when_unused_ones_are_left_out():
    options = PenaltyOptions(l1=2, penalty_weights={4: 3}, lower=[-1, -2, -3, -4])

    penalty = build_penalty(options, layout(4, n_outputs=2, columns=np.array([1, 3])))

    assert penalty.l1.tolist() == [2, 2, 6, 6, 0, 0]
    assert penalty.lower.tolist() == [-2, -2, -4, -4, -INF, -INF]


def test_separable_options_build_an_elastic_net():
    separable = [options for options in COMBINATIONS.values() if not options.couplings]
    groups_of_one = PenaltyOptions(group_lasso=0.1)
    for options in [*separable, groups_of_one]:
        assert type(build_penalty(options, layout())) is ElasticNet


def test_the_levels_of_a_text_column_form_a_group():
    penalty = build_penalty(PenaltyOptions(group_lasso=1), TABLE)
    assert penalty.value(np.array([1.0, 3, 4, -2])) == pytest.approx(1 + np.sqrt(2) * 5 + 2)


def test_named_features_join_a_group_and_the_others_keep_their_own():
    penalty = build_penalty(PenaltyOptions(group_lasso=1, groups="age=0,x>=3=0"), TABLE)
    assert penalty.value(np.array([3.0, 5, 12, 4])) == pytest.approx(np.sqrt(2) * (5 + 13))


def test_a_features_coefficients_for_all_classes_form_a_group():
    penalty = build_penalty(PenaltyOptions(group_lasso=1), layout(2, n_outputs=2))
    assert penalty.value(np.array([3.0, 4, 0, 1, 9, 9])) == pytest.approx(np.sqrt(2) * 6)


def test_a_groups_size_counts_the_features_that_no_row_uses():
    options = PenaltyOptions(group_lasso=1, groups=1)
    penalty = build_penalty(options, layout(4, intercept=False, columns=np.array([0, 2])))
    assert penalty.value(np.array([3.0, 4])) == pytest.approx(2 * 5)


def test_standardising_scales_the_regularisers_and_not_the_constraints():
    spread, x = np.array([2.0, 10.0]), np.array([3.0, 4.0])
    for options in PenaltyOptions(l1=1, l2=2), PenaltyOptions(group_lasso=1, groups=1):
        plain = build_penalty(options, layout(2, intercept=False))
        scaled = build_penalty(options, layout(2, intercept=False), spread)
        assert scaled.value(x) == pytest.approx(plain.value(spread * x))
    ball = build_penalty(PenaltyOptions(l2_ball=1), layout(2, intercept=False), spread)
    np.testing.assert_allclose(ball.prox(x, 1.0), x / 5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"l1_ball": 1, "lower": [0, -1], "upper": 0}, True),
        ({"lower": {"a": 0.5}}, False),
        ({"upper": [1, -1]}, False),
        ({"simplex": True}, False),
    ],
)
def test_unused_features_are_dropped_only_where_zero_is_optimal(options, expected):
    assert PenaltyOptions(**options).zeroes_unused_features is expected


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"simplex": True, "l2_ball": 1}, "--simplex with --l2-ball has no exact proximal step"),
        ({"l1_ball": 1, "group_lasso": 1}, "no exact proximal step"),
        ({"group_lasso": 1, "upper": 2}, "bound other than 0"),
        ({"groups": "1,1"}, "add --group-lasso"),
        ({"lower": [0, 2], "upper": 1}, "--lower 2 is above --upper 1"),
        ({"non_negative": True, "upper": -1}, "no room"),
        ({"lower": INF}, "--lower .* inf is not allowed"),
        ({"upper": [1, np.nan]}, "nan is not allowed"),
        ({"lower": "a=1,2"}, "has no name"),
        ({"lower": "a=1,a=2"}, "twice"),
        ({"lower": "low"}, "'low' is not a number"),
        ({"lower": np.zeros((2, 2))}, "a number for each feature"),
        ({"lower": "@no-such-file"}, "cannot read no-such-file"),
        ({"penalty_weights": [1, -1]}, "at least 0"),
        ({"l2_ball": 0}, "above 0"),
    ],
)
def test_impossible_options_are_refused_before_any_data_is_read(options, reason):
    with pytest.raises(InputError, match=reason):
        PenaltyOptions(**options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"lower": [0, 0]}, "lists 2 numbers, but the data has 4 features"),
        ({"upper": {"height": 1}}, "names 'height', which is not among the features: 'Age'"),
        ({"lower": {"colour": 2}, "upper": {"colour=red": 1}}, "'colour=red' has --lower 2"),
        ({"simplex": True, "lower": 0.3}, "sums from 1.2 to 4"),
        ({"simplex": True, "upper": 0.2}, "sums from 0 to 0.8"),
        ({"l1_ball": 1, "lower": 0.3}, "smallest norm that they allow is 1.2"),
    ],
)
def test_options_that_do_not_fit_the_features_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        build_penalty(PenaltyOptions(**options), TABLE)
