"""Sums over all pairs of rows, or over those at each lag, without forming the pairs."""

from __future__ import annotations

import numpy as np

from ..._clusters import Clusters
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
    """Lags 1 to `reach`, with correlation alpha^lag."""

    def __init__(self, reach: int) -> None:
        self.lags = np.arange(1, reach + 1)

    def products(self, clusters: Clusters, values: Array) -> Array:
        total = np.zeros(len(self.lags))
        for run in clusters.runs:
            z, reach = run.fold(values), min(run.size - 1, len(self.lags))
            if reach <= _FEW_LAGS:
                total[:reach] += [np.einsum("ij,ij->", z[:, lag:], z[:, :-lag]) for lag in self.lags[:reach]]
            else:
                power = np.square(np.abs(np.fft.rfft(z, 2 * run.size))).sum(axis=0)
                total[:reach] += np.fft.irfft(power)[1 : reach + 1]
        return total

    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        found = np.empty((1, clusters.n_rows))
        for run in clusters.runs:
            reach = min(run.size - 1, len(self.lags))
            kernel = np.zeros(2 * run.size)
            kernel[1 : reach + 1] = weights[0, :reach]
            spectrum = np.fft.rfft(run.fold(values), 2 * run.size) * 2 * np.fft.rfft(kernel).real
            found[0, run.rows] = np.fft.irfft(spectrum)[:, : run.size].ravel()
        return found

    def correlations(self, alpha: Array) -> tuple[Array, Array]:
        return alpha**self.lags, (self.lags * alpha ** (self.lags - 1))[None]

    def information(self, alpha: Array, means: Array, counts: Array) -> Array:
        fitted, slopes = self.correlations(alpha)
        bends = self.lags * (self.lags - 1) * alpha ** np.maximum(self.lags - 2, 0)
        return np.array([[counts @ (slopes[0] ** 2 - bends * (means - fitted))]])

    def fit(self, means: Array, counts: Array) -> Array:
        if len(self.lags) == 1:
            return means

        def loss(alpha: Array) -> float:
            return float(counts @ (means - alpha**self.lags) ** 2)

        alpha = np.clip(means[:1], -0.99, 0.99)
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
