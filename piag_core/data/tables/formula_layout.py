"""Which of a table's columns a formula reads, and what for."""

from dataclasses import replace

from piag_core.data.formula.expansion import expand
from piag_core.data.formula.expression import Expression
from piag_core.data.formula.syntax import Formula
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.data.tables.roles import ColumnNames, Roles
from piag_core.errors import InputError


def with_formula(
    given: Roles, columns: ColumnNames, formula: Formula, options: ReadOptions
) -> Roles:
    """The features are the columns that its terms are made of, in the file's order."""
    for name in formula.columns:
        columns.in_formula(name)
    for reference in (*options.reserved, *options.categorical, *options.numeric):
        if (
            columns.named(reference) is None and reference not in given.absent
        ):  # The master sees names alone.
            raise InputError(f"with --formula, give columns by name, and not as {quote(reference)}")
    computed = {role: columns.spelt(each) for role, each in formula.computed.items()}
    label, response = given.label, computed.get("label")
    if response and label is not None and response.column != columns.names[label]:
        raise InputError(f"the formula's response is {response}, so leave out --label")
    if response and response.is_column:
        label = columns.in_formula(computed.pop("label").column)
    elif label is None and response is None:
        raise InputError("the formula has no response; write it before the ~, as in 'y ~ a + b'")
    named = {*map(columns.in_formula, formula.columns), *given.categorical, *given.numeric}
    index = columns.file.index_columns - named
    names = [name for at, name in enumerate(columns.names) if name and at not in index]
    terms = expand(formula, names, options.reserved)
    variables = {variable for term in terms for variable in term}
    features, categorical, numeric = set(), set(given.categorical), set(given.numeric)
    for variable in variables:
        positions = set(map(columns.in_formula, variable.expression.columns))
        features |= positions
        categorical |= positions if variable.categorical else set()
        numeric |= set() if variable.expression.is_column else positions
    roles = replace(
        given,
        features=tuple(sorted(features)),
        categorical=frozenset(categorical),
        label=label,
        numeric=frozenset(numeric),
        computed=computed,
    )
    for name in options.ignore:
        if columns.named(name) in roles.positions:
            raise InputError(f"the column {quote(name)} is given to both --formula and --ignore")
    return roles


def computed_for_prediction(columns: ColumnNames, options: ReadOptions) -> dict[str, Expression]:
    """A response that is one column is found as any label is."""
    computed = options.formula.computed if options.formula else {}
    response = computed.get("label")
    if response and (response.is_column or None in map(columns.named, response.columns)):
        del computed["label"]
    return {role: columns.spelt(expression) for role, expression in computed.items()}
