"""The derivatives of a block's values by the coefficients, kept as their factors."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..._clusters import Clusters, scaled
from ..._correlation.protocols.working_correlation import Correlation
from ..._types import Array
from .columns import Columns, DenseColumns


class Derivatives(NamedTuple):
    """D = x times a factor for each row, where None stands for ones, followed by the derivatives by any cuts.

    For a categorical family, values have an axis of series before that of the rows, and every sum runs over both.
    Then `by_cuts` is not None, and there is a factor for each linear predictor, whose coefficients follow in turn.
    """

    x: Columns
    factor: Array | None
    by_cuts: Array | None = None

    @property
    def _factors(self) -> Array:
        return np.asarray(self.factor)

    def dense(self) -> Array:
        """Return D as (coefficients, rows), or (coefficients, series, rows)."""
        if self.by_cuts is None:
            return scaled(self.x.dense(), self.factor)
        x = self.x.dense()[:, None]
        return np.concatenate([*(x * each for each in self._factors), self.by_cuts])

    def total(self, values: Array) -> Array:
        """Return D'v as (..., coefficients)."""
        if self.by_cuts is None:
            return self.x.totals(scaled(values, self.factor))
        of_columns = (self.x.totals(np.einsum("...sr,...sr->...r", values, each)) for each in self._factors)
        return np.concatenate([*of_columns, self._total_of_cuts(self.by_cuts, values)], axis=-1)

    @staticmethod
    def _total_of_cuts(by_cuts: Array, values: Array) -> Array:
        entries = values.shape[-2] * values.shape[-1]
        by_entry = np.moveaxis(by_cuts.reshape(*by_cuts.shape[:-2], entries), 0, -2)
        return (by_entry @ values.reshape(*values.shape[:-2], entries, 1))[..., 0]

    def by_cluster(self, clusters: Clusters, values: Array) -> Array:
        """Return D_i'v_i as (coefficients, clusters)."""
        if self.by_cuts is None:
            return self.x.by_cluster(clusters, scaled(values, self.factor))
        of_columns = (self.x.by_cluster(clusters, each) for each in np.einsum("ksr,sr->kr", self._factors, values))
        return np.vstack([*of_columns, clusters.totals(np.einsum("csr,sr->cr", self.by_cuts, values))])

    def meat(self, clusters: Clusters, values: Array) -> Array:
        """Return the sum over the clusters of D_i'v_i v_i'D_i."""
        if self.by_cuts is None:
            return self.x.meat(clusters, scaled(values, self.factor))
        totals = self.by_cluster(clusters, values)
        return totals @ totals.T

    def by_group(self, groups: Array, count: int, weights: Array) -> Array:
        """Return the weighted totals of D as (series, coefficients, groups)."""
        if self.by_cuts is None:
            return self.x.by_group(groups, count, scaled(weights, self.factor))[None]
        of_columns = ([self.x.by_group(groups, count, weights * each) for each in own] for own in self._factors)
        of_cuts = [DenseColumns(each).by_group(groups, count, weights) for each in self.by_cuts.swapaxes(0, 1)]
        return np.concatenate([*of_columns, of_cuts], axis=1)

    def gram(self, correlation: Correlation, theta: Array, layout: object) -> Array:
        """Return D' R^-1 D."""
        if self.by_cuts is None:
            return self.x.gram(self.factor, correlation, theta, layout)
        if (inverse := correlation.sparse_inverse(theta, layout)) is None:
            return correlation.gram(theta, layout, self.dense())
        factors, p = list(self._factors), len(self.x)
        found = np.empty((len(factors) * p + len(self.by_cuts),) * 2)
        for (k, left), (j, right) in itertools.combinations_with_replacement(enumerate(factors), 2):
            own, other, part = slice(k * p, k * p + p), slice(j * p, j * p + p), self.x.mixed_gram(left, right, inverse)
            found[own, other], found[other, own] = part, part.T
        if count := len(self.by_cuts):
            found[-count:] = self.total(correlation.solve(theta, layout, self.by_cuts))
            found[:, -count:] = found[-count:].T.copy()
        return found
