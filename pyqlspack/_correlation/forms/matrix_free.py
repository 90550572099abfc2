"""Structures of the form R = I + sum of theta_k B_k whose matrices are never formed."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..._types import Array
from ..protocols.parameters import Parameter
from ..protocols.working_correlation import BlockResiduals, Equations, Layout
from ..solvers.newton import NewtonSolved

Condensed = TypeVar("Condensed")


def quadratic(solve: Callable[[Array], Array], times: Callable[[Array], Array], z: Array) -> tuple[float, Array, Array]:
    """Return z' R^-1 z with its gradient and Hessian, given products with R^-1 and with every B_k."""
    solved = solve(z)
    moved = times(solved)
    return float(z @ solved), -moved @ solved, 2 * moved @ solve(moved).T


class MatrixFree(NewtonSolved[Layout, Condensed]):
    """Stage two needs only g_k = tr(R^-1 B_k), the slope of log det R, and the slopes of g.

    R is linear, so tr(dR^-1(delta) R(alpha)) is -g(delta) plus the slope of g times alpha - delta.
    """

    is_linear = True

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__([Parameter(name) for name in names], np.zeros(len(names)))

    @abstractmethod
    def times(self, layout: Layout, values: Array) -> Array:
        """Return B_k v as (parameters, rows)."""

    @abstractmethod
    def traces(self, theta: Array, layout: Layout) -> Array:
        """Return g as (parameters, clusters)."""

    @abstractmethod
    def count_below(self, theta: Array, floor: float, layout: Layout) -> int:
        """Return 0 if all the eigenvalues exceed `floor`, and otherwise more."""

    def clears(self, residuals: BlockResiduals[Layout, None], theta: Array, floor: float) -> bool:
        return not residuals.sum(partial(self.count_below, theta, floor))

    def _reach(self, theta: Array, layout: Layout) -> Array:
        """Return how far each parameter can surely move before R is singular: 1 / sqrt(tr((R^-1 B_k)^2))."""
        traces = self.traces(theta, layout)
        bends = [traces[k] - self.traces(theta + 1e-9 * each, layout)[k] for k, each in enumerate(np.eye(len(theta)))]
        return 1 / np.sqrt(np.maximum(np.max(bends, axis=1) / 1e-9, 1))

    def _slope_of_traces(self, theta: Array, direction: Array, reach: Array, layout: Layout) -> Array:
        step = 2e-5 / max(np.abs(direction / reach).sum(), 1e-100)
        return (self.traces(theta + step * direction, layout) - self.traces(theta - step * direction, layout)) / (
            2 * step
        )

    def _cluster_bias(self, delta: Array, alpha: Array, reach: Array, layout: Layout) -> Array:
        shift = self._slope_of_traces(delta, alpha - delta, reach, layout) if (alpha != delta).any() else 0
        return shift - self.traces(delta, layout)

    def _jacobian(self, delta: Array, reach: Array, layout: Layout) -> Array:
        return np.array([self._slope_of_traces(delta, each, reach, layout).sum(axis=1) for each in np.eye(len(delta))])

    def bias(self, delta: Array, alpha: Array, layout: Layout) -> tuple[Array, Array]:
        reach = self._reach(delta, layout)
        return self._cluster_bias(delta, alpha, reach, layout).sum(axis=1), self._jacobian(delta, reach, layout)

    def equations(self, delta: Array, alpha: Array, layout: Layout, z: Array) -> Equations:
        reach, moved = self._reach(delta, layout), self.times(layout, self.solve(delta, layout, z))
        slopes = -self.solve(delta, layout, moved)
        by_delta = [
            np.subtract(*(self._cluster_bias(delta + side * each, alpha, reach, layout) for side in (1, -1))).sum(
                axis=1
            )
            for each in np.diag(2e-3 * reach)
        ]
        bias = self._cluster_bias(delta, alpha, reach, layout)
        return Equations(
            slopes,
            bias,
            -2 * moved @ slopes.T,
            np.transpose(by_delta) / (4e-3 * reach),
            self._jacobian(delta, reach, layout),
        )
