"""The breaches that rows can show both as they were read and as a plan codes them."""

from collections.abc import Iterator

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.spelling import quote
from worker_service.policy.rules import Breach, Policy
from worker_service.policy.sums import has_thin_group, is_lopsided


def named(role: str, name: str | None) -> str:
    """Such as "the label 'y'". Not every format has a name for it."""
    return f"the {role} {quote(name)}" if name else f"the {role}"


def too_few_rows(subject: str, policy: Policy) -> Breach:
    return Breach("min-rows", f"{subject} fewer than {policy.min_rows} rows")


def lopsided(subject: str, policy: Policy) -> Breach:
    return Breach("min-group-rows", f"{subject} sets apart fewer than {policy.min_group_rows} rows")


def number_breaches(
    subject: str, values: Vector, weights: Vector, policy: Policy
) -> Iterator[Breach]:
    if is_lopsided(values, weights, policy.min_group_rows):
        yield lopsided(subject, policy)


def group_breaches(
    subject: str, group: str, keys: Vector | Indices, weights: Vector, policy: Policy
) -> Iterator[Breach]:
    """Rows with equal keys are one `group`, such as a class or a category."""
    groups = np.unique(keys, return_inverse=True)[1]
    if has_thin_group(groups, weights, policy.min_group_rows):
        least = policy.min_group_rows
        counts = np.bincount(groups, weights > 0)
        is_small = ((counts > 0) & (counts < least)).any()
        fault = "of" if is_small else "whose weight is nearly all on"
        yield Breach("min-group-rows", f"{subject} has a {group} {fault} fewer than {least} rows")


def category_breaches(
    subject: str, group: str, keys: Vector | Indices, weights: Vector, policy: Policy
) -> Iterator[Breach]:
    """As `group_breaches`, for groups whose number is limited too."""
    if len(np.unique(keys)) > policy.max_categories:
        yield Breach("max-categories", f"{subject} has more than {policy.max_categories} values")
    else:
        yield from group_breaches(subject, group, keys, weights, policy)


def share_breaches(coefficients: int, rows: int, policy: Policy) -> Iterator[Breach]:
    # The quotient is rounded as the limit was, so that a model just at the limit passes.
    if rows and coefficients / rows > policy.max_coefficient_share:
        yield Breach(
            "max-coefficient-share",
            f"the model's {coefficients:,} coefficients are more than "
            f"{policy.max_coefficient_share:g} times the rows",
        )
