"""Standard errors, for the estimators whose loss is that of a generalised linear model."""

from typing import Any, Literal

from sklearn.utils.validation import check_is_fitted

from piag.estimators.base import FixedPenalty
from piag.estimators.parameters import with_parameters
from piag_core.model.coefficient_table import CoefficientTable


@with_parameters
class WithErrors(FixedPenalty):
    """One fit, which can have a coefficient table if it has no penalty.

    Parameters
    ----------
    std_errors : "classical", as in R's glm, or "robust", the HC0 sandwich. See `summary`.
    """

    std_errors: Literal["classical", "robust"] | None = None

    def summary(self) -> CoefficientTable:
        """Estimates, errors, p-values and intervals, after a fit with `std_errors`."""
        check_is_fitted(self)
        return self.model_.summary()

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"std_errors": self.std_errors}
