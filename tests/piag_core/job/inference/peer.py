"""The same tables from statsmodels."""

import numpy as np
import statsmodels.api as sm

LOG = sm.families.links.Log()
FAMILIES = {
    "squared": ({}, sm.families.Gaussian()),
    "logistic": ({}, sm.families.Binomial()),
    "poisson": ({}, sm.families.Poisson()),
    "gamma": ({}, sm.families.Gamma(LOG)),
    "tweedie": ({"tweedie_power": 1.6}, sm.families.Tweedie(LOG, var_power=1.6)),
    "negative-binomial": ({"theta": 2.5}, sm.families.NegativeBinomial(LOG, alpha=1 / 2.5)),
}
"""Each loss's options, and the family that they make."""
KINDS = {"classical": "nonrobust", "robust": "HC0"}


def solved(model, kind, start=None):
    """With t where R uses it, and until the coefficients themselves stand still."""
    has_dispersion = isinstance(
        model.family, sm.families.Gaussian | sm.families.Gamma | sm.families.Tweedie
    )
    use_t = has_dispersion and kind == "classical"
    return model.fit(start, cov_type=KINDS[kind], use_t=use_t, tol=1e-10, tol_criterion="params")


def theirs(x, y, loss, kind="classical", weights=None, offsets=None, intercept=True):
    design = np.c_[np.ones((len(y), int(intercept))), x]
    return solved(sm.GLM(y, design, FAMILIES[loss][1], offsets, var_weights=weights), kind)


def assert_agree(table, result, rows=slice(None), rtol=1e-6):
    """`rows` picks those of the table that statsmodels has, in its order."""
    frame = table.to_frame().iloc[rows]
    np.testing.assert_allclose(frame.coefficient, result.params, rtol=rtol)
    np.testing.assert_allclose(frame.std_error, result.bse, rtol=rtol)
    np.testing.assert_allclose(frame.statistic, result.tvalues, rtol=2 * rtol)
    np.testing.assert_allclose(frame.p_value, result.pvalues, rtol=1e3 * rtol, atol=1e-200)
    np.testing.assert_allclose(frame[["ci_low", "ci_high"]], result.conf_int(), rtol=100 * rtol)
    np.testing.assert_allclose(table.deviance, result.deviance, rtol=rtol / 100)
    assert table.df_residual == result.df_resid
