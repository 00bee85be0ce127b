"""Which levels of each term get a feature, by the rules of R's `model.matrix`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from piag_core.data.formula.design import Design, Factor, Term
from piag_core.data.formula.expansion import expand
from piag_core.data.formula.syntax import Formula, Variable
from piag_core.data.options import ReadOptions
from piag_core.data.schema import ColumnCoding, Schema
from piag_core.data.spelling import composed, name_key, quote, quote_some
from piag_core.data.tables.cells import level_of, number_in
from piag_core.data.tables.settle import MISSING_LEVEL
from piag_core.errors import InputError


def in_factor_order(coding: ColumnCoding) -> ColumnCoding:
    """Numbers go by their value, as in R. The gaps come last, so as not to be the reference."""
    if coding.levels is None:
        return coding
    levels = sorted(level for level in coding.levels if level != MISSING_LEVEL)
    if numbers := _as_numbers(levels):
        levels.sort(key=numbers.__getitem__)
    gaps = [MISSING_LEVEL] if MISSING_LEVEL in coding.levels else []
    return replace(coding, levels=(*levels, *gaps))


def settle_design(
    formula: Formula,
    columns: Sequence[ColumnCoding],
    options: ReadOptions,
    intercept: bool,
) -> Design:
    """`columns` are those that the shards have read, each `in_factor_order`."""
    products = expand(formula, [coding.name for coding in columns], options.reserved)
    variables = dict.fromkeys(variable for product in products for variable in product)
    levels = {coding.name: coding.levels for coding in columns}
    for name in {name for each in variables for name in each.expression.columns} - levels.keys():
        raise InputError(f"no shard has read the column {quote(name)}, which --formula needs")
    # These are read as words for the sake of C(x), but a plain x beside it stays a number.
    twofold = {
        name
        for name in (each.expression.column for each in variables if each.categorical)
        if name_key(name) not in map(name_key, options.categorical)
        and _as_numbers(levels[name] or ())
    }
    factors = {}
    for variable in variables:
        name = variable.expression.column
        is_number = levels.get(name) is None or (name in twofold and not variable.categorical)
        reference = None if is_number else _reference(variable, levels[name] or ())
        factors[variable] = Factor(variable.name, variable.expression, not is_number, reference)
    return Design(_without_needless_contrasts(products, factors, intercept))


def odd_levels(schema: Schema) -> Iterator[str]:
    """Warnings about categories that R would refuse, or would pool otherwise."""
    levels, terms = schema.levels, schema.design.terms if schema.design else ()
    factors = (factor for term in terms for factor in term.factors if factor.categorical)
    for name in dict.fromkeys(factor.expression.column for factor in factors):
        held = levels[name] or ()
        if len(held) < 2:
            yield f"the column {quote(name)} has fewer than two levels, so it tells no rows apart"
        numbers = _as_numbers(held).values()
        if len(set(numbers)) < len(numbers):
            yield (
                f"the column {quote(name)} spells one number in two ways, such as 2.5 and 2.50, "
                "which count as different categories"
            )


def _without_needless_contrasts(
    products: Sequence[tuple[Variable, ...]], factors: dict[Variable, Factor], intercept: bool
) -> tuple[Term, ...]:
    """A factor does without its reference only if the rest of the term is part of an earlier one.

    The intercept is the rest of a main effect. Where there is none, the first factor stands in.
    """
    terms, lacks_intercept = [], not intercept
    holders: dict[Variable, set[int]] = {variable: set() for variable in factors}
    for number, product in enumerate(products):
        coded = []
        for variable in product:
            factor = factors[variable]
            if factor.categorical:
                rest = [holders[other] for other in product if other != variable]
                has_margin = not rest or bool(set.intersection(*rest))
                if lacks_intercept or not has_margin:
                    factor, lacks_intercept = replace(factor, reference=None), False
            coded.append(factor)
        terms.append(Term(tuple(coded)))
        for variable in product:
            holders[variable].add(number)
    return tuple(terms)


def _reference(variable: Variable, levels: Sequence[str]) -> str | None:
    if variable.reference is not None:
        wanted = composed(level_of(variable.reference))
        for level in (level for level in levels if composed(level) == wanted):
            return level
    if variable.position is not None and -len(levels) <= variable.position < len(levels):
        return levels[variable.position]
    if variable.reference is None and variable.position is None:
        return levels[0] if levels else None
    raise InputError(
        f"--formula: no shard has the reference level of {variable}; "
        f"the levels are {quote_some(levels)}"
    )


def _as_numbers(levels: Sequence[str]) -> dict[str, float]:
    """Empty unless every level is a number."""
    words = [level for level in levels if level != MISSING_LEVEL]
    for decimal in ".,":
        numbers = {
            word: number for word in words if (number := number_in(word, decimal)) is not None
        }
        if len(numbers) == len(words):
            return numbers
    return {}
