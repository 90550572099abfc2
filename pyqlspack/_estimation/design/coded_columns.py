"""A design whose factors are kept as one small code a row, instead of as their many columns."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._clusters import joined, scaled
from ..._correlation.protocols.working_correlation import Correlation, SparseInverse
from ..._types import Array
from .columns import Columns, DenseColumns


class Cells(NamedTuple):
    """The columns at `places` depend only on each row's cell. `table` is (columns, cells)."""

    places: Array
    table: Array
    codes: Array

    @property
    def size(self) -> int:
        return self.table.shape[1]

    def totals(self, values: Array) -> Array:
        by_cell = [np.bincount(self.codes, each, self.size) for each in values.reshape(-1, len(self.codes))]
        return np.reshape(by_cell, (*values.shape[:-1], self.size)) @ self.table.T

    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        return self.table @ _crossed(self.codes, self.size, groups, count, values)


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
            x[each.places] = each.table.take(each.codes, axis=1)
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
        factors = [Cells(places[places < count], table[places < count], codes) for places, table, codes in self.factors]
        return CodedColumns(
            self.places[self.places < count], DenseColumns(self.plain.values[: (self.places < count).sum()]), factors
        )

    def predict(self, beta: Array) -> Array:
        eta = self.plain.predict(beta[..., self.places])
        for each in self.factors:
            eta += (beta[..., each.places] @ each.table).take(each.codes, axis=-1)
        return eta

    def totals(self, values: Array) -> Array:
        parts: list[Any] = [self.plain, *self.factors]
        return np.concatenate([each.totals(values) for each in parts], axis=-1)[..., self._order]

    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        parts: list[Any] = [self.plain, *self.factors]
        return np.vstack([each.by_group(groups, count, values) for each in parts])[self._order]

    def gram(self, factor: Array | None, correlation: Correlation, theta: Array, layout: object) -> Array:
        inverse = correlation.sparse_inverse(theta, layout)
        if inverse is None:
            return super().gram(factor, correlation, theta, layout)
        gram = np.empty((len(self), len(self)))
        gram[self.places] = self.totals(
            scaled(correlation.solve(theta, layout, scaled(self.plain.values, factor)), factor)
        )
        gram[:, self.places] = gram[self.places].T
        factor = np.ones(len(self.factors[0].codes)) if factor is None else factor
        for first, second in itertools.combinations_with_replacement(self.factors, 2):
            block = first.table @ _between(first, second, factor, inverse) @ second.table.T
            gram[np.ix_(first.places, second.places)], gram[np.ix_(second.places, first.places)] = block, block.T
        return gram

    def paired(self, weights: Array, lag: int) -> Array:
        found, plain, before = np.empty((len(self), len(self))), self.plain.values, slice(len(weights))
        found[self.places] = self.totals(np.pad(plain[:, before] * weights, ((0, 0), (lag, 0))))
        found[:, self.places] = self.totals(np.pad(plain[:, lag:] * weights, ((0, 0), (0, lag)))).T
        for first, second in itertools.product(self.factors, repeat=2):
            sums = _crossed(first.codes[before], first.size, second.codes[lag:], second.size, weights)
            found[np.ix_(first.places, second.places)] = first.table @ sums @ second.table.T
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
        from scipy.sparse import csr_array

        clusters, edges = inverse.clusters, np.append(inverse.clusters.starts, len(factor))
        totals = csr_array((factor, other, edges), (len(clusters), second.size)) @ table.T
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
        from scipy.sparse import csr_array

        clusters, edges = inverse.clusters, np.append(inverse.clusters.starts, len(factor))
        left = csr_array(
            (factor * clusters.spread(inverse.shared), first.codes.copy(), edges), (len(clusters), first.size)
        )
        right = csr_array((factor.copy(), second.codes.copy(), edges.copy()), (len(clusters), second.size))
        left.sum_duplicates()
        sums += (left.T @ right).toarray()
    return sums
