"""Correlation between neighbours only."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._clusters import Clusters
from .._correlation.forms import sine_basis
from .._correlation.forms.banded import bind_bands
from .._correlation.forms.binary_limits import adjacent_limits
from .._correlation.forms.linear import LinearFunction
from .._correlation.forms.pair_sums import Lags
from .._correlation.forms.products.precisions import SpectralPrecision
from .._correlation.forms.spectral import Spectral
from .._correlation.protocols.correlation_function import CorrelationFunction, Precision, Spacing
from .._correlation.protocols.panel import Panel
from .._correlation.protocols.parameters import Parameter
from .._correlation.protocols.working_correlation import Correlation
from .._correlation.single_parameter import SingleParameter
from .._types import Array


class _Neighbours(CorrelationFunction):
    has_closed_inverse = False

    def value(self, theta: float, distance: Array) -> Array:
        return (distance == 0) + theta * self.slope(theta, distance)

    def slope(self, theta: float, distance: Array) -> Array:
        return np.asarray(distance == 1, dtype=float)

    def parameter(self, name: str, spacing: Spacing) -> Parameter:
        bound = 1 / (2 * np.cos(np.pi / (spacing.levels + 1)))
        return Parameter(name, -bound, bound)

    def least_eigenvalue(self, theta: float, levels: int) -> float:
        return 1 - 2 * abs(theta) * np.cos(np.pi / (levels + 1))

    def precision(self, levels: Array) -> Precision:
        return SpectralPrecision(partial(self.slope, 0.0), levels)


class _Tridiagonal(Spectral):
    def spectrum(self, size: int) -> tuple[Array, Array]:
        return sine_basis.eigenvalues(size), np.ones(size)

    def run_sums(self, z: Array) -> Array:
        return sine_basis.wave_sums(z)

    def energies(self, size: int, sums: Array) -> Array:
        return sine_basis.energies(size, sums)

    def solve(self, theta: Array, layout: Clusters, values: Array) -> Array:
        parts = [sine_basis.solve(theta[0], run.fold(values)).reshape(*values.shape[:-1], -1) for run in layout.runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(1)

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        return self.pairs(theta, clusters, 1)

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        return adjacent_limits(clusters, logits)


class Tridiagonal(SingleParameter):
    """Corr = alpha for adjacent rows, and 0 for all others."""

    name = "tridiagonal"
    _counts_places = _has_moments = True
    _function = _Neighbours()

    def _bind(self, panel: Panel) -> Correlation:
        panel.refuse_singletons(self.name)
        if panel.is_weighted:
            panel.refuse_larger(self.max_cluster_size, self.name)
            return LinearFunction(self._function, panel)
        return bind_bands(self, ["alpha"], panel) if panel.skips_visits else _Tridiagonal(self._function, panel)
