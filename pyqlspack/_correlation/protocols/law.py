"""Correlation as a function of distance, with one parameter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .parameters import Parameter
from .working_correlation import Evidence, Layout, Tally, WorkingCorrelation


class Spacing(NamedTuple):
    """The most levels in one cluster, and the shortest and longest gap between neighbouring levels."""

    levels: int
    shortest: float = 1.0
    longest: float = 1.0


class Law(ABC):
    @abstractmethod
    def value(self, theta: float, distance: Array) -> Array: ...

    @abstractmethod
    def slope(self, theta: float, distance: Array) -> Array:
        """Return d value / d theta."""

    @abstractmethod
    def parameter(self, name: str, spacing: Spacing) -> Parameter: ...

    def start(self, spacing: Spacing) -> float:
        return 0.1

    def least_eigenvalue(self, theta: float, levels: int) -> float:
        """Return that of the largest matrix, or 1 if it is small only as the correlation nears 1."""
        return 1.0


class ByDistance(WorkingCorrelation[Layout, Tally]):
    def __init__(self, law: Law, spacing: Spacing) -> None:
        super().__init__([law.parameter("alpha", spacing)])
        self.law, self.spacing = law, spacing

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return self.law.value(theta[0], np.abs(first[0] - second[0]))

    def clears(self, evidence: Evidence[Layout, Tally], theta: Array, floor: float) -> bool:
        return self.law.least_eigenvalue(theta[0], self.spacing.levels) > floor
