"""The features: a few plain columns, and then what real tables do to them."""

import numpy as np

LEAST_GAP_WITHOUT_HESSIANS = 1e-12
"""Columns that are closer leave no slope above a gradient's rounding, so no test on gradients alone
can tell them from duplicates. docs/certificates.md states that limit."""
FIRST_YEAR, LAST_YEAR = 1990, 2020
UNIX_TIME = 1.7e9


def draw_columns(draft):
    random = draft.random
    rows, width = draft.between(50, 160), draft.between(1, 4 if draft.loss == "multinomial" else 7)
    if draft.hostile(0.06):
        draft.note("wide")
        rows = draft.between(6, 9)
        width = rows + draft.between(1, 5)
    shared = 0 if draft.tame else random.uniform(0, 1.5)
    draft.x = random.normal(size=(rows, width)) + shared * random.normal(size=(rows, 1))
    if draft.chance(0.2):
        draft.note("many-zeros")
        draft.x *= random.random(draft.x.shape) < 0.5
    for change, probability in CHANGES.items():
        if draft.hostile(probability) or draft.extreme == change.__name__:
            change(draft)


def near_duplicate(draft):
    extreme = draft.extreme == "near_duplicate"
    least = LEAST_GAP_WITHOUT_HESSIANS if draft.options.get("hessians") is False else 1e-14
    gap = draft.magnitude(least, 1e-9) if extreme else draft.magnitude(2e-8, 1e-2)
    draft.note("near-duplicate", gap)
    source, difference = draft.column(), draft.random.normal(size=len(draft.x))
    draft.twins = source, draft.x.shape[1]
    draft.append(draft.x[:, source] + gap * difference)
    draft.hidden += difference * draft.chance(0.7)


def scales(draft):
    factors = draft.magnitude(1e-6, 1e8, draft.x.shape[1])
    if draft.chance(0.25):
        factors[:] = factors[0]
    if draft.twins:
        factors[draft.twins[1]] = factors[draft.twins[0]]
    draft.note("scales", f"{factors.min():.0e}..{factors.max():.0e}")
    draft.x = draft.x * factors


def large_mean(draft):
    ratio, at = draft.magnitude(1e1, 1e6), draft.column()
    draft.note("large-mean", ratio)
    draft.x[:, at] += draft.sign() * ratio * draft.x[:, at].std()


def timestamps(draft):
    span, rows = draft.magnitude(1e3, 1e8), len(draft.x)
    draft.note("timestamps", span)
    starts = np.round(UNIX_TIME + span * draft.random.random(rows))
    unit = draft.pick({1: 3, 1000: 1})
    draft.append(unit * starts)
    if draft.chance(0.3):
        draft.note("end-times")
        durations = draft.random.exponential(size=rows)
        draft.append(unit * (starts + np.round(60 * durations)))
        draft.hidden += durations - 1


def year_powers(draft):
    extreme = draft.extreme == "year_powers"
    degree = draft.between(4, 5) if extreme else draft.pick({1: 1, 2: 2, 3: 4, 4: 2})
    first = FIRST_YEAR if extreme else draft.pick({FIRST_YEAR: 2, 1950: 1, 1900: 1})
    draft.note("year-powers", degree)
    years = draft.random.integers(first, LAST_YEAR + 1, len(draft.x)).astype(float)
    draft.append(*np.cumprod([years] * degree, axis=0))
    draft.hidden += 2 * np.sin(9 * (years - first) / (LAST_YEAR - first))


def duplicate(draft):
    draft.note("duplicate")
    draft.twins = draft.column(), draft.x.shape[1]
    draft.append(draft.x[:, draft.twins[0]])


def rounded_sum(draft):
    draft.note("sum-column")
    draft.append(draft.x[:, draft.column()] + draft.x[:, draft.column()])


def one_hot(draft):
    draft.note("one-hot")
    levels = draft.between(2, 4)
    category = draft.random.integers(levels, size=len(draft.x))
    draft.append(*(category == level for level in range(levels)))
    if not draft.is_regression and draft.chance(0.4):
        draft.note("eventless-category")
        draft.eventless = category == 0


def constant(draft):
    value = draft.pick({1.0: 4, 0.1: 1, 2020.0: 1, 0.0: 1})
    draft.note("constant-column", f"{value:g}")
    draft.append(np.full(len(draft.x), value))


CHANGES = {
    near_duplicate: 0.15,
    scales: 0.25,
    large_mean: 0.1,
    timestamps: 0.08,
    year_powers: 0.1,
    duplicate: 0.1,
    rounded_sum: 0.04,
    one_hot: 0.13,
    constant: 0.08,
}
"""Each one's probability, in the order in which they are applied."""


def spoil_cells(draft, low, high):
    """Multiply a cell or two after the labels are drawn, as a slip of the unit would."""
    factor = draft.magnitude(low, high)
    draft.note("outlier", factor)
    for _ in range(draft.between(1, 2)):
        row, at = draft.between(0, len(draft.x) - 1), draft.column()
        draft.x[row, at] += draft.sign() * factor * np.median(abs(draft.x[:, at] - draft.x[0, at]))
