"""Why a fit ended, in a sentence or two for the user."""

from collections.abc import Sequence

from piag_core.optim.attempt import Attempt
from piag_core.optim.outcome import Status

_MAX_NAMES = 12

_MESSAGES: dict[Status, str] = {
    "converged": "The objective is within the tolerance of the optimum.",
    "max_steps": "The limit on steps came before a certificate; raise --max-steps.",
    "stalled": (
        "Progress stopped, or slowed to a crawl, before a certificate; raise --tol, or add --l2."
    ),
    "diverged": "The iterates overflowed; lower --step-size.",
    "separable": (
        "The classes can be separated, so without a penalty the coefficients grow for ever and "
        "there is no optimum; add --l2 or --l1."
    ),
}


def explain(status: Status, attempt: Attempt) -> str:
    auditor = attempt.auditor
    if status == "converged" and auditor.is_exact:
        return "The fit is exact: its objective cannot be told from zero in float64."
    if status == "converged" and not auditor.has_gap:
        measure = "Newton decrement" if attempt.finish == "newton" else "gradient"
        return (
            f"The {measure} passes the residual test for the tolerance. This is a test and no "
            "proof, since there is no duality gap to give one."
        )
    if status == "stalled" and attempt.outlying:
        return (
            f"A few values of {_listed(attempt.outlying)} dwarf the others, past what float64 can "
            "resolve, so the optimum cannot be certified; look for a code for missing values."
        )
    if status == "stalled" and attempt.nearly_dependent:
        return (
            f"{_dependence(attempt.nearly_dependent)}, past what float64 can resolve, so the "
            "optimum cannot be certified; centre values before taking powers or products of them, "
            "leave a column out, or add --l2."
        )
    if status == "stalled" and attempt.finish == "bfgs":
        return f"{_MESSAGES[status]} Exact Hessians, where allowed, may get further or say why."
    return _MESSAGES[status]


def _dependence(names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"The column {names[0]!r} is nearly constant"
    return f"The columns {_listed(names)} are nearly dependent"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES:,} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(map(repr, names[:_MAX_NAMES])) + more
