"""Clusters as the full grids of their own levels, less some holes.

With K the inverse on the full grid, z' R^-1 z is the least of u' K u over the values that u may take in the holes. So
R^-1 z is K u at the u that fills them best, and only a matrix over the holes has to be inverted.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from ...._types import Array
from ..inversion import invert_definite
from .factored import Component, among

T = TypeVar("T")


def _remembered(method: Callable[..., T]) -> Callable[..., T]:
    def recall(sheet: Sheet, *arguments: float) -> T:
        kept, key = {} if sheet._kept is None else sheet._kept, (method, arguments)
        if key not in kept:
            kept[key] = method(sheet, *arguments)
        return kept[key]

    return recall


class Sheet:
    """Clusters of one size whose grids have one shape. Values on it are (..., cells, clusters)."""

    _kept: dict[object, Any] | None = None

    def __init__(
        self, sources: Sequence[Component], members: Array, starts: Array, places: Array, ranks: Array
    ) -> None:
        """`places` and their `ranks` within each cluster are (factors, clusters, rows)."""
        self.members, self.shape = members, tuple(ranks[:, 0].max(axis=1) + 1)
        owners, count = np.arange(len(members))[:, None], len(members)
        self.rows = (starts[:, None] + np.arange(ranks.shape[2])).ravel()
        cells = np.ravel_multi_index(tuple(ranks), self.shape)
        self.filled = (cells * count + owners).ravel()
        is_hole = np.ones((count, math.prod(self.shape)), dtype=bool)
        is_hole[owners, cells] = False
        holes = np.nonzero(is_hole)[1].reshape(count, -1)
        #: The holes' places on the sheet as (clusters, holes), and their levels of each factor.
        self.holes = holes * count + owners
        self.hole_levels = np.unravel_index(holes, self.shape)
        self.precisions = []
        for source, size, own, values in zip(sources, self.shape, ranks, places):
            levels = np.empty((size, count))
            levels[own, owners] = values
            self.precisions.append(source.function.precision(levels))

    def embed(self, values: Array) -> Array:
        found = np.zeros((*values.shape[:-1], math.prod(self.shape) * len(self.members)))
        found[..., self.filled] = values.take(self.rows, axis=-1)
        return found

    def remembering(self) -> Sheet:
        """Return a copy that keeps what it works out, for a task that comes back to the same parameters."""
        twin = copy.copy(self)
        twin._kept = {}
        return twin

    @_remembered
    def _terms(self, axis: int, theta: float) -> Array:
        return self.precisions[axis].terms(theta)

    def terms(self, theta: Iterable[float]) -> list[Array]:
        return list(itertools.starmap(self._terms, enumerate(theta)))

    def along(self, axis: int, terms: Array, values: Array) -> Array:
        folded = values.reshape(-1, self.shape[axis], math.prod(self.shape[axis + 1 :]), len(self.members))
        return self.precisions[axis].times(terms, folded).reshape(values.shape)

    def times(self, terms: Sequence[Array], values: Array) -> Array:
        for axis, own in enumerate(terms):
            values = self.along(axis, own, values)
        return values

    def _distinct(self, axis: int) -> Array:
        """Return the holes' levels, or every level once if the holes are more than those."""
        own, size = self.hole_levels[axis], self.shape[axis]
        return own if size >= own.shape[1] else np.broadcast_to(np.arange(size), (len(own), size))

    def _by_hole(self, axis: int, matrices: Array) -> Array:
        """Restate matrices among the `_distinct` levels as matrices among the holes."""
        own = self.hole_levels[axis]
        return matrices if self.shape[axis] >= own.shape[1] else among(matrices, own)

    @_remembered
    def _inverses(self, *theta: float) -> Array:
        parts = (
            self._by_hole(axis, self.precisions[axis].entries(terms, self._distinct(axis)))
            for axis, terms in enumerate(self.terms(theta))
        )
        return invert_definite(reduce(np.multiply, parts))

    def hole_inverses(self, theta: Array) -> Array:
        """Return the inverse of K among each cluster's holes."""
        return self._inverses(*theta)

    @_remembered
    def _against(self, axis: int, delta: float, alpha: float) -> tuple[Array, Array]:
        """Return a factor's tr(K R), and its K R K among the holes."""
        trace, matrices = self.precisions[axis].against(self._terms(axis, delta), alpha, self._distinct(axis))
        return trace, self._by_hole(axis, matrices)

    def trace(self, delta: Array, alpha: Array) -> Array:
        """Return each cluster's tr(R^-1(delta) R(alpha))."""
        parts = zip(*map(self._against, itertools.count(), delta, alpha))
        whole, in_holes = (reduce(np.multiply, each) for each in parts)
        return whole - np.einsum("cij,cij->c", self.hole_inverses(delta), in_holes)

    def fill(self, terms: Sequence[Array], inverses: Array, values: Array) -> Array:
        """Return the values with their holes, which hold 0, filled best."""
        if not self.holes.size:
            return values
        filled = values.copy()
        filled[..., self.holes] = -np.einsum("cij,...cj->...ci", inverses, self.times(terms, values)[..., self.holes])
        return filled
