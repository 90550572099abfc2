"""Chains in which each row depends on the past only through the row before: AR(1) and Markov."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._clusters import Clusters, scaled, taken
from ..._products import crossprod
from ..._types import Array
from ..protocols.correlation_function import ByDistance
from ..protocols.working_correlation import Layout, SparseInverse


def _innovations(values: Array, rho: Array, factor: Array) -> Array:
    """Take from each row rho times the one before, and multiply all rows but the first by a factor."""
    found = np.empty_like(values)
    later = found[..., 1:]
    np.multiply(values[..., :-1], rho, out=later)
    np.subtract(values[..., 1:], later, out=later)
    later *= factor
    found[..., 0] = values[..., 0]
    return found


class Serial(ByDistance[Layout, Array]):
    @abstractmethod
    def links(self, theta: Array, layout: Layout) -> tuple[Array, Array]:
        """Return rho and 1 / (1 - rho^2) from each row to the next. Between clusters rho is 0."""

    @abstractmethod
    def clusters(self, layout: Layout) -> Clusters: ...

    def _weighted_links(self, theta: Array, layout: Layout) -> tuple[Array, Array]:
        """A cluster's first row always has the weight 1."""
        rho, gain = self.links(theta, layout)
        return rho, scaled(gain, taken(self.clusters(layout).weights, slice(1, None)))

    def solve(self, theta: Array, layout: Layout, values: Array) -> Array:
        # R^-1 = L'L, where L turns each row into its scaled innovation.
        rho, gain = self._weighted_links(theta, layout)
        solved = _innovations(values, rho, gain)
        solved[..., :-1] -= rho * solved[..., 1:]
        return solved

    def gram(self, theta: Array, layout: Layout, values: Array) -> Array:
        rho, gain = self._weighted_links(theta, layout)
        if (gain < 0).any():  # An infeasible moment estimate has no real L.
            return super().gram(theta, layout, values)
        whitened = _innovations(values, rho, np.sqrt(gain))
        return crossprod(whitened, whitened)

    def sparse_inverse(self, theta: Array, layout: Layout) -> SparseInverse:
        rho, gain = self._weighted_links(theta, layout)
        return SparseInverse(self.clusters(layout), np.append(1.0, gain) + np.append(rho * rho * gain, 0), -rho * gain)

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        return self.pairs(theta, clusters, 1)

    def trace(self, delta: Array, alpha: Array, layout: Layout) -> Array:
        (rho, gain), (true, _) = self._weighted_links(delta, layout), self.links(alpha, layout)
        return self.clusters(layout).totals(np.append(1.0, 1 + 2 * rho * (rho - true) * gain))
