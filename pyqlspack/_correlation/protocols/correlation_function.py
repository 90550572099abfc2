"""Correlation as a function of distance, with one parameter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .parameters import Parameter
from .working_correlation import BlockResiduals, Layout, Tally, WorkingCorrelation


class Spacing(NamedTuple):
    """The most levels in one cluster, and the shortest and longest gap between neighbouring levels."""

    levels: int
    shortest: float = 1.0
    longest: float = 1.0


class Precision(ABC):
    """The inverse K of one factor's matrix, for several clusters that each have their own levels.

    K is linear in an array of `terms`, so the derivatives of those are the terms of K's derivatives. Values are
    (..., levels, later factors' cells, clusters). `places` hold (clusters, n) places among the levels.
    """

    @abstractmethod
    def terms(self, theta: float) -> Array: ...

    @abstractmethod
    def times(self, terms: Array, values: Array) -> Array: ...

    @abstractmethod
    def entries(self, terms: Array, places: Array) -> Array:
        """Return K among the places, as (clusters, n, n)."""

    @abstractmethod
    def against(self, terms: Array, alpha: float, places: Array) -> tuple[Array, Array]:
        """Return each cluster's tr(K R), and K R K among the places, where R is the factor's matrix at alpha."""


class CorrelationFunction(ABC):
    """Correlation as a function of distance."""

    #: Whether a Kronecker factor's inverse has a closed form, which lifts the limit on its levels.
    has_closed_inverse = True

    @abstractmethod
    def value(self, theta: float, distance: Array) -> Array: ...

    @abstractmethod
    def slope(self, theta: float, distance: Array) -> Array:
        """Return d value / d theta."""

    @abstractmethod
    def parameter(self, name: str, spacing: Spacing) -> Parameter: ...

    @abstractmethod
    def precision(self, levels: Array) -> Precision:
        """Return the inverse for clusters with the rising (levels, clusters)."""

    def start(self, spacing: Spacing) -> float:
        return 0.1

    def least_eigenvalue(self, theta: float, levels: int) -> float:
        """Return that of the largest matrix, or 1 if it is small only as the correlation nears 1."""
        return 1.0


class ByDistance(WorkingCorrelation[Layout, Tally]):
    def __init__(self, function: CorrelationFunction, spacing: Spacing) -> None:
        super().__init__([function.parameter("alpha", spacing)])
        self.function, self.spacing = function, spacing

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return self.function.value(theta[0], np.abs(first[0] - second[0]))

    def clears(self, residuals: BlockResiduals[Layout, Tally], theta: Array, floor: float) -> bool:
        return self.function.least_eigenvalue(theta[0], self.spacing.levels) > floor
