"""Intervals and p-values for a family of comparisons."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._correlation.solvers.roots import rising_root
from .._types import Array
from . import wald

_DIRECTIONS = 2**15
_BINS = 2**9


class Comparisons(NamedTuple):
    """One family: the sizes of its t statistics, their degrees of freedom, and a way to get their variance matrix."""

    sizes: Array
    degrees: Array
    variance: Callable[[], Array]

    @property
    def p_values(self) -> Array:
        return wald.p_values(self.sizes**2, 1, self.degrees)


def adjust_family(method: str, family: Comparisons, level: float) -> tuple[Array, Array]:
    """Return the adjusted p-values, and the number of standard errors that each interval reaches."""
    return _METHODS[method if len(family.sizes) > 1 else "none"](family, wald.check_level(level))


def _none(family: Comparisons, level: float) -> tuple[Array, Array]:
    return family.p_values, wald.critical_value(level, family.degrees)


def _bonferroni(family: Comparisons, level: float) -> tuple[Array, Array]:
    k = len(family.sizes)
    return np.minimum(k * family.p_values, 1), wald.critical_value(1 - (1 - level) / k, family.degrees)


def _sidak(family: Comparisons, level: float) -> tuple[Array, Array]:
    k = len(family.sizes)
    return -np.expm1(k * np.log1p(-family.p_values)), wald.critical_value(level ** (1 / k), family.degrees)


def _holm(family: Comparisons, level: float) -> tuple[Array, Array]:
    order = np.argsort(family.p_values)
    stepped = np.maximum.accumulate(family.p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)], _bonferroni(family, level)[1]


def _fdr(family: Comparisons, level: float) -> tuple[Array, Array]:
    order = np.argsort(-family.p_values)
    stepped = np.minimum.accumulate(family.p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return stepped[np.argsort(order)], _bonferroni(family, level)[1]


def _tukey(family: Comparisons, level: float) -> tuple[Array, Array]:
    from scipy.stats import studentized_range

    means = (1 + math.sqrt(1 + 8 * len(family.sizes))) / 2
    distinct, which = np.unique(family.degrees, return_inverse=True)
    found = studentized_range.sf(math.sqrt(2) * family.sizes, means, family.degrees)
    return _bounded(found, family), studentized_range.ppf(level, means, distinct)[which] / math.sqrt(2)


def _mvt(family: Comparisons, level: float) -> tuple[Array, Array]:
    """Statistics are a radius, whose law is known, times a direction; only the direction is simulated."""
    peaks, rank = _peaks(family.variance())

    def tail(size: float, degrees: float) -> float:
        return wald.p_values((size / peaks) ** 2, rank, degrees).mean()

    def reach(degrees: float) -> float:
        low, high = (wald.critical_value(each, degrees) for each in (level, level ** (1 / len(family.sizes))))
        return rising_root(lambda size: 1 - level - tail(size, degrees), low, high)

    distinct, which = np.unique(family.degrees, return_inverse=True)
    found = np.array([tail(*each) for each in zip(family.sizes, family.degrees)])
    return _bounded(found, family), np.array([reach(each) for each in distinct])[which]


def _peaks(variance: Array) -> tuple[Array, int]:
    """Return even quantiles of the largest statistic over directions of unit length, and the dimension of those."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    spread = np.sqrt(np.diag(variance))
    values, vectors = np.linalg.eigh(variance / np.outer(spread, spread))
    root = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-10]
    directions = ndtri(qmc.Sobol(root.shape[1], seed=0).random(_DIRECTIONS) + 2.0**-31)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    peaks = np.concatenate([np.abs(part @ root.T).max(axis=1) for part in np.split(directions, 32)])
    return np.sort(peaks).reshape(_BINS, -1).mean(axis=1), root.shape[1]


def _bounded(found: Array, family: Comparisons) -> Array:
    """Keep a numerical p-value between the unadjusted one and Sidak's, as the exact one is."""
    return np.clip(found, family.p_values, _sidak(family, 0.5)[0])


_METHODS = {
    "none": _none,
    "bonferroni": _bonferroni,
    "sidak": _sidak,
    "holm": _holm,
    "fdr": _fdr,
    "tukey": _tukey,
    "mvt": _mvt,
}
