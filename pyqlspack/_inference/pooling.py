"""Rubin's rules for fits to imputed data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from .quantities import Delta, Quantities
from .wald import Test, statistic


def pooled(parts: Sequence[Delta]) -> Quantities:
    return parts[0] if len(parts) == 1 else Pooled(parts)


class Pooled(Quantities):
    def __init__(self, parts: Sequence[Delta]) -> None:
        self._parts, m = parts, len(parts)
        draws = np.array([part.values for part in parts])
        self.values = draws.mean(axis=0)
        #: Their cross-products are (1 + 1/m) times the variance between imputations.
        self.deviations = (draws - self.values) * math.sqrt((1 + 1 / m) / (m - 1))

    @property
    def parts(self) -> Sequence[Delta]:
        return self._parts

    def each(self, change: Callable[[Delta], Delta]) -> Pooled:
        return Pooled([change(part) for part in self.parts])

    def independent(self) -> Quantities:
        return self.taken(self.parts[0].independent_rows())

    def _within(self) -> Array:
        return np.mean([part.variance() for part in self.parts], axis=0)

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        """Each one's variance within the imputations, and what is added between them."""
        return np.mean([part.errors() ** 2 for part in self.parts], axis=0), np.square(self.deviations).sum(axis=0)

    def variance(self) -> Array:
        return self._within() + self.deviations.T @ self.deviations

    def errors(self) -> Array:
        return np.sqrt(np.add(*self._shares))

    def degrees(self) -> Array:
        within, between = self._shares
        complete = np.mean([part.degrees() for part in self.parts], axis=0)
        return _limit((len(self.parts) - 1) * (1 + within / between) ** 2, complete, between / within)

    def extras(self) -> dict[str, Array]:
        (within, between), degrees = self._shares, self.degrees()
        return {"df": degrees, "fmi": (between / within + 2 / (degrees + 3)) / (between / within + 1)}

    def test(self) -> Test:
        """Return the D1 of Li, Raghunathan and Rubin."""
        k, within, own = len(self.values), self._within(), [part.test() for part in self.parts]
        if not k:
            return own[0]
        increase = np.sum([statistic(np.eye(k), each, within) for each in self.deviations]) / k
        t = k * (len(self.parts) - 1)
        degrees = (
            4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2
        )
        limited = _limit(degrees, np.mean([each.degrees for each in own]), increase)
        value = statistic(np.eye(k), self.values, within) / (1 + increase)
        return Test(k, float(value), float(limited), float(np.mean([each.shrinkage for each in own])))


def _limit(degrees: Any, complete: Any, increase: Any) -> Any:
    """Keep the degrees of freedom below those of complete data, as Barnard and Rubin do."""
    observed = complete * (1 - 2 / (complete + 3)) / (1 + increase)
    return 1 / (1 / degrees + 1 / observed)
