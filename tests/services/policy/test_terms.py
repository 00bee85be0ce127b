"""A formula cannot make a small group of columns that each pass."""

import numpy as np
import pytest

from master_service.cluster.order import Order
from tests.services.cluster.standing import fit_of
from tests.services.policy.sites import changed, hold, patients, save, spec_of, with_secrets
from worker_service.outlet import Outlet
from worker_service.policy.rules import STRICT, Policy

ROWS = patients().assign(sex=lambda rows: np.where(rows.index % 2, "f", "m"))
ROWS = ROWS.assign(insured=(ROWS.index % 3 > 0) + 1)
GROUP = "fewer than 3 rows (rule min-group-rows)"


def with_cell_of(size, **values):
    inside = np.logical_and.reduce([ROWS[name] == value for name, value in values.items()])
    return ROWS.drop(ROWS.index[inside][size:])


@pytest.mark.parametrize(
    ("terms", "cell"),
    [
        ("region*sex", {"region": "west", "sex": "m"}),
        ("region*sex", {"region": "north", "sex": "f"}),
        ("region + region:sex", {"region": "south", "sex": "f"}),
        ("region:sex", {"region": "north", "sex": "f"}),
        ("region*smoker", {"region": "north", "smoker": 0}),
        ("smoker*insured", {"smoker": 0, "insured": 2}),
        ("C(region, Treatment('west'))*sex", {"region": "west", "sex": "f"}),
    ],
)
def test_a_cell_of_an_interaction_is_a_group_even_if_it_has_no_feature(ward, terms, cell):
    breach = ward.refusal(with_cell_of(2, **cell), formula=f"sick ~ {terms}")
    assert breach == f"the term '{':'.join(cell)}' has a cell of {GROUP}"
    ward.fit(with_cell_of(3, **cell), formula=f"sick ~ {terms}")


def test_a_small_cell_does_not_matter_without_its_interaction(ward):
    ward.fit(with_cell_of(1, region="north", sex="f"), formula="sick ~ region + sex")


def test_a_slope_within_the_reference_level_needs_three_rows_too(ward):
    def rows(dosed):
        return changed(ROWS, "dose", ROWS.index[ROWS.region == "north"][dosed:], 0)

    breach = ward.refusal(rows(1), formula="sick ~ dose*region")
    assert breach == f"the term 'dose:region' sets apart {GROUP}"
    ward.fit(rows(3), formula="sick ~ dose*region")


@pytest.mark.parametrize(
    ("formula", "subject"),
    [
        ("sick ~ I(abs(age - 95) + age - 95)", "the term"),
        ("sick ~ exp(age)", "the term"),
        ("sick ~ I(1/(age - 98.999999))", "the term"),
        ("sick ~ dose + offset(abs(age - 95) + age - 95)", "the offset"),
        ("exp(age) ~ dose", "the label"),
    ],
)
def test_a_transform_cannot_single_out_the_oldest_patient(ward, formula, subject):
    loss = "logistic" if formula.startswith("sick") else "squared"
    breach = ward.refusal(changed(ROWS, "age", [0], 99), formula=formula, loss=loss)
    assert breach.startswith(subject)
    assert breach.endswith(f"sets apart {GROUP}")


def test_numbers_taken_as_categories_are_categories(ward):
    assert "(rule max-categories)" in ward.refusal(ROWS, formula="sick ~ C(age)")


def test_ordinary_terms_pass_and_other_columns_are_not_looked_at(ward):
    formula = "sick ~ age*sex + log(dose) + I(age**2) + smoker:sex + offset(log(insured))"
    strict, free = (ward.fit(with_secrets(ROWS), each, formula=formula) for each in (STRICT, None))
    assert strict.outcome.objective == pytest.approx(free.outcome.objective, rel=2e-6)


@pytest.mark.parametrize(
    "formula", ["sick ~ age:log(dose)", "sick ~ age + offset(dose)", "log(dose) ~ age"]
)
def test_every_column_within_a_term_must_be_allowed(ward, formula):
    policy = Policy(allowed_columns=("sick", "age"))
    breach = ward.refusal(ROWS, policy, formula=formula)
    assert breach == "the column 'dose' is not allowed (rule allowed-columns)"


def test_a_dot_does_not_bring_out_the_names_of_other_columns(ward):
    policy = Policy(allowed_columns=("sick", "age"))
    assert ward.refusal(ROWS, policy, formula="sick ~ .").startswith("column 2 is not allowed")
    ward.fit(ROWS, policy, formula="sick ~ age")


def test_scoring_checks_the_cells_and_the_columns_of_the_model(services, ward, cluster):
    spec = spec_of(formula="sick ~ region*sex")
    foreign = ward.fit(ROWS, None, formula="sick ~ dose")
    test = save(with_cell_of(1, region="north", sex="f"), ward.folder / "test")
    held = hold(save(ROWS, ward.folder / "eu"), test=test)
    policy = Policy(allowed_columns=("sick", "region", "sex"))
    services.worker(held, "eu", cluster.address, outlet=Outlet(policy))
    model = fit_of(cluster.run(Order(spec)))
    assert cluster.run(Order(spec, scored=model)).status.state == "scored"
    assert (
        "'region:sex' has a cell" in cluster.run(Order(spec, "test", scored=model)).status.message
    )
    told = cluster.run(Order(foreign.spec, scored=foreign)).status.message
    assert "the column 'dose' is not allowed" in told


def test_a_term_that_fails_in_some_row_does_not_say_in_which(ward):
    assert ward.error(ROWS, formula="sick ~ log(smoker)").startswith(
        "shard eu: its data does not suit the job (see --formula); "
    )
