"""Levels within the cluster, such as patients within wards."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.matrix_free import MatrixFree, quadratic
from .._correlation.forms.tree import Groups, Tree, TreeInverse
from .._correlation.protocols.pair_classes import PairClasses
from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.parameters import TOUCH
from .._correlation.structure import Structure
from .._errors import QLSError
from .._products import crossprod
from .._public import public
from .._types import Array

_MOST_LEVELS = 10


class _Condensed(NamedTuple):
    tree: Tree
    reduced: Array
    #: The sum of squares within the leaves.
    within: float


class _SharedLevels(PairClasses):
    def products(self, clusters: Clusters, values: Array) -> Array:
        squares = [np.square(level.totals(values)).sum() for level in Tree(clusters).of_rows]
        return -np.diff([*squares, np.square(values).sum()]) / 2

    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        return weights @ Tree(clusters).partners(values)


class _Nested(MatrixFree[Tree, _Condensed]):
    has_levels = True

    def prepare(self, clusters: Clusters) -> Tree:
        return Tree(clusters)

    def coordinates(self, clusters: Clusters) -> Array:
        return np.vstack([clusters.coordinates, clusters.positions])

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return np.append(theta, 1.0)[np.logical_and.accumulate(first == second).sum(axis=0)]

    def solve(self, theta: Array, layout: Tree, values: Array) -> Array:
        inverse, reduced = TreeInverse(layout, theta), layout.reduce(values)
        solved = layout.expand(inverse.solve(reduced) - reduced / inverse.within)
        solved += values / inverse.within
        return solved

    def gram(self, theta: Array, layout: Tree, values: Array) -> Array:
        inverse, reduced = TreeInverse(layout, theta), layout.reduce(values)
        between = inverse.solve(reduced) - reduced / inverse.within
        return crossprod(values, values) / inverse.within + crossprod(reduced, between)

    def times(self, layout: Tree, values: Array) -> Array:
        return layout.partners(values)

    def condense(self, layout: Tree, z: Array) -> _Condensed:
        reduced = layout.reduce(z)
        return _Condensed(layout, reduced, np.square(z - layout.expand(reduced)).sum())

    def objective(self, theta: Array, condensed: _Condensed) -> tuple[float, Array | None, Array | None]:
        tree, reduced, within = condensed
        inverse = TreeInverse(tree, theta)
        if inverse.count_negative() or inverse.least_pivot <= TOUCH:
            return np.inf, None, None
        value, gradient, hessian = quadratic(inverse.solve, tree.times, reduced)
        gradient[-1] += within / inverse.within**2
        hessian[-1, -1] += 2 * within / inverse.within**3
        return value + within / inverse.within, gradient, hessian

    def traces(self, theta: Array, layout: Tree) -> Array:
        return TreeInverse(layout, theta).traces()

    def count_below(self, theta: Array, floor: float, layout: Tree) -> int:
        return TreeInverse(layout, theta, floor).count_negative()

    def pair_classes(self, adjacent_only: bool) -> PairClasses:
        return _SharedLevels()

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        """In each group, pair the extreme logits that lie in different subgroups."""
        levels = [*Tree(clusters).of_rows, Groups.starting_at(np.ones(clusters.n_rows, dtype=bool))]
        for value, outer, inner in zip(theta, levels, levels[1:]):
            parents = Groups.starting_at(np.isin(inner.starts, outer.starts, kind="table"))
            ends = [row for side in (1, -1) for row in _two_largest(side * logits, inner, parents)]
            owners = inner.spread(np.arange(len(inner.starts)))
            one, other = np.concatenate(list(combinations(ends, 2)), axis=1)
            is_apart = owners[one] != owners[other]
            first, second = np.minimum(one, other)[is_apart], np.maximum(one, other)[is_apart]
            yield first, second, np.full(len(first), value)


def _two_largest(values: Array, children: Groups, parents: Groups) -> tuple[Array, Array]:
    """Return each parent's row with the largest value, and that with the largest in any other child."""
    rows = children.largest(values)
    tops = values[rows]
    best = parents.largest(tops)
    tops[best] = -np.inf
    return rows[best], rows[parents.largest(tops)]


class Nested(Structure):
    """Levels within the cluster: two rows' correlation depends on how many of the columns they share.

    Alpha begins with the pairs that share only the cluster. There is no limit on the size of a cluster.

    Parameters
    ----------
    *columns : str
        From the outermost level to the innermost. Labels need only differ within their parent.

    Examples
    --------
    >>> from pyqlspack import Nested, datasets, qls
    >>> list(qls("pixel ~ day", datasets.load("pixel"), id="Dog", correlation=Nested("Side")).alpha.index)
    ['cluster', 'Side']
    """

    name = "nested"
    _need = Need.NOTHING
    _has_moments, _is_one_series = True, False

    @public
    def __init__(self, *columns: str) -> None:
        if (
            not all(isinstance(each, str) for each in columns)
            or not 0 < len(set(columns)) == len(columns) <= _MOST_LEVELS
        ):
            raise QLSError(
                f'Nested takes up to {_MOST_LEVELS} different columns\' names, as in Nested("ward", "patient").'
            )
        self._levels = columns
        self.name = f"nested({', '.join(columns)})"

    def __repr__(self) -> str:
        return f"Nested({', '.join(map(json.dumps, self._levels))})"

    def matrix(self, alpha: Array, time: Array) -> Array:
        raise QLSError("A Nested matrix depends on several columns: get it from fit.working_correlation().")

    def _columns(self) -> Mapping[str, Need]:
        return dict.fromkeys(self._levels, Need.LABELS)

    def _bind(self, panel: Panel) -> _Nested:
        panel.refuse_singletons("nested")
        counts = panel.sum(_SharedLevels().counts)
        if not counts[-1]:
            raise QLSError(
                f"No two rows of a cluster share {self._levels[-1]!r}, the innermost level. Leave it out of Nested."
            )
        if not counts.all():
            level = int(np.argmin(counts))
            parent = repr(self._levels[level - 1]) if level else "a cluster"
            raise QLSError(
                f"{self._levels[level]!r} never varies within {parent}, so no pair of rows informs that level. "
                "List the columns inside the cluster, from the outermost inwards."
            )
        return _Nested(["cluster" if "cluster" not in self._levels else "(cluster)", *self._levels])
