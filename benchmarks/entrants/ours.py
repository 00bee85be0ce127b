"""piag, as a user of its estimators calls it."""

from benchmarks.entrants.base import Entrant, Setting, Task

_LADDER = (0.1, None, 1e-11)
"""A warm-up, the default tolerance, and a reference for the judge if its guide gives none."""
DEFAULT_RUNG = _LADDER.index(None)
_ESTIMATORS = {
    "logistic": "LogisticRegression",
    "multinomial": "LogisticRegression",
    "squared": "ElasticNet",
    "poisson": "PoissonRegressor",
}


class Piag(Entrant):
    @classmethod
    def settings(cls, task: Task) -> list[Setting]:
        return [Setting({}, _LADDER)]

    def prepare(self) -> None:
        import piag

        self._estimator = getattr(piag, _ESTIMATORS[self.task.loss])
        self._fit_path = piag.fit_path if self.task.is_path else None

    def fit(self, stop: float | None):
        task, tolerance = self.task, {} if stop is None else {"tol": stop}
        estimator = self._estimator(l2=task.l2, fit_intercept=task.intercept, **tolerance)
        if task.is_path:
            return self._fit_path(estimator, self.features, self.labels, task.l1_values)
        return estimator.set_params(l1=task.l1).fit(self.features, self.labels)

    def answer(self, fitted):
        if self.task.is_path:
            points = len(fitted.l1_values_)
            return fitted.coef_path_.reshape(points, -1), fitted.intercept_path_.reshape(points)
        return [fitted.coef_.squeeze()], [fitted.intercept_]

    def account(self, fitted) -> str:
        fit = fitted.model_.fit
        if uncertified := {each.outcome.status for each in (fit, *fit.path)} - {"converged"}:
            raise RuntimeError(f"piag ended as {min(uncertified)}, without its certificate")
        outcome = fit.outcome
        return f"{outcome.method}, {outcome.passes:g} passes, {outcome.hessians:g} Hessians"
