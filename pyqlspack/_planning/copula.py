"""The correlations of normal values that give outcomes their stated Pearson correlations."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._clusters import examples_of
from .._errors import QLSError
from .._types import Array
from .distributions import Distributions

_ORDERS = (12, 24, 48, 96, 192, 384, 768)
# The most by which a Pearson correlation may miss.
_MISS = 1e-6
_ENTRIES = 2**17
# With no more shapes than this, many pairs are the same problem.
_FEW = 256


def normal_correlations(distributions: Distributions, wanted: Array) -> Array:
    """Return (clusters, n, n) matrices, or one for all if they are alike. `wanted` may be one for all too."""
    size, (codes, shapes) = wanted.shape[-1], distributions.shapes()
    codes = codes.reshape(-1, size)
    if len(wanted) == 1 and (codes == codes[0]).all():
        codes = codes[:1]
    first, second = np.triu_indices(size, 1)
    pairs = [each.ravel() for each in np.broadcast_arrays(codes[:, first], codes[:, second], wanted[:, first, second])]
    solved = (_solve_distinct if len(shapes.means) <= _FEW else _solve)(shapes, *pairs).reshape(len(codes), -1)
    found = np.ones((len(codes), size, size))
    found[:, first, second] = found[:, second, first] = solved
    return found


def _solve_distinct(shapes: Distributions, first: Array, second: Array, wanted: Array) -> Array:
    which = pd.factorize((pd.factorize(wanted)[0] * _FEW + first) * _FEW + second)[0]
    examples = examples_of(which)
    return _solve(shapes, first[examples], second[examples], wanted[examples])[which]


def _solve(shapes: Distributions, first: Array, second: Array, wanted: Array) -> Array:
    """Lengthen the series for the pairs whose correlation its tail could still change."""
    found, left = np.zeros(len(wanted)), np.flatnonzero(wanted)
    for order in _ORDERS:
        if not len(left):
            break
        used = np.flatnonzero(np.bincount(np.append(first[left], second[left])))
        places = np.zeros(used[-1] + 1, dtype=int)
        places[used] = np.arange(len(used))
        series = np.ascontiguousarray(shapes.take(used).series(order))
        tails, unsure = np.sqrt(np.abs(1 - np.square(series).sum(axis=0))), []
        for part in np.array_split(left, 1 + len(left) * order // _ENTRIES):
            a, b = places[first[part]], places[second[part]]
            found[part], misses = _root(series.take(a, axis=1) * series.take(b, axis=1), wanted[part])
            doubts = tails[a] * tails[b] * np.abs(found[part]) ** (order + 1)
            unsure.append(part[~(misses + doubts < _MISS)])
            if (is_beyond := misses > doubts + 0.01).any():
                raise _out_of_reach(shapes, *(each[part[is_beyond][0]] for each in (first, second, wanted)))
        left = np.concatenate(unsure)
    if len(left):
        raise _out_of_reach(shapes, first[left[0]], second[left[0]], wanted[left[0]])
    return found


def _root(coefficients: Array, wanted: Array) -> tuple[Array, Array]:
    """Solve sum c_k rho^k = wanted, from k = 1, by Newton's method. Return rho, and how far the sum misses."""
    rho = np.clip(wanted / coefficients[0], -0.99, 0.99)
    for _ in range(40):
        value, slope = coefficients[-1].copy(), np.zeros_like(rho)
        for each in coefficients[-2::-1]:
            slope *= rho
            slope += value
            value *= rho
            value += each
        misses = value * rho - wanted
        rho = np.clip(rho - misses / np.maximum(value + slope * rho, 1e-6), (rho - 1) / 2, (rho + 1) / 2)
        if np.abs(misses).max() < _MISS / 10:
            break
    return rho, np.abs(misses)


def _out_of_reach(shapes: Distributions, first: int, second: int, wanted: float) -> QLSError:
    return QLSError(
        f"A correlation of {wanted:.3g} between outcomes with the means {shapes.means[first]:.3g} and "
        f"{shapes.means[second]:.3g} is at or beyond the most that their distributions allow, so it cannot be drawn. "
        "Suppose a weaker correlation, or means that are closer."
    )
