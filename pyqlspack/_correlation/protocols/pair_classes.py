"""Pairs of rows in classes that share a correlation: what GEE's moment estimates average over."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..._clusters import Clusters
from ..._types import Array


class PairClasses(ABC):
    """Classes of pairs of rows that share a correlation. By default each class has a parameter of its own."""

    #: How many times GEEQBOX counts each pair.
    multiplicity = 1

    @abstractmethod
    def products(self, clusters: Clusters, values: Array) -> Array:
        """Sum v_j v_k over the pairs of each class."""

    @abstractmethod
    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        """For each row j, sum weight[class] * v_k over its partners k; weights are (parameters, classes)."""

    def counts(self, clusters: Clusters) -> Array:
        return np.rint(self.products(clusters, np.ones(clusters.n_rows)))

    def correlations(self, alpha: Array) -> tuple[Array, Array]:
        """Return each class's correlation, and its derivatives as (parameters, classes)."""
        return alpha, np.eye(len(alpha))

    def information(self, alpha: Array, means: Array, counts: Array) -> Array:
        """Return half the Hessian of the sum of squares that `fit` minimises."""
        return np.diag(counts)

    def fit(self, means: Array, counts: Array) -> Array:
        """Fit the correlations to the classes' mean products by least squares."""
        return means
