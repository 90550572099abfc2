"""The inverse of one Kronecker factor, in the three shapes that the laws give it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ..protocols.correlation_function import Precision
from .dense import invert

#: A function's correlation at a parameter and some distances.
Falloff = Callable[[float, Array], Array]


def _owners(first: Array) -> Array:
    return np.arange(len(first)).reshape(-1, *[1] * (first.ndim - 1))


class CommonPrecision(Precision):
    """K = a I + b J, for one correlation between all the levels. The terms are a and b."""

    def __init__(self, size: int) -> None:
        self.size = size

    def terms(self, theta: float) -> Array:
        return np.array([1, -theta / (1 + (self.size - 1) * theta)]) / (1 - theta)

    def times(self, terms: Array, values: Array) -> Array:
        found = terms[0] * values
        found += terms[1] * values.sum(axis=-3, keepdims=True)
        return found

    def entries(self, terms: Array, first: Array, second: Array) -> Array:
        return terms[1] + terms[0] * (first == second)

    def against(self, terms: Array, alpha: float, first: Array, second: Array) -> tuple[Array, Array]:
        # The eigenvalues within and between the levels.
        own, true = (
            np.array([terms[0], terms[0] + self.size * terms[1]]),
            np.array([1 - alpha, 1 + (self.size - 1) * alpha]),
        )
        within, between = own * true * own
        trace = np.full(len(first), own * true @ [self.size - 1, 1])
        return trace, self.entries(np.array([within, (between - within) / self.size]), first, second)


class ChainPrecision(Precision):
    """K is tridiagonal. The terms are (3, levels, clusters): a level's entries with the last, itself and the next."""

    def __init__(self, decay: Falloff, levels: Array) -> None:
        self.decay, self.levels, self.gaps = decay, levels, np.diff(levels, axis=0)

    def terms(self, theta: float) -> Array:
        rho, terms = self.decay(theta, self.gaps), np.zeros((3, *self.levels.shape))
        terms[0, 1:] = terms[2, :-1] = rho / (rho * rho - 1)
        excess = -rho * terms[0, 1:]
        terms[1] = 1
        terms[1, 1:] += excess
        terms[1, :-1] += excess
        return terms

    def times(self, terms: Array, values: Array) -> Array:
        beside, found = terms[0, 1:, None], terms[1, :, None] * values
        found[..., 1:, :, :] += beside * values[..., :-1, :, :]
        found[..., :-1, :, :] += beside * values[..., 1:, :, :]
        return found

    def entries(self, terms: Array, first: Array, second: Array) -> Array:
        apart = second - first
        return terms[np.clip(apart + 1, 0, 2), first, _owners(first)] * (np.abs(apart) < 2)

    def against(self, terms: Array, alpha: float, first: Array, second: Array) -> tuple[Array, Array]:
        trace = terms[1].sum(axis=0) + 2 * (terms[0, 1:] * self.decay(alpha, self.gaps)).sum(axis=0)
        owners, near = _owners(first), np.arange(-1, 2).reshape(3, *[1] * first.ndim)
        left, right = (self.levels[np.clip(each + near, 0, len(self.levels) - 1), owners] for each in (first, second))
        true = self.decay(alpha, np.abs(left[:, None] - right))
        return trace, (terms[:, first, owners] * (true * terms[:, second, owners]).sum(axis=1)).sum(axis=0)


class WholePrecision(Precision):
    """Any K. The terms are its matrices: one for each cluster, or one for all."""

    def __init__(self, decay: Falloff, levels: Array) -> None:
        levels = levels[:, :1] if (levels == levels[:, :1]).all() else levels
        self.decay, self.distances = decay, np.abs(levels.T[:, :, None] - levels.T[:, None])

    def terms(self, theta: float) -> Array:
        return invert(self.decay(theta, self.distances))

    def times(self, terms: Array, values: Array) -> Array:
        turned = np.moveaxis(values, (-1, -3), (0, -1))
        found = turned.reshape(len(terms), -1, terms.shape[-1]) @ terms
        return np.moveaxis(found.reshape(turned.shape), (0, -1), (-1, -3))

    def entries(self, terms: Array, first: Array, second: Array) -> Array:
        return terms[_owners(first) % len(terms), first, second]

    def against(self, terms: Array, alpha: float, first: Array, second: Array) -> tuple[Array, Array]:
        true = self.decay(alpha, self.distances)
        trace = np.broadcast_to((terms * true).sum(axis=(1, 2)), len(first))
        return trace, self.entries(terms @ true @ terms if first.size else terms, first, second)
