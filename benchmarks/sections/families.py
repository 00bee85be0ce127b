"""The gamma, Tweedie and negative binomial losses against glum, on the motor claims of beMTPL97."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy import sparse

import piag
from benchmarks.bench import Bench
from benchmarks.entrants.base import PEERS
from benchmarks.judge import TARGET
from benchmarks.machine import median_run
from benchmarks.peers import arrays
from benchmarks.process import SolverProcess
from benchmarks.results import BenchmarkError, Findings, Row, at_least
from benchmarks.search import Attempt, loosest

_NUMBERS = ["ageph", "bm", "power", "agec"]
_CATEGORIES = ["coverage", "sex", "fuel", "use", "fleet", "postcode"]
_PENALTIES = {"no penalty": (0.0, 0.0), "ridge": (0.0, 1e-2), "elastic net": (1e-2, 1e-2)}
_LIGHT_PENALTY = 1e-4, 1e-4
"""For the losses that are a hundred times smaller than Tweedie's of amounts in euros."""
_LAYOUTS = ("categories", "sparse")
_CONVERGED_ITERATIONS = 30
_BY_TIME = attrgetter("seconds")


class _Claims:
    """A label of the policies, their design with reference levels, and a judge of objectives."""

    def __init__(self, policies: pd.DataFrame, labels, weights, estimator, family) -> None:
        self.labels, self.weights = np.asarray(labels, float), np.asarray(weights, float)
        self.numbers = policies[_NUMBERS].to_numpy(float)
        codes = [pd.factorize(policies[name], sort=True)[0] for name in _CATEGORIES]
        self.codes = np.column_stack(codes)
        levels = [sparse.eye(each.max() + 1, format="csr")[each, 1:] for each in codes]
        self.rows = sparse.hstack([self.numbers, *levels], format="csr")
        self._estimator, self._family = estimator, family

    def objective(self, coef, intercept: float, l1: float, l2: float) -> float:
        coef = np.asarray(coef)
        means = np.exp(self.rows @ coef + intercept)
        deviance = self._family.deviance(self.labels, means, self.weights) / self.weights.sum()
        return deviance / 2 + l1 * np.abs(coef).sum() + l2 / 2 * coef @ coef

    def ours(self, l1: float, l2: float) -> Attempt:
        """Its `error` is the objective itself, as in `theirs`."""
        model, start = self._estimator(l1=l1, l2=l2), time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # Some postcodes have no claims.
            model.fit(self.rows, self.labels, self.weights)
        seconds = time.perf_counter() - start
        if model.status_ != "converged":
            raise BenchmarkError(f"{model} ended as {model.status_}")
        return Attempt(
            model.n_iter_, seconds, self.objective(model.coef_, model.intercept_, l1, l2)
        )

    def theirs(self, glum: SolverProcess, layout: str, l1: float, l2: float, count: int) -> Attempt:
        fit = glum.ask([layout, l1, l2, count])
        return Attempt(count, fit["seconds"], self.objective(fit["coef"], fit["intercept"], l1, l2))


def against_glum(bench: Bench) -> Findings:
    """A Tweedie fit with `postcode` as a category, and each new family's penalised objective."""
    from statsmodels.genmod import families

    policies, findings = pd.read_csv(bench.data.plain("csv/beMTPL97.csv.xz")), Findings()
    log, claimed, exposure = families.links.Log(), policies[policies.nclaims > 0], policies.expo
    premium = _Claims(
        policies,
        policies.amount / exposure,
        exposure,
        piag.TweedieRegressor,
        families.Tweedie(log, 1.5),
    )
    with _glum(bench, premium, "tweedie(1.5)") as glum:
        for name, penalty in _PENALTIES.items():
            findings.rows += _race(bench, premium, glum, name, penalty)
    others = {
        "gamma": _Claims(
            claimed, claimed.average, claimed.nclaims, piag.GammaRegressor, families.Gamma(log)
        ),
        "negative.binomial": _Claims(
            policies,
            policies.nclaims / exposure,
            exposure,
            piag.NegativeBinomialRegressor,
            families.NegativeBinomial(log, alpha=1.0),
        ),
    }
    for family, claims in others.items():
        with _glum(bench, claims, family) as glum:
            best = claims.theirs(glum, _LAYOUTS[0], *_LIGHT_PENALTY, _CONVERGED_ITERATIONS).error
        ours = claims.ours(*_LIGHT_PENALTY).error
        findings.rows.append(_objective_row(f"{family}, elastic net", ours, best))
    return findings


def _race(bench: Bench, claims: _Claims, glum: SolverProcess, name: str, penalty) -> list[Row]:
    """piag runs to its certificate, and glum for the fewest iterations that reach the target."""
    claims.ours(*penalty)
    ours = median_run(partial(claims.ours, *penalty), _BY_TIME)
    converged = claims.theirs(glum, _LAYOUTS[0], *penalty, _CONVERGED_ITERATIONS).error
    best = min(converged, ours.error)

    def attempt(layout: str, iterations: int) -> Attempt:
        made = claims.theirs(glum, layout, *penalty, iterations)
        return replace(made, error=made.error / best - 1)

    runs = {each: loosest(partial(attempt, each), bench.peer_cap_seconds) for each in _LAYOUTS}
    layout = min(runs, key=lambda each: runs[each].seconds)
    peer = median_run(partial(attempt, layout, runs[layout].iterations), _BY_TIME)
    detail = (
        f"{ours.seconds:.3g} s; glum {'' if peer.reached else 'more than '}{peer.seconds:.3g} s, "
        f"{peer.iterations} iterations, {layout}"
    )
    what = f"Tweedie fit of beMTPL97 with postcodes, {name}, against glum"
    speed = at_least(what, peer.seconds / ours.seconds, 1, detail)
    return [speed, _objective_row(f"tweedie, {name}", ours.error, converged)]


def _objective_row(name: str, ours: float, theirs: float) -> Row:
    excess, what = ours / theirs - 1, f"objective over glum's on beMTPL97, {name}"
    return Row(what, f"{excess:+.1e}", f"at most {TARGET:g}", bool(excess <= TARGET))


@contextmanager
def _glum(bench: Bench, claims: _Claims, family: str) -> Iterator[SolverProcess]:
    folder = bench.out / "peers"
    folder.mkdir(exist_ok=True)
    columns = {"weights": claims.weights, "numbers": claims.numbers, "codes": claims.codes}
    arrays.write(folder / "claims.npz", claims.rows, claims.labels, **columns)
    order = {"data": str(folder / "claims.npz"), "family": family}
    with SolverProcess(
        "glum", bench.python(PEERS), "benchmarks.peers.claims", order, folder
    ) as glum:
        glum.reply()
        yield glum
