"""Structures of the form R = I + sum of alpha_k B_k."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from ..protocols.law import Law, Spacing
from ..protocols.parameters import Parameter
from ..protocols.survey import Survey
from ..protocols.working_correlation import Evidence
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


class LinearLaw(Dense):
    """A law that is linear in its parameter, on whole matrices: for the weights that its fast form cannot take."""

    is_linear = True

    def __init__(self, law: Law, survey: Survey) -> None:
        super().__init__([law.parameter("alpha", Spacing(survey.largest))], np.zeros(1))
        self.law, self.largest = law, survey.largest

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return self.law.value(theta[0], np.abs(first[0] - second[0]))

    def derivatives(self, theta: Array, places: Array) -> Array:
        return self.law.slope(theta[0], np.abs(places[..., :, None] - places[..., None, :]))

    def clears(self, evidence: Evidence[list[Batch], None], theta: Array, floor: float) -> bool:
        return self.law.least_eigenvalue(theta[0], self.largest) > floor
