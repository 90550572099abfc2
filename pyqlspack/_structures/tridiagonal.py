"""Correlation between neighbours only."""

from __future__ import annotations

import numpy as np

from .._clusters import Clusters
from .._types import Array
from . import sine_basis
from .binary_limits import adjacent_limits
from .pair_classes import Lags
from .parameters import Parameter
from .single import Law, SingleParameter, Spacing
from .spectral import Spectral
from .survey import Survey


class _Neighbours(Law):
    def value(self, theta: float, distance: Array) -> Array:
        return np.asarray((distance == 0) + theta * self.slope(theta, distance))

    def slope(self, theta: float, distance: Array) -> Array:
        return np.asarray(distance == 1, dtype=float)

    def parameter(self, name: str, spacing: Spacing) -> Parameter:
        bound = 1 / (2 * np.cos(np.pi / (spacing.levels + 1)))
        return Parameter(name, -bound, bound)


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

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        return adjacent_limits(clusters, logits)


class Tridiagonal(SingleParameter):
    """Corr = alpha for adjacent rows, and 0 for all others."""

    name = "tridiagonal"
    _law = _Neighbours()

    def matrix(self, alpha: Array, time: Array) -> Array:
        return self._by_place(alpha, time)

    def _bind(self, survey: Survey) -> _Tridiagonal:
        survey.refuse_singletons(self.name)
        return _Tridiagonal(self._law, survey)
