"""A block's design matrix, behind the few products that a fit needs of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._clusters import Clusters, scaled
from ..._correlation.forms.identity import Uncorrelated
from ..._correlation.protocols.working_correlation import Correlation, SparseInverse
from ..._products import crossprod
from ..._types import Array


class Columns(ABC):
    """X as (columns, rows). A `factor` multiplies each row, and None stands for ones."""

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    def entries_per_row(self) -> int:
        """About how many numbers a pass handles for each row."""
        return len(self)

    @abstractmethod
    def dense(self) -> Array: ...

    @abstractmethod
    def take(self, rows: slice | Array) -> Columns: ...

    @abstractmethod
    def joined(self, others: Sequence[Any]) -> Columns:
        """Append the rows of others that were cut from the same whole."""

    def leading(self, count: int) -> Columns:
        return DenseColumns(self.dense()[:count])

    def mixed(self, matrix: Array) -> Columns:
        return DenseColumns(self.predict(matrix))

    @abstractmethod
    def predict(self, beta: Array) -> Array:
        """Return beta X, for (..., columns)."""

    @abstractmethod
    def totals(self, values: Array) -> Array:
        """Return values X', for (..., rows)."""

    @abstractmethod
    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        """Return the totals of X times the values as (columns, groups), given each row's group."""

    def by_cluster(self, clusters: Clusters, values: Array) -> Array:
        return self.by_group(clusters.spread(np.arange(len(clusters))), len(clusters), values)

    def meat(self, clusters: Clusters, values: Array) -> Array:
        """Return the sum over the clusters of u u', where u is a cluster's total of X times the values."""
        totals = self.by_cluster(clusters, values)
        return totals @ totals.T

    def gram(self, factor: Array | None, correlation: Correlation, theta: Array, layout: object) -> Array:
        """Return D R^-1 D', where D is X times the factor."""
        return correlation.gram(theta, layout, scaled(self.dense(), factor))

    def uncorrelated_gram(self, factor: Array | None, clusters: Clusters) -> Array:
        return self.gram(factor, Uncorrelated(), np.empty(0), clusters)

    def paired(self, weights: Array, lag: int) -> Array:
        """Return the weighted sum of each row's x times that of the row `lag` places on."""
        x = self.dense()
        return crossprod(x[:, : len(weights)] * weights, x[:, lag:])

    def mixed_gram(self, left: Array, right: Array, inverse: SparseInverse) -> Array:
        """Return the sum over some series of X left R^-1 right X', for factors of shape (series, rows)."""
        found = self.paired(np.einsum("sr,sr->r", left, right) * inverse.diagonal, 0)
        if inverse.beside is not None:
            forward = self.paired(np.einsum("sr,sr->r", left[:, :-1], right[:, 1:]) * inverse.beside, 1)
            backward = (
                forward
                if left is right
                else self.paired(np.einsum("sr,sr->r", right[:, :-1], left[:, 1:]) * inverse.beside, 1)
            )
            found += forward + backward.T
        for first, second in zip(left, right) if inverse.shared is not None else ():
            totals = self.by_cluster(inverse.clusters, first)
            found += (totals * inverse.shared) @ (
                totals if left is right else self.by_cluster(inverse.clusters, second)
            ).T
        return found

    def leverages(self, factor: Array, bread: Array, correlation: Correlation, theta: Array, layout: object) -> Array:
        """Return the diagonal of D' bread D R^-1, for a symmetric `bread`."""
        design = self.dense() * factor
        return np.einsum("ij,ij->j", bread @ design, correlation.solve(theta, layout, design))


class DenseColumns(Columns):
    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def dense(self) -> Array:
        return self.values

    def take(self, rows: slice | Array) -> DenseColumns:
        return DenseColumns(self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, axis=1))

    def joined(self, others: Sequence[DenseColumns]) -> DenseColumns:
        return DenseColumns(np.hstack([each.values for each in (self, *others)]))

    def predict(self, beta: Array) -> Array:
        return beta @ self.values

    def totals(self, values: Array) -> Array:
        return values @ self.values.T

    def by_group(self, groups: Array, count: int, values: Array) -> Array:
        if count == 1:
            return self.totals(values)[:, None]
        return np.array([np.bincount(groups, column * values, count) for column in self.values]).reshape(-1, count)

    def by_cluster(self, clusters: Clusters, values: Array) -> Array:
        return clusters.products(self.values, values)
