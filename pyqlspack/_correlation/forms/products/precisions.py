"""The inverse of one Kronecker factor, in the three shapes that the laws give it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._types import Array
from ...protocols.correlation_function import Precision

#: A function's correlation at a parameter and some distances.
Falloff = Callable[[float, Array], Array]


def _clusters_last(places: Array) -> Array:
    """Transpose, with the longer axis innermost in memory: NumPy is slow along a short one."""
    return np.ascontiguousarray(places.T) if len(places) > places.shape[1] else places.T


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

    def entries(self, terms: Array, places: Array) -> Array:
        own = _clusters_last(places)
        return (terms[1] + terms[0] * (own[:, None] == own)).T

    def against(self, terms: Array, alpha: float, places: Array) -> tuple[Array, Array]:
        # The eigenvalues within and between the levels.
        own, true = (
            np.array([terms[0], terms[0] + self.size * terms[1]]),
            np.array([1 - alpha, 1 + (self.size - 1) * alpha]),
        )
        within, between = own * true * own
        trace = np.full(len(places), own * true @ [self.size - 1, 1])
        return trace, self.entries(np.array([within, (between - within) / self.size]), places)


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

    def _picked(self, by_level: Array, places: Array) -> Array:
        """Pick (3, n, clusters) out of (3, levels, clusters)."""
        return by_level.reshape(3, -1).take(places.T * len(places) + np.arange(len(places)), axis=1)

    def entries(self, terms: Array, places: Array) -> Array:
        (_, own, onward), levels = self._picked(terms, places), _clusters_last(places)
        apart = levels - levels[:, None]
        return ((apart == 0) * own + (apart == 1) * onward[:, None] + (apart == -1) * onward).T

    def against(self, terms: Array, alpha: float, places: Array) -> tuple[Array, Array]:
        trace = terms[1].sum(axis=0) + 2 * np.einsum("lc,lc->c", terms[0, 1:], self.decay(alpha, self.gaps))
        weights, near = self._picked(terms, places), self._picked(self._neighbours, places)
        true = self.decay(alpha, np.abs(near[:, :, None, None] - near))
        return trace, np.einsum("aic,aijc->ijc", weights, np.einsum("aibjc,bjc->aijc", true, weights)).T

    @cached_property
    def _neighbours(self) -> Array:
        """Each level's last, itself and its next. The terms of those past an end are 0."""
        padded = np.concatenate([self.levels[:1], self.levels, self.levels[-1:]])
        return np.array([padded[:-2], self.levels, padded[2:]])


class SpectralPrecision(Precision):
    """K is the inverse of I + theta B. The terms are its eigenvalues, for each cluster or once for all."""

    def __init__(self, pattern: Callable[[Array], Array], levels: Array) -> None:
        """`pattern` gives B from the distances."""
        levels = levels[:, :1] if (levels == levels[:, :1]).all() else levels
        self.values, self.vectors = np.linalg.eigh(pattern(np.abs(levels.T[:, :, None] - levels.T[:, None])))

    def terms(self, theta: float) -> Array:
        return 1 / (1 + theta * self.values)

    def times(self, terms: Array, values: Array) -> Array:
        turned = np.moveaxis(values, (-1, -3), (0, -1))
        waves = turned.reshape(len(terms), -1, terms.shape[-1]) @ self.vectors * terms[:, None]
        return np.moveaxis((waves @ self.vectors.swapaxes(1, 2)).reshape(turned.shape), (0, -1), (-1, -3))

    def entries(self, terms: Array, places: Array) -> Array:
        rows = self.vectors[np.arange(len(places))[:, None] % len(terms), places]
        return rows * terms[:, None] @ rows.swapaxes(1, 2)

    def against(self, terms: Array, alpha: float, places: Array) -> tuple[Array, Array]:
        products = terms * (1 + alpha * self.values)
        return np.broadcast_to(products.sum(axis=1), len(places)), self.entries(products * terms, places)
