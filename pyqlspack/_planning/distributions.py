"""The distribution of each row's outcome, as a function of one standard normal value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._clusters import examples_of
from .._types import Array

# Normal values beyond this have no weight in any moment.
_REACH = 8.0
# More distributions than this, along one smooth path, are interpolated.
_MANY = 256
# Counts with a larger variance move in steps too fine to matter to a quadrature.
_SMOOTH = 1e4
_ENTRIES = 2**18


def hermite_terms(z: Array, order: int) -> Iterator[Array]:
    """Yield the normal density times each orthonormal Hermite polynomial, from degree 0 to `order` - 1."""
    earlier, term = np.zeros_like(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    for degree in range(order):
        yield term
        earlier, term = term, (z * term - np.sqrt(degree) * earlier) / np.sqrt(degree + 1)


@dataclass(frozen=True)
class Distributions(ABC):
    """One distribution for each mean and variance. `is_one_path` says that the mean decides the variance."""

    means: Array
    variances: Array
    is_one_path: bool = False

    def take(self, chosen: slice | Array) -> Distributions:
        return replace(self, means=self.means[chosen], variances=self.variances[chosen])

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """Return F^-1(Phi(z)), for z of shape (..., distributions)."""

    @abstractmethod
    def series(self, order: int) -> Array:
        """Return, as (order, distributions), the standardised outcome's coefficients on Hermite's polynomials."""

    def shapes(self) -> tuple[Array, Distributions]:
        """Return a code for each distribution, and one distribution for each code. Equal codes share a series."""
        codes = pd.factorize(self.means if self.is_one_path else self.means + 1j * self.variances)[0]
        return codes, self.take(examples_of(codes))

    def _series_by_quadrature(self, order: int) -> Array:
        z, step = np.linspace(-_REACH, _REACH, 4001, retstep=True)
        terms = np.array(list(hermite_terms(z, order + 1))[1:]) * step
        parts = (self.take(slice(start, start + 64)) for start in range(0, len(self.means), 64))
        values = (
            (each.from_normal(z[:, None] + 0 * each.means) - each.means) / np.sqrt(each.variances) for each in parts
        )
        return np.hstack([terms @ each for each in values])

    def _series_of_steps(self, thresholds: Array, order: int) -> Array:
        """Serve an outcome that counts which of some (thresholds, distributions) the normal value passes."""
        sums = [term.sum(axis=0) for term in hermite_terms(np.clip(thresholds, -38, 38), order)]
        return np.array(sums) / np.sqrt(np.arange(1, order + 1)[:, None] * self.variances)


class Bernoulli(Distributions):
    def _thresholds(self) -> Array:
        from scipy.special import ndtri

        return -ndtri(self.means)

    def from_normal(self, z: Array) -> Array:
        return 1.0 * (z > self._thresholds())

    def series(self, order: int) -> Array:
        return self._series_of_steps(self._thresholds()[None], order)


class Gammas(Distributions):
    @cached_property
    def _shape(self) -> Array:
        return self.means**2 / self.variances

    def from_normal(self, z: Array) -> Array:
        if not self.is_one_path or z.size < 20 * _MANY or self._shape[0] < 0.1:
            return _gamma_quantiles(self._shape, z) * self.means / self._shape
        from scipy.interpolate import CubicSpline

        # The inverse itself takes longer than a fit, and the spline is within 1e-10 of it.
        grid = np.linspace(-_REACH, _REACH, 1601)
        logs = CubicSpline(grid, np.log(_gamma_quantiles(self._shape[0], grid)))(z)
        return np.exp(logs) * self.means / self._shape

    def shapes(self) -> tuple[Array, Distributions]:
        if self.is_one_path:
            return np.zeros(len(self.means), dtype=int), self.take(slice(1))
        return Distributions.shapes(Gammas(np.ones_like(self.means), np.round(1 / self._shape, 12)))

    def series(self, order: int) -> Array:
        return replace(self, is_one_path=False)._series_by_quadrature(order)


def _gamma_quantiles(shape: Array, z: Array) -> Array:
    from scipy.special import gammainccinv, gammaincinv, ndtr

    shape, z = np.broadcast_arrays(shape, z)
    found, is_high = np.empty(z.shape), z > 0
    found[is_high] = gammainccinv(shape[is_high], ndtr(-z[is_high]))
    found[~is_high] = gammaincinv(shape[~is_high], ndtr(z[~is_high]))
    return np.maximum(found, np.finfo(float).tiny)


class Counts(Distributions):
    """Negative binomial, or Poisson where the variance is the mean."""

    @cached_property
    def _excess(self) -> Array:
        """1 - mean / variance. The chances of k + 1 and of k are as mean (1 - excess) + k excess to k + 1."""
        excess = 1 - self.means / self.variances
        return np.where(excess > 1e-9, excess, 0.0)

    def _cdf(self, k: Array) -> Array:
        from scipy.special import betainc, pdtr

        if not self._excess.any():
            return pdtr(k, self.means)
        excess = np.maximum(self._excess, 1e-9)
        return np.where(k < 0, 0.0, betainc(self.means * (1 - excess) / excess, np.maximum(k, 0) + 1, 1 - excess))

    def _thresholds(self, k: Array) -> Array:
        """Return the normal values above which the count passes k. Each comes from its smaller tail."""
        from scipy.special import betainc, ndtri, pdtrc

        below, excess = self._cdf(k), np.maximum(self._excess, 1e-9)
        above = (
            betainc(k + 1, self.means * (1 - excess) / excess, excess) if self._excess.any() else pdtrc(k, self.means)
        )
        return np.where(below < 0.5, ndtri(below), -ndtri(above))

    def from_normal(self, z: Array) -> Array:
        from scipy.special import ndtr

        chances = np.minimum(ndtr(z), 1 - 1e-13)
        search = self._count_up if (self.means + 3 * np.sqrt(self.variances)).max() < 400 else self._bisect
        return search(chances)

    def _count_up(self, chances: Array) -> Array:
        excess = self._excess
        start = self.means * (1 - excess)
        zero = np.exp(np.where(excess > 0, start * np.log1p(-excess) / np.maximum(excess, 1e-9), -self.means))
        mass, start, excess = (np.broadcast_to(each, chances.shape).ravel() for each in (zero, start, excess))
        found, rows, left = np.zeros(chances.size), np.arange(chances.size), chances.ravel() - mass
        count = 0
        while len(rows):
            passed = np.zeros(len(rows))
            for k in range(count, count := count + 4):
                passed += left > 0
                mass = mass * (start + k * excess) / (k + 1)
                left = left - mass
            found[rows] += passed
            going = np.flatnonzero((left > 0) & (mass > 0))
            rows, left, mass, start, excess = (each[going] for each in (rows, left, mass, start, excess))
        return found.reshape(chances.shape)

    def _bisect(self, chances: Array) -> Array:
        spread = np.sqrt(self.variances)
        low = np.maximum(np.floor(self.means - 9 * spread), 0) - 1 + 0 * chances
        high = np.ceil(self.means + 9 * spread + 40 / (1 - self._excess)) + 0 * chances
        while (high - low).max() > 1:
            middle = np.ceil((low + high) / 2)
            is_below = self._cdf(middle) < chances
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return high

    def series(self, order: int) -> Array:
        if self.is_one_path and len(self.means) > _MANY:
            return self._interpolated_series(order)
        found, is_smooth = np.empty((order, len(self.means))), self.variances > _SMOOTH
        if is_smooth.any():
            found[:, is_smooth] = self.take(is_smooth)._series_by_quadrature(order)
        rough = np.flatnonzero(~is_smooth)
        for part in np.array_split(rough, 1 + len(rough) // _MANY) if len(rough) else ():
            found[:, part] = Counts(self.means[part], self.variances[part])._exact_series(order)
        return found

    def _exact_series(self, order: int) -> Array:
        low, high = self._bisect(np.array([[1e-12], [1 - 1e-12]]))
        steps, most = np.arange((high - low).max() + 1), max(_ENTRIES // len(low), 1)
        parts = (low + steps[start : start + most, None] for start in range(0, len(steps), most))
        return np.sum([self._series_of_steps(self._thresholds(each), order) for each in parts], axis=0)

    def _interpolated_series(self, order: int) -> Array:
        from scipy.interpolate import CubicSpline

        logs = np.log(self.means)
        grid = np.linspace(logs.min() - 1e-6, logs.max(), 8 + int(24 * np.ptp(logs)))
        # For every family of counts, the variance over the mean is linear in the mean.
        ends = [logs.argmin(), logs.argmax()]
        ratios = np.interp(np.exp(grid), self.means[ends], self.variances[ends] / self.means[ends])
        return CubicSpline(grid, Counts(np.exp(grid), np.exp(grid) * ratios).series(order).T)(logs).T
