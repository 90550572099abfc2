"""Structures of the form R = I + sum of alpha_k B_k."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from ..protocols.correlation_function import CorrelationFunction, Spacing
from ..protocols.panel import Panel
from ..protocols.parameters import Parameter
from ..protocols.working_correlation import BlockResiduals
from .dense import Dense
from .patterns import Batch

#: Gives the parameter of each pair of places. Any number past the last parameter means no correlation.
Assignment = Callable[[Array, Array], Array]


def linear_entries(assign: Assignment, alpha: Array, first: Array, second: Array) -> Array:
    return np.where(first == second, 1.0, np.append(alpha, 0.0).take(assign(first, second), mode="clip"))


def linear_matrix(assign: Assignment, alpha: Array, time: Array) -> Array:
    places = np.arange(len(time))
    return linear_entries(assign, np.asarray(alpha, dtype=float), places[:, None], places)


class Linear(Dense):
    is_linear = True

    def __init__(self, names: Sequence[str], assign: Assignment) -> None:
        super().__init__([Parameter(name) for name in names], np.zeros(len(names)))
        self.assign = assign

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return linear_entries(self.assign, theta, first[0], second[0])

    def derivatives(self, theta: Array, places: Array) -> Array:
        first, second = places[0, :, :, None], places[0, :, None, :]
        owner = np.where(first == second, -1, self.assign(first, second))
        return np.asarray(owner == np.arange(len(theta))[:, None, None, None], dtype=float)


class LinearFunction(Dense):
    """A function that is linear in its parameter, on whole matrices: for the weights that its fast form cannot take."""

    is_linear = True

    def __init__(self, function: CorrelationFunction, panel: Panel) -> None:
        super().__init__([function.parameter("alpha", Spacing(panel.largest))], np.zeros(1))
        self.function, self.largest = function, panel.largest

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return self.function.value(theta[0], np.abs(first[0] - second[0]))

    def derivatives(self, theta: Array, places: Array) -> Array:
        return self.function.slope(theta[0], np.abs(places[..., :, None] - places[..., None, :]))

    def clears(self, residuals: BlockResiduals[list[Batch], None], theta: Array, floor: float) -> bool:
        return self.function.least_eigenvalue(theta[0], self.largest) > floor
