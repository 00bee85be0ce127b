"""Labels from a linear model of the columns, with their weights and offsets."""

import numpy as np

ULP = np.finfo(float).eps
HIGHEST_LOG_COUNT = 25
"""Keeps a rate within what NumPy can draw from."""
LEAST_AMOUNT = 1e-300
"""The gamma loss takes no label that has underflowed to zero."""


def draw_labels(draft):
    random, x = draft.random, draft.seen()
    outputs = draft.between(3, 4) if draft.loss == "multinomial" else 1
    effects = random.normal(size=(x.shape[1], outputs)) * (random.random((x.shape[1], 1)) < 0.75)
    effects[0] += not effects.any()
    draft.coefficients = effects / np.sqrt(x.shape[1]) / draft.spreads()[:, None]
    centre = x.mean(axis=0) @ draft.coefficients
    draft.intercept = (random.normal(size=outputs) / 2 - centre) * draft.options["intercept"]
    if draft.is_regression:
        _numbers(draft)
    elif draft.has_log_link:
        _counts(draft)
    else:
        _classes(draft, outputs)
    _weights(draft)


def _scores(draft):
    return draft.seen() @ draft.coefficients + draft.intercept


def _closeness(draft):
    """The relative noise of a near-perfect fit, or None for an everyday one."""
    if draft.extreme == "noise":
        noise = draft.magnitude(100 * ULP, 1000 * ULP)
    elif draft.hostile(0.2):
        noise = draft.magnitude(1e-10, 1e-3)
    elif draft.hostile(0.1):
        draft.note("exact-fit")
        return 0.0
    else:
        return None
    draft.note("near-perfect", noise)
    return noise


