"""The tail of the largest of several t statistics: Tukey's studentised range, and the multivariate t."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._types import Array
from . import wald

# The sizes at which the tail of the largest normal statistic is worked out.
_GRID = np.concatenate([np.arange(0, 8, 0.025), np.arange(8, 37.1, 0.25)])
_DIRECTIONS, _BINS = 2**15, 2**9
# Between these chances one way of simulating gives way to the other.
_COMMON, _RARE = 0.04, 0.01


class LargestStatistic:
    """Given the chance that the largest normal statistic passes each size of the grid."""

    def __init__(self, tails: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._log_tail = CubicSpline(_GRID, np.log(tails))

    def _normal_tail(self, sizes: Array) -> Array:
        return np.where(sizes < _GRID[-1], np.exp(self._log_tail(np.minimum(sizes, _GRID[-1]))), 0.0)

    def tail(self, sizes: Array, degrees: Array) -> Array:
        found, finite = self._normal_tail(sizes), np.flatnonzero(degrees < 1e9)
        for rows in np.array_split(finite, 1 + len(finite) // 256) if len(finite) else ():
            found[rows] = self._mixed_tail(sizes[rows], degrees[rows])
        return found

    def _mixed_tail(self, sizes: Array, degrees: Array) -> Array:
        """Average over the error's own estimate s, by the trapezium rule in log s, which converges geometrically."""
        from scipy.special import gammainccinv, gammaincinv

        half, least = degrees / 2, np.maximum(1e-9 * wald.p_values(sizes**2, 1, degrees), 1e-300)
        low, high = (
            np.log(np.maximum(each / half, 1e-200)) / 2
            for each in (gammaincinv(half, least), gammainccinv(half, 1e-11))
        )
        nodes = int(((high - low) / np.minimum(0.05, 0.4 / np.sqrt(degrees))).max()) + 2
        logs = np.linspace(low, high, nodes)
        weights = np.exp(degrees * (logs - np.expm1(2 * logs) / 2))
        return (weights * self._normal_tail(sizes * np.exp(logs))).sum(axis=0) / weights.sum(axis=0)

    def reach(self, chance: float, degrees: Array, low: Array, high: Array) -> Array:
        """Return the sizes that are passed with a chance. They lie from `low` to `high`."""
        return _secant(lambda logs: np.log(self.tail(np.exp(logs), degrees) / chance), np.log(low), np.log(high))


def _secant(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the exponentials of the roots of nearly straight functions, kept between two ends."""
    earlier, later, at_earlier = low, high, function(low)
    for _ in range(30):
        at_later = function(later)
        slopes = np.where(at_later == at_earlier, np.inf, at_later - at_earlier)
        earlier, at_earlier, later = later, at_later, np.clip(later - at_later * (later - earlier) / slopes, low, high)
        if np.abs(later - earlier).max() < 1e-8:
            break
    return np.exp(later)


@lru_cache(maxsize=32)
def of_all_pairs(means: float) -> LargestStatistic:
    """Integrate over the largest mean z the chance that another lies more than the range below it."""
    from scipy.special import ndtr

    ranges, (steps, step) = np.sqrt(2) * _GRID[:, None], np.linspace(-9, 9, 181, retstep=True)
    z = ranges / 2 + steps
    below = ndtr(z)
    with np.errstate(divide="ignore"):
        some_beyond = -np.expm1((means - 1) * np.log1p(-ndtr(z - ranges) / below))
    density = means * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * below ** (means - 1)
    return LargestStatistic(step * (density * some_beyond).sum(axis=1))


def of_correlated(variance: Array) -> LargestStatistic:
    """Simulate, with a fixed seed, in two ways: one is precise where the tail is large, and the other where small."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    spread = np.sqrt(np.diag(variance))
    matrix = variance / np.outer(spread, spread)
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-10]
    normals = ndtri(qmc.Sobol(root.shape[1], seed=0).random(_DIRECTIONS) + 2.0**-31)
    # Statistics that are the same but for their sign count once.
    distinct = ~np.tril(np.abs(matrix) > 1 - 1e-10, -1).any(axis=1)
    common, rare = _by_directions(root, normals), _by_union(root[distinct], normals)
    share = np.clip(np.log(np.maximum(common, 1e-300) / _RARE) / np.log(_COMMON / _RARE), 0, 1)
    return LargestStatistic(share * common + (1 - share) * rare)


def _by_directions(root: Array, normals: Array) -> Array:
    """Statistics are a radius, whose law is known, times a direction; only the direction is simulated."""
    from scipy.special import chdtrc

    directions = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    peaks = np.concatenate([np.abs(part @ root.T).max(axis=1) for part in np.split(directions, 32)])
    found, sizes = np.zeros(len(_GRID)), _GRID[_GRID < 6, None]
    found[: len(sizes)] = chdtrc(root.shape[1], (sizes / np.sort(peaks).reshape(_BINS, -1).mean(axis=1)) ** 2).mean(
        axis=1
    )
    return found


def _by_union(root: Array, normals: Array) -> Array:
    """Add over the statistics the chance that each passes the size and is the largest.

    Given what is independent of it in the others, it is the largest once it passes a threshold. As in Owen, Maximov
    and Chertkov (2019), the relative error is then bounded however far out the size is.
    """
    from scipy.special import ndtr

    k, thresholds = len(root), []
    rounds = int(np.clip(2**24 // (_DIRECTIONS * k), 1, min(k, 16)))
    for turn in range(rounds):
        for place, part in enumerate(np.array_split(normals, min(k, _DIRECTIONS // 8))):
            own = (place * k // min(k, _DIRECTIONS // 8) + turn) % k
            slopes, statistics = root @ root[own], part @ root.T
            rests = np.delete(statistics - statistics[:, [own]] * slopes, own, axis=1)
            slopes = np.delete(slopes, own)
            thresholds.append(np.maximum(rests / (1 - slopes), -rests / (1 + slopes)).max(axis=1, initial=0))
    ordered = np.sort(np.concatenate(thresholds))
    passed = np.searchsorted(ordered, _GRID)
    beyond = np.append(np.cumsum(ndtr(-ordered[::-1]))[::-1], 0)
    return 2 * k * (passed * ndtr(-_GRID) + beyond[passed]) / len(ordered) + 1e-305
