"""One correlation for all pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.binary_limits import common_limits
from .._correlation.forms.linear import LinearFunction
from .._correlation.forms.pair_sums import AllPairs
from .._correlation.forms.products.precisions import CommonPrecision
from .._correlation.forms.spectral import Spectral
from .._correlation.protocols.correlation_function import CorrelationFunction, Precision, Spacing
from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.parameters import Parameter
from .._correlation.protocols.working_correlation import Correlation, SparseInverse
from .._correlation.single_parameter import SingleParameter
from .._products import crossprod
from .._types import Array


class _Constant(CorrelationFunction):
    def value(self, theta: float, distance: Array) -> Array:
        return np.where(distance == 0, 1.0, theta)

    def slope(self, theta: float, distance: Array) -> Array:
        return np.asarray(distance != 0, dtype=float)

    def parameter(self, name: str, spacing: Spacing) -> Parameter:
        return Parameter(name, low=-1 / (spacing.levels - 1))

    def least_eigenvalue(self, theta: float, levels: int) -> float:
        return min(1 + (levels - 1) * theta, 1.0)

    def precision(self, levels: Array) -> Precision:
        return CommonPrecision(len(levels))


class _Exchangeable(Spectral):
    def spectrum(self, size: int) -> tuple[Array, Array]:
        return np.array([size - 1.0, -1.0]), np.array([1, size - 1])

    def run_sums(self, z: Array) -> Array:
        between = np.square(np.einsum("ij->i", z)).sum() / z.shape[1]
        return np.array([between, max(np.einsum("ij,ij->", z, z) - between, 0) if z.shape[1] > 1 else 0])

    def solve(self, theta: Array, layout: Clusters, values: Array) -> Array:
        alpha = theta[0]
        solved = layout.spread(layout.totals(values) * (alpha / (1 + (layout.sizes - 1) * alpha)))
        np.subtract(values, solved, out=solved)
        solved *= 1 / (1 - alpha)
        return solved

    def gram(self, theta: Array, layout: Clusters, values: Array) -> Array:
        alpha, totals = theta[0], layout.totals(values)
        shared = totals * (alpha / (1 + (layout.sizes - 1) * alpha))
        return (crossprod(values, values) - crossprod(shared, totals)) / (1 - alpha)

    def sparse_inverse(self, theta: Array, layout: Clusters) -> SparseInverse:
        alpha = theta[0]
        return SparseInverse(layout, 1 / (1 - alpha), shared=-alpha / (1 + (layout.sizes - 1) * alpha) / (1 - alpha))

    def pair_classes(self, adjacent_only: bool) -> AllPairs:
        return AllPairs()

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        first, second = _extreme_pairs(clusters, logits)
        yield first, second, np.full(len(first), theta[0])

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        first, second = _extreme_pairs(clusters, logits)
        return common_limits(logits[first], logits[second])


def _extreme_pairs(clusters: Clusters, logits: Array) -> tuple[Array, Array]:
    """Pair the rows with each cluster's two lowest and two highest logits, which decide its Prentice bounds."""
    found = [np.empty((0, 4), dtype=np.intp)]
    for run in (each for each in clusters.runs if each.size > 1):
        found.append(np.argsort(run.fold(logits))[:, [0, 1, -2, -1]] + clusters.starts[run.clusters, None])
    ends = np.concatenate(found)
    return ends[:, [0, 2, 0]].ravel(), ends[:, [1, 3, 3]].ravel()


class Exchangeable(SingleParameter):
    """Corr = alpha for every pair of rows in a cluster."""

    name = "exchangeable"
    _has_moments = True
    _need = Need.NOTHING
    _function = _Constant()

    def _bind(self, panel: Panel) -> Correlation:
        panel.refuse_singletons(self.name)
        if not panel.is_weighted:
            return _Exchangeable(self._function, panel)
        panel.refuse_larger(self.max_cluster_size, self.name)
        return LinearFunction(self._function, panel)
