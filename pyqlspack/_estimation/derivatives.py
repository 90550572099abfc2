"""The derivatives of a block's standardised values by the coefficients, kept as their factors."""

from __future__ import annotations

from typing import NamedTuple

from .._clusters import Clusters, scaled
from .._correlation.protocols.working_correlation import Correlation
from .._types import Array


class Derivatives(NamedTuple):
    """D = x times a factor for each row, where None stands for ones."""

    x: Array
    factor: Array | None

    def dense(self) -> Array:
        """Return D as (coefficients, rows)."""
        return scaled(self.x, self.factor)

    def total(self, values: Array) -> Array:
        """Return D'v as (..., coefficients), for (..., rows) values."""
        return scaled(values, self.factor) @ self.x.T

    def by_cluster(self, clusters: Clusters, values: Array) -> Array:
        """Return D_i'v_i as (coefficients, clusters)."""
        return clusters.products(self.x, scaled(values, self.factor))

    def gram(self, correlation: Correlation, theta: Array, layout: object) -> Array:
        """Return D' R^-1 D."""
        dense = self.dense()
        return dense @ correlation.solve(theta, layout, dense).T
