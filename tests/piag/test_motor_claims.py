"""An actuary's models of beMTPL97, by formula, on uneven sites of which some lack a category."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from piag_core.data.formula.parse import parse_formula
from piag_core.model import Model
from tests.piag_core.job.from_files import fit_shards, shard
from tests.piag_core.job.inference.peer import FAMILIES, KINDS, assert_agree, solved

TERMS = "coverage + sex*fuel + C(fleet) + ageph + I(ageph**2) + np.log(power) + bm"
MODELS = {
    "poisson": ("all", "nclaims", None),
    "negative-binomial": ("all", "nclaims", None),
    "logistic": ("all", "claim", None),
    "gamma": ("claims", "average", "nclaims"),
    "squared": ("claims", "np.log(average)", "nclaims"),
    "tweedie": ("all", "I(amount / expo)", "expo"),
}
"""Frequency, severity and pure premium: the rows, the response and the weight."""


@pytest.fixture(scope="module")
def sites(reference_data, tmp_path_factory):
    """The pooled rows and the sites' shards, for all policies and for those with claims."""
    policies = pd.read_csv(reference_data / "csv" / "beMTPL97.csv.xz")
    policies = policies.drop(columns=["id", "long", "lat", "postcode", "agec", "use"])
    small = (policies.coverage == "TPL++") & (policies.index % 20 == 0)
    middle = (policies.fuel == "gasoline") & (policies.fleet == 0) & (policies.index % 5 == 1)
    found = {}
    for name, rows in {"all": policies, "claims": policies[policies.nclaims > 0]}.items():
        folder = tmp_path_factory.mktemp(name)
        for site, part in rows.groupby((small + 2 * middle)[rows.index]):
            part.to_csv(folder / f"{site}.csv", index=False)
        found[name] = rows, [shard(path) for path in sorted(folder.iterdir())]
    return found


@pytest.mark.parametrize(
    ("loss", "kind"),
    [
        pytest.param(loss, kind, marks=() if MODELS[loss][0] == "claims" else pytest.mark.soak)
        for loss in MODELS
        for kind in KINDS
    ],
)
def test_the_table_is_that_of_statsmodels_on_the_pooled_rows(sites, loss, kind):
    which, response, weight = MODELS[loss]
    (rows, shards), (options, family) = sites[which], FAMILIES[loss]
    is_rate, text = response == "nclaims", f"{response} ~ {TERMS}"
    reading = {"formula": parse_formula(text + " + offset(log(expo))" * is_rate), "weight": weight}

    fit = fit_shards(*shards, reading=reading, loss=loss, l2=0, std_errors=kind, **options)

    columns = {"exposure": rows.expo if is_rate else None, "var_weights": weight and rows[weight]}
    result = solved(smf.glm(text, rows, family=family, eval_env={"np": np}, **columns), kind)
    table = Model(fit).summary()
    names = [record["feature"] for record in table.records]
    order = [
        0,
        *(
            names.index(name.replace(" ** ", "**").replace("np.", ""))
            for name in result.params.index[1:]
        ),
    ]
    assert len(fit.shards) == 3
    assert_agree(table, result, order)
