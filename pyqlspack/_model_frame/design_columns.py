"""A design's working columns for some rows: dense, or with its wide factors kept as codes."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from .._estimation.design.basis import Basis
from .._estimation.design.coded_columns import Cells, CodedColumns
from .._estimation.design.columns import Columns, DenseColumns
from .._formula.design import Design
from .._types import Array

# Codes pay for factors of this many columns, in a design of this many entries.
_FEWEST_COLUMNS, _FEWEST_ENTRIES = 6, 200_000
_MOST_CELLS = 1024


def build_columns(
    design: Design, basis: Basis, conformed: Mapping[int, Array], places: Array, order: Array | None
) -> Columns:
    """Build the rows at some rising places, and put them in the order given."""
    groups = (
        _factor_groups(design) if basis.rotation is None and len(places) * len(design.names) >= _FEWEST_ENTRIES else []
    )
    if not groups:
        is_constant = design.terms.has_intercept and basis.rotation is None
        return _in_order(design.build(conformed, places, basis.apply), order, is_constant)
    coded = {term for _, terms in groups for term in terms}
    terms = [term for term in design.all_terms if term not in coded]
    columns, rows = design.columns_of(terms), places if order is None else places.take(order)
    plain = _in_order(design.build(conformed, places, Basis(basis.centre[columns]).apply, terms), order, -1 in terms)
    return CodedColumns(columns, plain, [_cells(design, basis, conformed, rows, *group) for group in groups])


def _in_order(x: Array, order: Array | None, starts_with_constant: bool) -> DenseColumns:
    if order is not None:
        # One column at a time stays in cache, and needs no second matrix.
        for column in x[int(starts_with_constant) :]:
            column[...] = column.take(order)
    return DenseColumns(x)


def _factor_groups(design: Design) -> list[tuple[list[int], list[int]]]:
    """Return sets of factors, each with the terms that are made of its factors alone."""
    groups: list[tuple[list[int], list[int]]] = []
    for term, variables in reversed(list(enumerate(design.terms.terms))):
        levels = [design.levels_of(variable) for variable in variables]
        if home := next((terms for own, terms in groups if set(variables) <= set(own)), None):
            home.insert(0, term)
        elif all(levels) and math.prod(len(each or ()) for each in levels) <= _MOST_CELLS:
            groups.append((list(variables), [term]))
    return [(own, terms) for own, terms in groups if len(design.columns_of(terms)) >= _FEWEST_COLUMNS]


def _cells(
    design: Design, basis: Basis, conformed: Mapping[int, Array], rows: Array, variables: list[int], terms: list[int]
) -> Cells:
    shape, columns = [len(design.levels_of(variable) or ()) for variable in variables], design.columns_of(terms)
    every = np.arange(math.prod(shape))
    table = design.build(
        dict(zip(variables, np.unravel_index(every, shape))), every, Basis(basis.centre[columns]).apply, terms
    )
    return Cells.of(
        columns, table, np.ravel_multi_index([conformed[variable].take(rows) for variable in variables], shape)
    )
