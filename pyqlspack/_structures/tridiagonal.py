"""Correlation between neighbours only."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._clusters import Clusters
from .._types import Array
from .binary_limits import adjacent_limits
from .pair_classes import Lags
from .parameters import Parameter
from .single import Law, SingleParameter, Spacing
from .spectral import Spectral
from .survey import Survey

# Up to this size, a product with the sine basis beats the FFT and the banded solver.
_SHORT = 48


class _Neighbours(Law):
    def value(self, theta: float, distance: Array) -> Array:
        return (distance == 0) + theta * self.slope(theta, distance)

    def slope(self, theta: float, distance: Array) -> Array:
        return (distance == 1).astype(float)

    def parameter(self, name: str, spacing: Spacing) -> Parameter:
        bound = 1 / (2 * np.cos(np.pi / (spacing.levels + 1)))
        return Parameter(name, -bound, bound)


@cache
def _sines(size: int) -> Array:
    """Return the eigenvectors that every tridiagonal matrix of this size shares."""
    places = np.arange(1, size + 1)
    return np.sqrt(2 / (size + 1)) * np.sin(np.pi * np.outer(places, places) / (size + 1))


def _solve_long(alpha: float, values: Array) -> Array:
    from scipy.linalg.lapack import dgtsv

    size = values.shape[-1]
    beside = np.full(size - 1, alpha)
    *_, solved, singular = dgtsv(beside, np.ones(size), beside, values.reshape(-1, size).T)
    return np.full_like(values, np.nan) if singular else solved.T.reshape(values.shape)


class _Tridiagonal(Spectral):
    def spectrum(self, size: int) -> tuple[Array, Array]:
        # 2 cos(k pi / (size + 1)), written so that the middle one is exactly 0.
        return 2 * np.sin(np.pi * np.arange(size - 1, -size, -2) / (2 * size + 2)), np.ones(size)

    def energies(self, z: Array) -> Array:
        if z.shape[1] <= _SHORT:
            waves = z @ _sines(z.shape[1])
        else:
            from scipy.fft import dst

            waves = dst(z, type=1, norm="ortho")
        return np.einsum("ij,ij->j", waves, waves)

    def solve(self, theta: Array, layout: Clusters, values: Array) -> Array:
        solved = np.empty(values.shape)
        for run in layout.runs:
            if run.size <= _SHORT:
                sines = _sines(run.size)
                inverse = sines / (1 + theta[0] * self.spectrum(run.size)[0]) @ sines
                np.matmul(run.fold(values), inverse, out=run.fold(solved))
            else:
                run.fold(solved)[...] = _solve_long(theta[0], run.fold(values))
        return solved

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
