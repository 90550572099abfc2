"""Sums over all pairs of rows, or over those at each lag, without forming the pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._clusters import Clusters, Run
from ..._types import Array
from ..protocols.pair_classes import PairClasses

# Up to this many lags, direct sums beat the FFT.
_FEW_LAGS = 32


class AllPairs(PairClasses):
    multiplicity = 2

    def products(self, clusters: Clusters, values: Array) -> Array:
        return np.array([(np.square(clusters.totals(values)).sum() - np.square(values).sum()) / 2])

    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        return weights * (clusters.spread(clusters.totals(values)) - values)


class Lags(PairClasses):
    """Lags 1 to `reach`. Where visits were missed, a lag is a difference in visits."""

    def __init__(self, reach: int) -> None:
        self.reach = reach

    def products(self, clusters: Clusters, values: Array) -> Array:
        total = np.zeros(self.reach + 2)
        for run, visits in self._runs(clusters):
            z = run.fold(values)
            if min(run.size, self.reach) > _FEW_LAGS:
                waves, _ = _transform(z, visits)
                sums = np.fft.irfft(np.square(np.abs(waves)).sum(axis=0))[: min(self.reach + 1, waves.shape[1] - 1)]
                total[: len(sums)] += sums
                continue
            for apart, lags in self._lags(run, visits):
                if visits is None:
                    total[apart] += np.einsum("ij,ij->", z[:, apart:], z[:, :-apart])
                else:
                    total += np.bincount(np.ravel(lags), (z[:, apart:] * z[:, :-apart]).ravel(), len(total))
        return total[1:-1]

    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        found, by_lag = np.zeros((len(weights), clusters.n_rows)), np.pad(weights, [(0, 0), (1, 1)])
        for run, visits in self._runs(clusters):
            z, sums = run.fold(values), run.fold(found)
            if min(run.size, self.reach) > _FEW_LAGS:
                waves, places = _transform(z, visits)
                kernels = 2 * np.fft.rfft(by_lag[:, : waves.shape[1] - 1], 2 * waves.shape[1] - 2).real
                sums[...] = [np.take_along_axis(np.fft.irfft(waves * kernel), places, axis=1) for kernel in kernels]
                continue
            for apart, lags in self._lags(run, visits):
                sums[..., apart:] += by_lag[:, np.atleast_2d(lags)] * z[:, :-apart]
                sums[..., :-apart] += by_lag[:, np.atleast_2d(lags)] * z[:, apart:]
        return found

    def _runs(self, clusters: Clusters) -> Iterator[tuple[Run, Array | None]]:
        return ((run, None if clusters.visits is None else run.fold(clusters.visits)) for run in clusters.runs)

    def _lags(self, run: Run, visits: Array | None) -> Iterator[tuple[int, Array | int]]:
        """Yield how many places apart rows are, with their lags. One past the reach stands for all beyond it."""
        for apart in range(1, min(run.size - 1, self.reach) + 1):
            yield apart, apart if visits is None else np.minimum(visits[:, apart:] - visits[:, :-apart], self.reach + 1)


def _transform(z: Array, visits: Array | None) -> tuple[Array, Array]:
    """Return the FFT of each cluster's values, with zeros at its missed visits, and the rows' places among those."""
    if visits is None:
        return np.fft.rfft(z, 2 * z.shape[1]), np.arange(z.shape[1])[None]
    places = visits - visits[:, :1]
    filled = np.zeros((len(z), 2 * places.max() + 2))
    np.put_along_axis(filled, places, z, axis=1)
    return np.fft.rfft(filled), places


class Powers(Lags):
    """Lags whose correlation is alpha^lag."""

    def __init__(self, reach: int) -> None:
        super().__init__(reach)
        self.lags = np.arange(1, reach + 1)

    def correlations(self, alpha: Array) -> tuple[Array, Array]:
        return alpha**self.lags, (self.lags * alpha ** (self.lags - 1))[None]

    def information(self, alpha: Array, means: Array, counts: Array) -> Array:
        fitted, slopes = self.correlations(alpha)
        bends = self.lags * (self.lags - 1) * alpha ** np.maximum(self.lags - 2, 0)
        return np.array([[counts @ (slopes[0] ** 2 - bends * (means - fitted))]])

    def fit(self, means: Array, counts: Array) -> Array:
        def loss(alpha: Array) -> float:
            return float(counts @ (means - alpha**self.lags) ** 2)

        first = np.argmax(counts > 0)
        alpha = np.clip(np.sign(means[[first]]) * np.abs(means[first]) ** (1 / self.lags[first]), -0.99, 0.99)
        for _ in range(200):
            fitted, slopes = self.correlations(alpha)
            curvature = max(self.information(alpha, means, counts)[0, 0], counts @ slopes[0] ** 2 / 4)
            step = slopes @ (counts * (means - fitted)) / curvature
            while abs(step[0]) > 1e-7 and not loss(alpha + step) <= loss(alpha):
                step /= 2
            alpha = alpha + step
            if not abs(step[0]) > 1e-14:
                break
        return alpha
