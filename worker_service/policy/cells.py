"""The groups of rows that a model's terms tell apart: categories, and the cells of interactions.

A reference level has no feature, but its sums are those of all rows less those of the other levels.
So groups are found from all the terms that an interaction is made of, and not feature by feature.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from piag_core.arrays import Indices, Vector
from piag_core.data.schema import Schema
from piag_core.data.slices import row_slices
from worker_service.policy.breaches import group_breaches, lopsided, named
from worker_service.policy.rules import Breach, Policy
from worker_service.policy.sums import Columns, has_thin_group


@dataclass(frozen=True, eq=False)
class _Term:
    """A column of a table, or a term of a formula. A row has an entry in at most one feature."""

    subject: str
    variables: frozenset[object]
    has_levels: bool

    @property
    def makes_groups(self) -> bool:
        return self.has_levels or len(self.variables) > 1


class Cells:
    """`features` says which of the schema's features each of the columns is."""

    def __init__(self, columns: Columns, n_rows: int, features: Indices, schema: Schema) -> None:
        self._columns, self._n_rows, self._features = columns, n_rows, features
        self._base, self._terms = schema.index_base, _terms(schema)
        ends = np.cumsum([width for _, width in schema.blocks()])
        self._term_of = np.searchsorted(ends, features, "right")
        self._parts = {
            term: [part for part in self._terms if part.variables <= term.variables]
            if len(term.variables) > 1
            else [term]
            for term in self._terms
            if term.makes_groups
        }
        self._entries = self._read({part for parts in self._parts.values() for part in parts})

    def subject(self, column: int) -> str:
        """What a refusal calls a column. Its feature's own name may hold a value."""
        if not self._terms:
            return f"the feature {self._features[column] + self._base}"
        return self._terms[int(self._term_of[column])].subject

    def breaches(self, weights: Vector, policy: Policy) -> Iterator[tuple[str, Breach]]:
        """Each with its subject."""
        kept = np.flatnonzero(weights)
        for term in self._parts:
            for breach in self._breaches_of(term, kept, weights[kept], policy):
                yield term.subject, breach
                break

    def _breaches_of(
        self, term: _Term, rows: Indices, weights: Vector, policy: Policy
    ) -> Iterator[Breach]:
        cells, sizes = np.zeros(len(rows), np.int64), []
        for part in self._parts[term]:
            positions, values = (each[rows] for each in self._entries[part])
            if len(np.unique(values)) <= 2:
                cells = _crossed(_crossed(cells, positions), values)
            else:
                sizes.append(np.abs(values))
        group = "cell" if len(term.variables) > 1 else "category"
        yield from group_breaches(term.subject, group, cells, weights, policy)
        if cells.any() and any(
            has_thin_group(cells, weights * size, policy.min_group_rows) for size in sizes
        ):
            yield lopsided(term.subject, policy)

    def _read(self, terms: set[_Term]) -> dict[_Term, tuple[Vector, Vector]]:
        """For each row, which of the term's features has an entry, or 0 for none; and its value."""
        if not terms:
            return {}
        chosen = [at for at, term in enumerate(self._terms) if term in terms]
        count = self._columns.count
        members = sparse.csc_array(
            (np.ones(count), (np.arange(count), self._term_of)), (count, len(self._terms))
        )[:, chosen]
        numbers = members.multiply(np.arange(1.0, count + 1)[:, None]).tocsc()
        positions, values = np.zeros((2, len(chosen), self._n_rows))
        for rows in row_slices(self._n_rows, self._columns.row_length):
            block = sparse.csr_array(self._columns.rows(rows.start, rows.stop))
            positions[:, rows] = ((block != 0) @ numbers).toarray().T
            values[:, rows] = (block @ members).toarray().T
        return {self._terms[at]: (positions[row], values[row]) for row, at in enumerate(chosen)}


def _terms(schema: Schema) -> list[_Term]:
    if schema.design is None:
        return [
            _Term(named("column", each.name), frozenset([each.name]), each.levels is not None)
            for each in schema.columns
        ]
    terms = []
    for term in schema.design.terms:
        # A factor's own name may spell out its reference level.
        name = ":".join(factor.expression.name for factor in term.factors)
        is_column = len(term.factors) == 1 and term.factors[0].expression.is_column
        variables = frozenset((factor.expression, factor.categorical) for factor in term.factors)
        has_levels = any(factor.categorical for factor in term.factors)
        terms.append(_Term(named("column" if is_column else "term", name), variables, has_levels))
    return terms


def _crossed(cells: Indices, keys: Vector) -> Indices:
    """Numbers, from 0, the pairs of a cell and a key that occur."""
    distinct, codes = np.unique(keys, return_inverse=True)
    return np.unique(cells * len(distinct) + codes, return_inverse=True)[1]
