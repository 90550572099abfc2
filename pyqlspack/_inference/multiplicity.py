"""Intervals and p-values for a family of comparisons."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from . import wald
from .largest_statistic import LargestStatistic, of_all_pairs, of_correlated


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
    return _by_largest(of_all_pairs((1 + math.sqrt(1 + 8 * len(family.sizes))) / 2), family, level)


def _mvt(family: Comparisons, level: float) -> tuple[Array, Array]:
    return _by_largest(of_correlated(family.variance()), family, level)


def _by_largest(largest: LargestStatistic, family: Comparisons, level: float) -> tuple[Array, Array]:
    """Keep the numerical answers between the unadjusted ones and Sidak's, as the exact ones are."""
    distinct, which = np.unique(family.degrees, return_inverse=True)
    low, high = (wald.critical_value(each, distinct) for each in (level, level ** (1 / len(family.sizes))))
    found = np.clip(largest.tail(family.sizes, family.degrees), family.p_values, _sidak(family, level)[0])
    return found, largest.reach(1 - level, distinct, low, high)[which]


_METHODS = {
    "none": _none,
    "bonferroni": _bonferroni,
    "sidak": _sidak,
    "holm": _holm,
    "fdr": _fdr,
    "tukey": _tukey,
    "mvt": _mvt,
}
