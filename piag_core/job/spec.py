"""Everything that defines a job: the JOB options of the command line."""

import math
import sys
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.losses import LOSSES, PARAMETERS, LossName
from piag_core.losses.base import Loss
from piag_core.losses.huber import Huber
from piag_core.optim.distances import check_distance
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.options import OptionInfo, option, require_at_least

T = TypeVar("T")


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(float(part) for part in text.split(","))


def _class_weight(text: str) -> str | dict[str, float]:
    if "=" not in text:
        return text
    pairs = (part.rpartition("=") for part in text.split(","))
    return {label.strip(): float(weight) for label, _, weight in pairs}


@dataclass(frozen=True)
class SelectionOptions:
    """A path of l1 weights, and the choice among them."""

    path: int = option(
        0, "Fit this many l1 weights, down from the smallest that zeroes all.", metavar="N"
    )
    path_ratio: float = option(1e-3, "The path's last l1 over its first, unless --l1 is the last.")
    l1_values: tuple[float, ...] = option(
        (), "The path's l1 weights, given outright.", metavar="X,...", parse=_numbers
    )
    cv: int = option(0, "Choose l1 along the path by K-fold cross-validation.", metavar="K")
    seed: int = option(0, "Decides which rows fall in which fold.")

    def __post_init__(self) -> None:
        require_at_least("path", self.path, 0)
        require_at_least("seed", self.seed, 0)
        if self.seed >= 2**64:
            raise InputError(f"--seed must be below 2^64; got {self.seed}")
        if self.cv:
            require_at_least("cv", self.cv, 2)
        for l1 in self.l1_values:
            require_at_least("l1-values", l1, 0)
        if not 0 < self.path_ratio < 1:
            raise InputError(f"--path-ratio must lie between 0 and 1; got {self.path_ratio!r}")
        if self.path and self.l1_values:
            raise InputError("--path and --l1-values both set the path; give only one of them")

    @property
    def length(self) -> int:
        """The points on the path: none for a single fit, and 20 for --cv alone."""
        return len(self.l1_values) or self.path or (20 if self.cv else 0)


@dataclass(frozen=True)
class CheckOptions:
    """What the user vouches for. It changes no answer, so jobs that differ in it are equal."""

    allow_repeated_rows: bool = field(
        default=False,
        compare=False,
        metadata={"option": OptionInfo("Accept parts that overlap, and files with the same rows.")},
    )


def _with_loss_parameters(cls: type[T]) -> type[T]:
    """Give every loss's parameter a field after `loss`, and so a flag and a place in each file.

    Those that the class does not list take a keyword, and leave the other fields their positions.
    """
    listed = cls.__annotations__
    cls.__annotations__ = {"loss": LossName} | dict.fromkeys(PARAMETERS, float) | listed
    for name, own in PARAMETERS.items():
        copy = field(default=own.default, metadata=own.metadata, kw_only=name not in listed)
        setattr(cls, name, copy)
    return cls


@dataclass(frozen=True)
@_with_loss_parameters
class JobSpec:
    """The model to fit, and how."""

    loss: LossName = option("logistic", "The loss.")
    huber_delta: float = Huber.huber_delta
    intercept: bool = option(True, "Fit an intercept, which is never penalised or constrained.")
    normalize_rows: bool = option(False, "Scale each row to unit Euclidean norm.")
    standardize: bool = option(False, "Penalise the coefficients of standardised columns.")
    class_weight: str | dict[str, float] | None = option(
        None, "Weights for the classes.", metavar="balanced|LABEL=X,...", parse=_class_weight
    )
    penalty: PenaltyOptions = field(default_factory=PenaltyOptions)
    solver: SolverOptions = field(default_factory=SolverOptions)
    selection: SelectionOptions = field(default_factory=SelectionOptions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    checks: CheckOptions = field(default_factory=CheckOptions)
    std_errors: Literal["classical", "robust"] | None = option(
        None,
        "Give an unpenalised fit standard errors, p-values and intervals: those of R's glm, or "
        "the HC0 sandwich.",
    )

    def __post_init__(self) -> None:
        if self.reading.formula and not self.reading.formula.intercept:
            object.__setattr__(self, "intercept", False)
        for loss in LOSSES.values():
            loss.configured(self)  # Even an idle parameter must be in range.
        check_distance(self.solver, self.penalty)
        if self.selection.length and not self.penalty.zeroes_unused_features:
            raise InputError("a path starts from zero coefficients, which the constraints rule out")
        if self.std_errors and (cause := self._why_no_errors()):
            raise InputError(f"--std-errors cannot be given: {cause}")
        if self.class_weight is None:
            return
        if self.loss_function.target not in ("binary", "classes"):
            raise InputError(f"--class-weight needs classes, and --loss {self.loss} has none")
        if isinstance(self.class_weight, dict):
            for weight in self.class_weight.values():
                require_at_least("class-weight", weight, 0)
        elif self.class_weight != "balanced":
            raise InputError(
                f"--class-weight is 'balanced' or like 'yes=3,no=1'; got {self.class_weight!r}"
            )

    @property
    def loss_function(self) -> Loss:
        """The loss that the job names, with its parameter."""
        return LOSSES[self.loss].configured(self)

    @property
    def l1_range(self) -> tuple[float, float]:
        """Bounds on the l1 weights of the job's fits. The lower is 0 only if some fit's is."""
        if given := self.selection.l1_values:
            return min(given), max(given)
        if self.selection.length:
            return sys.float_info.min, math.inf
        return self.penalty.l1, self.penalty.l1

    def _why_no_errors(self) -> str | None:
        penalty = self.penalty
        if not self.loss_function.is_family:
            families = ", ".join(name for name, loss in LOSSES.items() if loss.is_family)
            return f"they are defined for the losses {families}, and this one is {self.loss}"
        shrinking = {
            "--l1": penalty.l1,
            "--l2": penalty.l2,
            "--group-lasso": penalty.group_lasso,
            "a path of l1 weights": self.selection.length,
        }
        if given := [name for name, value in shrinking.items() if value]:
            return (
                "a penalty biases the estimates towards 0, so their errors and p-values would not "
                f"be valid; fit without {' and '.join(given)}"
            )
        if penalty.simplex:
            return "they are not valid under an active constraint, and --simplex always is one"
        if self.solver.hessians is False:
            return "they are made of Hessians, which --no-hessians rules out"
        return None
