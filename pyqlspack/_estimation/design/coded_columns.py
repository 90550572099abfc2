"""A design whose factors are kept as one small code a row, instead of as their many columns."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._clusters import Clusters, joined, scaled
from ..._correlation.protocols.working_correlation import Correlation, SparseInverse
from ..._types import Array
from .columns import Columns, DenseColumns

# Up to this many cells, a dense table of totals by cluster is quicker than a sparse one.
_FEW_CELLS = 64


class Cells(NamedTuple):
    """The columns at `places` depend only on each row's cell. `table` is a sparse matrix of (columns, cells)."""

    places: Array
    table: Any
    codes: Array

    @classmethod
    def of(cls, places: Array, table: Array, codes: Array) -> Cells:
        from scipy.sparse import csr_array

        return cls(places, csr_array(table), codes)

    @property
    def size(self) -> int:
        return self.table.shape[1]

    def predict(self, beta: Array) -> Array:
        by_cell = beta.reshape(-1, beta.shape[-1])[:, self.places] @ self.table
        return by_cell.reshape(*beta.shape[:-1], self.size).take(self.codes, axis=-1)

    def totals(self, values: Array) -> Array:
        by_cell = [np.bincount(self.codes, each, self.size) for each in values.reshape(-1, len(self.codes))]
        return (self.table @ np.reshape(by_cell, (-1, self.size)).T).T.reshape(*values.shape[:-1], len(self.places))

    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        return self.table @ _crossed(self.codes, self.size, groups, count, values)

    def by_cluster_and_cell(self, clusters: Clusters, values: Array) -> Any:
        """Return the totals of the values as a matrix of (clusters, cells), which is sparse if the cells are many."""
        from scipy.sparse import csr_array

        edges = np.append(clusters.starts, len(values))
        totals = csr_array((values, self.codes, edges), (len(clusters), self.size), copy=True)
        if self.size <= _FEW_CELLS:
            return totals.toarray()
        totals.sum_duplicates()
        return totals

    def with_other(self, other: Cells, by_cells: Any) -> Array:
        """Turn sums for each pair of cells into those for each pair of columns."""
        return (other.table @ (self.table @ _dense(by_cells)).T).T


def _dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _crossed(first: Array, rows: int, second: Array, columns: int, values: Array) -> Array:
    """Sum the values for each pair of two codes."""
    return np.bincount(first * columns + second, values, rows * columns).reshape(rows, columns)