def _offsets(draft, unit=1.0):
    """Draw offsets, and return the part of them that the labels follow."""
    if draft.loss == "multinomial" or not draft.chance(0.2):
        return 0.0
    wobble = draft.random.normal(size=len(draft.x))
    odds = {"plain": 2, "zero-mean": 2, "large": 2, "cancelling": 2 * draft.is_regression}
    kind = "plain" if draft.tame else draft.pick(odds)
    draft.note(f"offsets:{kind}")
    if kind == "cancelling":
        draft.offsets = unit * draft.magnitude(1e2, 1e8) * wobble
        return draft.offsets
    if kind == "zero-mean":
        half = wobble[: len(wobble) // 2].round() * draft.pick({1: 2, 4: 1})
        # Each value is next to its negative, so that the mean is zero to the last bit.
        wobble = np.r_[np.column_stack([half, -half]).ravel(), [0.0] * (len(wobble) % 2)]
    level = 0.0
    if kind == "large":
        # With no intercept to undo it, a larger one makes a loss overflow at the optimum.
        highest = 1e6 if draft.is_regression else 1e3 if draft.options["intercept"] else 20
        level = draft.sign() * draft.magnitude(10, highest)
    draft.offsets = unit * (wobble + level)
    draft.intercept = draft.intercept - unit * level * draft.options["intercept"]
    return draft.offsets if draft.options["intercept"] else unit * wobble


def _numbers(draft):
    if draft.hostile(0.2):
        draft.label_scale = draft.magnitude(1e-9, 1e9)
        draft.note("label-scale", draft.label_scale)
    if draft.options["intercept"] and draft.hostile(0.15):
        mean = draft.magnitude(1e2, 1e8)
        draft.note("label-mean", mean)
        draft.intercept += draft.sign() * mean
    unit, rows = draft.label_scale, len(draft.x)
    draft.coefficients, draft.intercept = unit * draft.coefficients, unit * draft.intercept
    followed = _offsets(draft, unit)
    clean = _scores(draft)[:, 0] + followed
    if (noise := _closeness(draft)) is None:
        draft.noise = draft.magnitude(0.05, 2)
        draft.y = clean + unit * (draft.hidden + draft.noise * draft.random.standard_t(4, rows))
    else:
        draft.noise = noise
        draft.y = clean + noise * np.sqrt(np.mean(clean**2)) * draft.random.normal(size=rows)
    if draft.loss == "huber":
        # The default of 1 beside far larger labels is a least-absolute-deviations fit.
        keeps_default = unit < 1e4 and draft.chance(0.5)
        draft.options["huber_delta"] = 1.0 if keeps_default else unit * draft.magnitude(0.1, 3)


def _counts(draft):
    _parameter(draft)
    if draft.options["intercept"] and draft.hostile(0.25):
        rate = draft.magnitude(1e-9 if draft.loss in ("gamma", "tweedie") else 0.05, 1e7)
        draft.note("count-scale", rate)
        draft.intercept += np.log(rate)
        draft.label_scale = rate
    followed = _offsets(draft)
    clean = _scores(draft)[:, 0] + followed
    if (noise := _closeness(draft)) is None:
        rates = np.exp(np.minimum(clean + draft.hidden / 2, HIGHEST_LOG_COUNT))
        draft.y = _around(draft, rates)
    else:
        draft.noise = noise
        wobble = noise * draft.random.normal(size=len(clean))
        draft.y = np.exp(np.minimum(clean, HIGHEST_LOG_COUNT) + wobble)
    if draft.loss == "gamma":
        draft.y = np.maximum(draft.y, LEAST_AMOUNT)
    elif draft.eventless is not None:
        draft.y[draft.eventless] = 0
    if not draft.y.any():
        draft.y[0] = 1


def _parameter(draft):
    if draft.loss == "tweedie":
        margin = draft.magnitude(1e-6, 0.1) if draft.hostile(0.25) else draft.magnitude(0.1, 0.5)
        draft.options["tweedie_power"] = 1.5 + draft.sign() * (0.5 - margin)
        draft.note("power", f"{draft.options['tweedie_power']:.7g}")
    elif draft.loss == "negative-binomial":
        low, high = (1e-3, 1e9) if draft.hostile(0.3) else (0.3, 30)
        draft.options["theta"] = draft.magnitude(low, high)
        draft.note("theta", draft.options["theta"])


def _around(draft, means):
    """Labels with these means. Their spread need not be the one that the loss assumes."""
    random = draft.random
    if draft.loss == "poisson":
        return random.poisson(means).astype(float)
    shape = draft.magnitude(0.1, 0.5) if draft.hostile(0.2) else draft.magnitude(0.5, 30)
    draft.note("shape", shape)
    amounts = means * random.gamma(shape, 1 / shape, len(means))
    if draft.loss == "negative-binomial":
        return random.poisson(amounts).astype(float)
    if draft.loss == "tweedie":
        share = draft.magnitude(0.05, 1)
        return amounts * (random.random(len(means)) < share) / share
    return amounts


def _classes(draft, outputs):
    rows, classes, sharpness = len(draft.x), max(outputs, 2), 1.0
    if draft.hostile(0.12):
        sharpness = draft.magnitude(4, 100)
        draft.note("sharp-classes", sharpness)
    followed = _offsets(draft)
    utility = np.zeros((rows, classes))
    utility[:, -outputs:] = _scores(draft)
    utility[:, -1] += draft.hidden + followed
    labels = np.argmax(sharpness * utility + draft.random.gumbel(size=utility.shape), axis=1)
    if draft.hostile(0.1):
        draft.note("rare-class")
        labels[np.flatnonzero(labels == classes - 1)[draft.between(1, 3) :]] = 0
    if draft.eventless is not None:
        labels[draft.eventless & (labels == classes - 1)] = 0
    if len(np.unique(labels)) < classes:
        labels[:classes] = np.arange(classes)
    draft.y = labels.astype(float)


def _weights(draft):
    if not draft.chance(0.25):
        return
    rows = len(draft.y)
    ratio = 2 if draft.tame else draft.pick({3: 2, 1000: 1})
    draft.note("weights", ratio)
    draft.weights = draft.magnitude(1, ratio, rows) * draft.pick({1.0: 4, 1e-8: 1, 1e8: 1})
    if draft.chance(0.6):
        draft.note("zero-weights")
        dropped = draft.random.random(rows) < 0.2
        # Every class keeps a row, and so does the highest count.
        dropped[np.unique(draft.y, return_index=True)[1][-4:]] = False
        draft.weights[dropped] = 0
