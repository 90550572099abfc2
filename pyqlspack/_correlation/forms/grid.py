"""A product of correlations on balanced data, worked factor by factor without forming the product."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._clusters import Clusters
from ..._types import Array
from ..protocols.differences import differentiate
from ..protocols.parameters import Parameter
from .dense import invert, is_positive_definite
from .product import Component, Factored


class Grid(Factored[int, Array]):
    """Every cluster holds each combination of the same `levels` once, the last factor changing fastest.

    A block's layout is only its number of clusters.
    """

    def __init__(
        self, sources: Sequence[Component], parameters: Sequence[Parameter], start: Array, levels: Sequence[Array]
    ) -> None:
        super().__init__(sources, parameters, start)
        self.distances = [np.abs(each[:, None] - each) for each in levels]
        self.shape = [len(each) for each in levels]

    def prepare(self, clusters: Clusters) -> int:
        return len(clusters)

    def _values(self, theta: Array) -> list[Array]:
        return [source.law.value(value, d) for source, value, d in zip(self.sources, theta, self.distances)]

    def _slopes(self, theta: Array) -> list[Array]:
        return [source.law.slope(value, d) for source, value, d in zip(self.sources, theta, self.distances)]

    def _along(self, axis: int, matrix: Array, values: Array) -> Array:
        """Multiply by one factor's matrix."""
        after = int(np.prod(self.shape[axis + 1 :]))
        if after == 1:
            return (values.reshape(-1, len(matrix)) @ matrix.T).reshape(values.shape)
        return (matrix @ values.reshape(-1, len(matrix), after)).reshape(values.shape)

    def solve(self, theta: Array, layout: int, values: Array) -> Array:
        for axis, matrix in enumerate(self._values(theta)):
            values = self._along(axis, invert(matrix), values)
        return values

    def condense(self, layout: int, z: Array) -> Array:
        return z

    def objective(self, theta: Array, condensed: Array) -> tuple[float, Array | None, Array | None]:
        if not all(is_positive_definite(matrix, 1e-12) for matrix in self._values(theta)):
            return np.inf, None, None
        z, solved = condensed, self.solve(theta, 0, condensed)
        inverses = [invert(matrix) for matrix in self._values(theta)]
        moved = np.array([self._along(k, slope @ inverses[k], z) for k, slope in enumerate(self._slopes(theta))])
        hessian = moved @ self.solve(theta, 0, moved).T
        for k, inverse in enumerate(inverses):
            bend = differentiate(lambda at, k=k: self._slopes(at)[k], theta, self.parameters)[k]  # type: ignore[misc]
            hessian[k, k] = 2 * hessian[k, k] - solved @ self._along(k, bend @ inverse, z)
        return float(z @ solved), -moved @ solved, hessian

    def bias(self, delta: Array, alpha: Array, layout: int) -> tuple[Array, Array]:
        # On a full grid the joint equation splits into each factor's own.
        inverses = map(invert, self._values(delta))
        weights = [-layout * inverse @ slope @ inverse for inverse, slope in zip(inverses, self._slopes(delta))]
        values = [(weight * matrix).sum() for weight, matrix in zip(weights, self._values(alpha))]
        return np.array(values), np.diag(
            [(weight * slope).sum() for weight, slope in zip(weights, self._slopes(alpha))]
        )

    def trace(self, delta: Array, alpha: Array, layout: int) -> Array:
        traces = [(invert(first) * second).sum() for first, second in zip(self._values(delta), self._values(alpha))]
        return np.full(layout, np.prod(traces))
