"""From a job's options to its distance."""

from piag_core.errors import InputError
from piag_core.optim.distances.base import Distance, Euclidean
from piag_core.optim.distances.entropy import Entropy, simplex_of
from piag_core.optim.distances.p_norm import PNorm
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.per_feature import numbers_in


def check_distance(solver: SolverOptions, penalty: PenaltyOptions) -> None:
    """Refuse, before any data is read, a distance that has no exact step or no step size."""
    if solver.distance == "p-norm" and penalty.couplings:
        raise _not_separable(penalty.couplings[0])
    if solver.distance != "entropy":
        return
    if not penalty.simplex:
        raise InputError("--distance entropy is defined on the simplex only; add --simplex")
    if solver.step_size is None and min(numbers_in(penalty.lower), default=0) <= 0:
        raise InputError(
            "--distance entropy has no finite L_ω at the edge of the simplex, so Corollary 1 gives "
            "no step; keep the coefficients above a floor with --lower, or give --step-size"
        )


def build_distance(options: SolverOptions, penalty: Penalty) -> Distance:
    """The distance that the options name, if it has an exact step with this penalty."""
    if options.distance == "entropy":
        return Entropy(floor=float(simplex_of(penalty).lower.min()))
    if options.distance == "p-norm":
        if not isinstance(penalty, ElasticNet):
            raise _not_separable("this penalty")
        return PNorm(options.p_norm)
    return Euclidean()


def _not_separable(penalty: str) -> InputError:
    return InputError(
        f"--distance p-norm has no exact step with {penalty}, because that step needs a penalty "
        "that treats each coefficient alone (--l1, --l2 and bounds); use --distance euclidean"
    )
