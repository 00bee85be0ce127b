"""Each rule refuses just past its limit, and a job within the limits is the same job."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from piag_core.custom import CustomShard
from piag_core.errors import InputError
from tests.services.policy.sites import ISLAND, changed, patients, with_secrets
from tests.services.quadratic import Quadratic
from worker_service.outlet import Outlet
from worker_service.policy.rules import STRICT, Policy

ROWS = patients()
GROUP = "fewer than 3 rows (rule min-group-rows)"
ALLOWED = Policy(allowed_columns=("Age", "dose", "smoker", "region", "sick"))


def first(count):
    return list(range(count))


@pytest.mark.parametrize(
    "options",
    [{}, {"class_weight": "balanced"}, {"selection": {"cv": 3, "path": 2}}, {"weight": "dose"}],
)
def test_a_job_within_the_limits_gives_the_same_model(ward, options):
    strict, free = (
        ward.fit(ROWS, policy, other=patients(1), **options) for policy in (STRICT, None)
    )
    assert strict.outcome.objective == pytest.approx(free.outcome.objective, rel=2e-6)
    assert strict.schema == free.schema


@pytest.mark.parametrize(
    ("make", "options", "breach"),
    [
        (
            lambda n: changed(ROWS, "region", first(n), ISLAND),
            {},
            "the column 'region' has a category of",
        ),
        (
            lambda n: changed(ROWS, "region", first(n), None),
            {"missing": "impute"},
            "the column 'region' has a category of",
        ),
        (
            lambda n: changed(ROWS, "sick", first(n), "gravely"),
            {"loss": "multinomial"},
            "the label 'sick' has a class of",
        ),
        (
            lambda n: changed(ROWS.assign(smoker=0), "smoker", first(n), 1),
            {},
            "the column 'smoker' sets apart",
        ),
        (
            lambda n: changed(ROWS.assign(smoker=2), "smoker", first(n), 1),
            {},
            "the column 'smoker' sets apart",
        ),
        (
            lambda n: ROWS.assign(dose=ROWS.dose.where(ROWS.index < n, np.nan).round() * 0 + 4),
            {"missing": "impute"},
            "the column 'dose' sets apart",
        ),
        (lambda n: changed(ROWS, "age", first(n), 1e6), {}, "the column 'age' sets apart"),
        (
            lambda n: changed(ROWS.assign(sick=0), "sick", first(n), 1),
            {"loss": "poisson"},
            "the label 'sick' sets apart",
        ),
        (
            lambda n: changed(ROWS.assign(dose=0), "dose", first(n), 1),
            {"offset": "dose"},
            "the offset 'dose' sets apart",
        ),
        (
            lambda n: changed(ROWS.assign(dose=1), "dose", first(n), 2),
            {"weight": "dose"},
            "the weight 'dose' sets apart",
        ),
    ],
)
def test_two_rows_are_too_few_for_a_group_and_three_are_enough(ward, make, options, breach):
    assert ward.refusal(make(2), **options) == f"{breach} {GROUP}"
    ward.fit(make(3), **options)


def test_a_site_needs_ten_rows(ward):
    rows = ROWS[["age", "dose"]]
    assert ward.refusal(rows[:9], loss="squared") == (
        "the data set has fewer than 10 rows (rule min-rows)"
    )
    ward.fit(rows[:10], loss="squared")
    ward.fit(rows[:0], other=rows, loss="squared")


def test_rows_that_are_dropped_do_not_count(ward):
    rows = changed(ROWS[["age", "dose"]][:12], "age", first(3), np.nan)
    assert "min-rows" in ward.refusal(rows, loss="squared", missing="drop")


def test_a_column_may_have_forty_categories(ward):
    def towns(count):
        return ROWS.assign(region=[f"town-{row % count}" for row in ROWS.index])

    assert (
        ward.refusal(towns(41))
        == "the column 'region' has more than 40 values (rule max-categories)"
    )
    ward.fit(towns(40))


def test_the_coefficients_may_be_a_third_of_the_rows(ward):
    def wide(columns):
        numbers = np.random.default_rng(0).normal(size=(100, columns + 1))
        return {"X": numbers[:, 1:], "y": numbers[:, 0]}

    assert ward.refusal(wide(33), loss="squared") == (
        "the model's 34 coefficients are more than 0.33 times the rows (rule max-coefficient-share)"
    )
    ward.fit(wide(32), loss="squared")


@pytest.mark.parametrize("rest", [0, 1e-9])
def test_weights_cannot_narrow_a_site_or_a_category_down(ward, rest):
    weighted = ROWS.assign(dose=np.where(ROWS.index < 9, 1, rest))
    assert ward.refusal(weighted, weight="dose") == (
        "the weight 'dose' is nearly all on fewer than 10 rows (rule min-rows)"
    )
    weighted = changed(ROWS, "dose", ROWS.index[ROWS.region == "west"][1:], rest)
    assert ward.refusal(weighted, weight="dose").startswith("the column 'region' has a category ")


def test_class_weights_cannot_either(ward):
    rows = changed(ROWS.assign(sick="no"), "sick", first(6), "yes")
    breach = ward.refusal(rows, class_weight={"no": 1e-9, "yes": 1.0})
    assert breach == "the weight is nearly all on fewer than 10 rows (rule min-rows)"


def test_an_offset_under_a_log_link_is_a_weight(ward):
    rows = changed(ROWS.drop(columns="sick"), "dose", first(4), 30)
    breach = ward.refusal(rows, loss="poisson", label="smoker", offset="dose")
    assert (
        breach
        == "the offset 'dose' puts nearly all the weight on fewer than 10 rows (rule min-rows)"
    )


def test_a_gamma_fit_leans_on_the_rows_with_the_lowest_offsets(ward):
    job = {"loss": "gamma", "label": "age", "offset": "dose"}
    breach = ward.refusal(changed(ROWS, "dose", first(4), -30), **job)
    assert breach.startswith("the offset 'dose' puts nearly all the weight on")


def test_each_fold_is_held_to_the_limits(ward):
    breach = ward.refusal(ROWS, selection={"cv": 16})
    assert breach == "a fold of --cv 16 has fewer than 10 rows (rule min-rows)"
    breach = ward.refusal(changed(ROWS, "region", first(4), ISLAND), selection={"cv": 3})
    assert breach == f"in a fold of --cv 3, the column 'region' has a category of {GROUP}"


def libsvm(rare):
    extra = [" 77:1"] * rare + [""] * len(ROWS)
    pairs = zip(ROWS.itertuples(), extra, strict=False)
    return "".join(f"{row.smoker} 1:{row.age} 2:{row.dose}{more}\n" for row, more in pairs)


def test_a_rare_feature_of_libsvm_text_is_a_small_group(ward):
    wide = Policy(max_coefficient_share=1)
    assert ward.refusal(libsvm(2), wide) == f"the feature 77 sets apart {GROUP}"
    ward.fit(libsvm(3), wide)
    breach = ward.refusal(libsvm(3), replace(wide, allowed_columns=("1", "2")))
    assert breach == "the feature 77 is not allowed (rule allowed-columns)"


def test_so_is_one_of_numpy_arrays(ward):
    x = np.column_stack([ROWS.age, ROWS.index < 2])
    assert ward.refusal({"X": x, "y": ROWS.smoker}) == f"the column 'column2' sets apart {GROUP}"
    matrix = scipy.sparse.csr_array(x)
    stored = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
    stored |= {"format": "csr", "y": ROWS.smoker, "hiv": ROWS.smoker}
    assert ward.refusal(stored) == f"the feature 1 sets apart {GROUP}"
    breach = ward.refusal(stored, Policy(allowed_columns=("0", "1")), label="hiv")
    assert breach == "the column 'hiv' is not allowed (rule allowed-columns)"


def test_a_column_that_is_not_allowed_is_named_only_to_a_job_that_knows_it(ward):
    rows = with_secrets(ROWS).assign(region=ROWS.region)
    assert ward.refusal(rows, ALLOWED) == (
        "column 1 is not allowed, so add --ignore 1 (rule allowed-columns)"
    )
    for role in ("label", "weight", "offset"):
        breach = ward.refusal(rows, ALLOWED, **{role: "surname"})
        assert breach == "the column 'surname' is not allowed (rule allowed-columns)"
        assert "surname" not in ward.refusal(rows, ALLOWED, **{role: "1"})
    assert "surname" not in ward.error(rows, ALLOWED, label="mistyped")
    ward.fit(rows, ALLOWED, ignore=["1"])


def test_a_job_cannot_have_a_row_taken_for_the_header(ward):
    path = ward.folder / "bare.csv"
    ROWS.to_csv(path, index=False, header=False)
    for options in ({"header": True}, {"delimiter": "."}):
        assert "other columns than the site finds" in ward.refusal(path, **options)
    assert "column 1 is not allowed" in ward.refusal(path, ALLOWED, header=True)
    ward.fit(path, header=False, delimiter=",")


@pytest.mark.parametrize(("method", "l2"), [("auto", 0), ("lbfgs", 0.01)])
def test_a_job_reaches_its_optimum_without_the_hessians_of_a_site(ward, method, l2):
    job = {
        "other": patients(1),
        "penalty": {"l2": l2},
        "solver": {"method": method, "hessians": True},
    }
    barred, free = (ward.fit(ROWS, Policy(hessians=allowed), **job) for allowed in (False, True))
    assert barred.outcome.hessians == 0 < free.outcome.hessians
    assert barred.outcome.objective == pytest.approx(free.outcome.objective, rel=2e-6)


def test_a_custom_problem_needs_leave_and_its_components_count_as_rows(services):
    problem = Quadratic()
    shard = CustomShard(problem.problem)
    master = services.master(problem.job(), 1)
    with pytest.raises(InputError, match="custom-problems = true"):
        services.worker(shard, "a", master.address, outlet=Outlet(STRICT))
    policy = Policy(custom_problems=True)
    services.worker(shard, "a", master.address, outlet=Outlet(policy))
    with pytest.raises(InputError, match="rule min-rows"):
        master.result()
    policy = replace(policy, min_rows=1, max_coefficient_share=np.inf)
    master = services.master(problem.job(), 1)
    services.worker(shard, "a", master.address, outlet=Outlet(policy))
    problem.assert_solved(master.result())
