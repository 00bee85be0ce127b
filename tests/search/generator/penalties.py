"""Penalties and constraints, in the combinations that docs/penalties.md offers."""

import numpy as np

PENALTIES = {
    "none": 34,
    "l1": 14,
    "l2": 14,
    "elastic-net": 12,
    "group-lasso": 8,
    "simplex": 6,
    "l1-ball": 6,
    "l2-ball": 6,
}
BOUNDS = {None: 74, "non-negative": 7, "one-sided": 6, "box": 7, "forcing": 6}


def draw_penalty(draft):
    kind, options, width = draft.pick(PENALTIES), draft.options, draft.x.shape[1]
    draft.note(f"penalty:{kind}")
    coupled = kind in ("group-lasso", "simplex", "l1-ball", "l2-ball")
    if kind in ("l1", "elastic-net") or (coupled and draft.chance(0.2)):
        _strength(draft, "l1", draft.label_scale)
    if kind in ("l2", "elastic-net") or (coupled and draft.chance(0.2)):
        _strength(draft, "l2", 1.0 if draft.is_regression else draft.label_scale)
    if kind == "group-lasso":
        _strength(draft, "group_lasso", draft.label_scale)
        options["groups"] = draft.random.integers(max(width // 2, 1), size=width)
    elif kind == "simplex":
        options["simplex"] = True
    elif coupled:
        length = np.linalg.norm(draft.coefficients.ravel(), 1 if kind == "l1-ball" else 2)
        options[kind.replace("-", "_")] = float(length * draft.magnitude(0.03, 5))
    if options.keys() & {"l1", "l2", "group_lasso"}:
        _weigh(draft)
    _bounds(draft, kind, coupled)


def _strength(draft, name, unit):
    weak = draft.hostile(0.35)
    share = draft.magnitude(1e-12, 1e-4) if weak else draft.magnitude(1e-4, 1)
    draft.options[name] = float(unit * share)
    draft.note(f"weak-{name}" if weak else name, share)


def _weigh(draft):
    width = draft.x.shape[1]
    if draft.chance(0.25):
        draft.note("standardize")
        draft.options["standardize"] = True
    if draft.chance(0.25):
        draft.note("penalty-weights")
        penalised = draft.random.random(width) < 0.65
        draft.options["penalty_weights"] = draft.magnitude(0.1, 10, width) * penalised


def _bounds(draft, penalty, coupled):
    kind, options, width = draft.pick(BOUNDS), draft.options, draft.x.shape[1]
    if kind is None:
        return
    if penalty == "simplex":
        draft.note("bounds:capped")
        options["upper"] = np.full(width, draft.random.uniform(1.2, 3) / draft.coefficients.size)
        return
    if penalty == "group-lasso":
        kind = "non-negative"
    elif kind == "forcing" and (coupled or draft.tame):
        kind = "box"
    draft.note(f"bounds:{kind}")
    unit = (draft.label_scale if draft.is_regression else 1) / draft.spreads()
    if kind == "non-negative":
        options["non_negative"] = True
    elif kind == "forcing":
        _force(draft, unit)
    else:
        lower, upper = unit * draft.magnitude(0.03, 30, (2, width)) * [[-1], [1]]
        if kind == "one-sided":
            side = draft.random.integers(3, size=width)
            lower[side != 0], upper[side != 1] = -np.inf, np.inf
        options.update(lower=lower, upper=upper)


def _force(draft, unit):
    """A bound that excludes zero. The furthest come with a twin column that can undo them."""
    at, distance = draft.column(), draft.magnitude(0.5, 10)
    if draft.chance(0.5) and not draft.options.get("normalize_rows"):
        distance = draft.magnitude(10, 1e3)
        wobble = draft.random.normal(size=len(draft.x)) * draft.spreads()[at] / distance
        draft.append(draft.x[:, at] + wobble)
        draft.coefficients = np.vstack([draft.coefficients, 0 * draft.coefficients[0]])
        if "penalty_weights" in draft.options:
            draft.options["penalty_weights"] = np.append(draft.options["penalty_weights"], 1)
    draft.note("forced-to", distance)
    sign = draft.sign()
    bound = np.full(draft.x.shape[1], -sign * np.inf)
    bound[at] = sign * distance * unit[at]
    draft.options["lower" if sign > 0 else "upper"] = bound