class CodedColumns(Columns):
    """A design matrix with its factors as codes.

    `plain` holds the columns at `places`, and `factors` all the others.
    """

    def __init__(self, places: Array, plain: DenseColumns, factors: Sequence[Cells]) -> None:
        self.places, self.plain, self.factors = places, plain, factors
        #: Puts the plain columns and then each factor's in their places.
        self._order = np.argsort(np.concatenate([places, *(each.places for each in factors)]))

    def __len__(self) -> int:
        return len(self._order)

    @property
    def entries_per_row(self) -> int:
        # Some work still needs the dense columns, for one block at a time.
        return max(len(self.plain) + len(self.factors), len(self) // 16)

    def dense(self) -> Array:
        x = np.empty((len(self), len(self.factors[0].codes)))
        x[self.places] = self.plain.values
        for each in self.factors:
            x[each.places] = each.table.toarray().take(each.codes, axis=1)
        return x

    def take(self, rows: slice | Array) -> CodedColumns:
        return CodedColumns(
            self.places, self.plain.take(rows), [each._replace(codes=each.codes[rows]) for each in self.factors]
        )

    def joined(self, others: Sequence[CodedColumns]) -> CodedColumns:
        factors = [
            own[0]._replace(codes=joined(own, "codes")) for own in zip(*(each.factors for each in (self, *others)))
        ]
        return CodedColumns(self.places, self.plain.joined([each.plain for each in others]), factors)

    def leading(self, count: int) -> CodedColumns:
        factors = [
            Cells.of(places[places < count], table.toarray()[places < count], codes)
            for places, table, codes in self.factors
        ]
        return CodedColumns(
            self.places[self.places < count], DenseColumns(self.plain.values[: (self.places < count).sum()]), factors
        )

    def predict(self, beta: Array) -> Array:
        eta = self.plain.predict(beta[..., self.places])
        for each in self.factors:
            eta += each.predict(beta)
        return eta

    def totals(self, values: Array) -> Array:
        parts: list[Any] = [self.plain, *self.factors]
        return np.concatenate([each.totals(values) for each in parts], axis=-1)[..., self._order]

    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        parts: list[Any] = [self.plain, *self.factors]
        return np.vstack([each.by_group(groups, count, values) for each in parts])[self._order]

    def meat(self, clusters: Clusters, values: Array) -> Array:
        plain = self.plain.by_cluster(clusters, values)
        totals = [each.by_cluster_and_cell(clusters, values) for each in self.factors]
        mixed = np.hstack([plain @ plain.T, *(plain @ own @ each.table.T for each, own in zip(self.factors, totals))])
        pairs = itertools.combinations_with_replacement(totals, 2)
        return self._symmetric(mixed[:, self._order], (first.T @ second for first, second in pairs))

    def gram(self, factor: Array | None, correlation: Correlation, theta: Array, layout: object) -> Array:
        inverse = correlation.sparse_inverse(theta, layout)
        if inverse is None:
            return super().gram(factor, correlation, theta, layout)
        mixed = self.totals(scaled(correlation.solve(theta, layout, scaled(self.plain.values, factor)), factor))
        factor = np.ones(len(self.factors[0].codes)) if factor is None else factor
        pairs = itertools.combinations_with_replacement(self.factors, 2)
        return self._symmetric(mixed, (_between(first, second, factor, inverse) for first, second in pairs))

    def _symmetric(self, of_plain: Array, by_cells: Iterable[Any]) -> Array:
        """Put a matrix together from the plain columns' rows, and the sums by cell for each pair of factors."""
        found = np.empty((len(self), len(self)))
        found[self.places], found[:, self.places] = of_plain, of_plain.T
        for (first, second), sums in zip(itertools.combinations_with_replacement(self.factors, 2), by_cells):
            block = first.with_other(second, sums)
            found[np.ix_(first.places, second.places)], found[np.ix_(second.places, first.places)] = block, block.T
        return found

    def paired(self, weights: Array, lag: int) -> Array:
        found, plain, before = np.empty((len(self), len(self))), self.plain.values, slice(len(weights))
        found[self.places] = self.totals(np.pad(plain[:, before] * weights, ((0, 0), (lag, 0))))
        found[:, self.places] = self.totals(np.pad(plain[:, lag:] * weights, ((0, 0), (0, lag)))).T
        for first, second in itertools.product(self.factors, repeat=2):
            sums = _crossed(first.codes[before], first.size, second.codes[lag:], second.size, weights)
            found[np.ix_(first.places, second.places)] = first.with_other(second, sums)
        return found

    def leverages(self, factor: Array, bread: Array, correlation: Correlation, theta: Array, layout: object) -> Array:
        inverse = correlation.sparse_inverse(theta, layout)
        if inverse is None:
            return super().leverages(factor, bread, correlation, theta, layout)
        # Pairs of columns of which one is plain. Those of two factors are looked up by their cells.
        design, apart = self.plain.values * factor, bread[self.places]
        apart[:, self.places] = 0
        mixed = self.predict(apart) * factor
        solved = correlation.solve(theta, layout, np.array([design, mixed]))
        found = (solved[0] * (bread[np.ix_(self.places, self.places)] @ design + mixed) + solved[1] * design).sum(
            axis=0
        )
        for first, second in itertools.product(self.factors, repeat=2):
            table = first.table.T @ bread[np.ix_(first.places, second.places)] @ second.table
            found += factor * _looked_up(table, first, second, factor, inverse)
        return found


def _looked_up(table: Array, first: Cells, second: Cells, factor: Array, inverse: SparseInverse) -> Array:
    """Sum along each row of R^-1, times the other row's factor and the table's entry for the two rows' cells."""
    own, other = first.codes, second.codes
    sums = table[own, other] * factor * inverse.diagonal
    if inverse.beside is not None:
        sums[:-1] += table[own[:-1], other[1:]] * factor[1:] * inverse.beside
        sums[1:] += table[own[1:], other[:-1]] * factor[:-1] * inverse.beside
    if inverse.shared is not None:
        clusters = inverse.clusters
        totals = second.by_cluster_and_cell(clusters, factor) @ table.T
        sums += totals[clusters.spread(np.arange(len(clusters))), own] * clusters.spread(inverse.shared)
    return sums


def _between(first: Cells, second: Cells, factor: Array, inverse: SparseInverse) -> Array:
    """Sum the entries of R^-1, times both rows' factors, for each pair of cells."""

    def crossed(left: slice, right: slice, values: Array) -> Array:
        return _crossed(first.codes[left], first.size, second.codes[right], second.size, values)

    every, before, after = slice(None), slice(None, -1), slice(1, None)
    sums = crossed(every, every, factor * factor * inverse.diagonal)
    if inverse.beside is not None:
        links = factor[before] * factor[after] * inverse.beside
        forward = crossed(before, after, links)
        sums += forward + (forward.T if first is second else crossed(after, before, links))
    if inverse.shared is not None:
        left = first.by_cluster_and_cell(inverse.clusters, factor * inverse.clusters.spread(inverse.shared))
        sums += _dense(left.T @ second.by_cluster_and_cell(inverse.clusters, factor))
    return sums
