"""Functions of the coefficients, with what is needed to infer about them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._estimation.model import Estimate
from .._types import Array
from .wald import Test

# A sum that is this share of its terms is taken for their rounding.
_CANCELLED = 1e-10

#: Gives a function's values and derivatives.
Transform = Callable[[Array], tuple[Array, Array]]


class Spread(Protocol):
    """What quantities ask of the random `values` that they depend on: the coefficients, and perhaps more.

    `units` are the values' usual sizes, and `root` is one of their variance under the model, at a scale of 1.
    """

    estimate: Estimate

    @property
    def values(self) -> Array: ...
    @property
    def units(self) -> Array: ...
    @property
    def root(self) -> Array: ...
    def of_beta(self, kind: str) -> Array: ...
    def errors(self, kind: str, rows: Array) -> Array: ...
    def are_lone(self, kind: str, rows: Array) -> Array: ...
    def degrees(self, kind: str) -> float: ...
    def row_degrees(self, kind: str, rows: Array) -> Array: ...
    def test(self, kind: str, rows: Array, distances: Array) -> Test: ...


class Quantities(ABC):
    """Functions of the coefficients, with their variances."""

    values: Array

    @property
    @abstractmethod
    def parts(self) -> Sequence[Delta]:
        """The same quantities in each fit behind them."""

    def extras(self) -> dict[str, Array]:
        """Return what a table of coefficients shows beside the usual columns."""
        return {}

    @abstractmethod
    def variance(self) -> Array: ...

    @abstractmethod
    def errors(self) -> Array: ...

    @abstractmethod
    def degrees(self) -> Array:
        """Return each one's degrees of freedom."""

    @abstractmethod
    def test(self) -> Test:
        """Test that all are 0. They must be independent."""

    @abstractmethod
    def independent(self) -> Quantities:
        """Keep as few as span them all."""

    @abstractmethod
    def each(self, change: Callable[[Delta], Delta]) -> Quantities:
        """Make the same change in every fit behind the quantities."""

    def combined(self, matrix: Any) -> Quantities:
        """Return linear combinations. The matrix may be sparse."""
        return self.each(lambda one: one.combination(matrix))

    def taken(self, rows: Array) -> Quantities:
        return self.each(lambda one: replace(one, values=one.values[rows], gradient=one.gradient[rows]))

    def transformed(self, transform: Transform) -> Quantities:
        def change(one: Delta) -> Delta:
            values, slopes = transform(one.values)
            return replace(one, values=values, gradient=slopes[:, None] * one.gradient)

        return self.each(change)

    def under(self, kind: str) -> Quantities:
        return self.each(lambda one: replace(one, kind=kind))


@dataclass(frozen=True)
class Delta(Quantities):
    """Values g(beta) from one fit, with the variance G V G'. `gradient` is G, and `kind` says which V."""

    values: Array
    gradient: Array
    fit: Spread
    kind: str

    @property
    def parts(self) -> Sequence[Delta]:
        return [self]

    def variance(self) -> Array:
        matrix = self.gradient @ self.fit.of_beta(self.kind) @ self.gradient.T
        is_lone = self.fit.are_lone(self.kind, self.gradient)
        return np.where(is_lone | is_lone[:, None], np.nan, (matrix + matrix.T) / 2)

    def errors(self) -> Array:
        return self.fit.errors(self.kind, self.gradient)

    def degrees(self) -> Array:
        return self._degrees

    @cached_property
    def _degrees(self) -> Array:
        return self.fit.row_degrees(self.kind, self.gradient)

    def extras(self) -> dict[str, Array]:
        return {"df": self.degrees()} if np.isnan(self.fit.degrees(self.kind)) else {}

    def test(self) -> Test:
        return self.fit.test(self.kind, self.gradient, self.values)

    def independent(self) -> Quantities:
        return self.taken(self.independent_rows())

    def each(self, change: Callable[[Delta], Delta]) -> Delta:
        return change(self)

    def combination(self, matrix: Any) -> Delta:
        """What cancels but for rounding becomes exactly 0, or its error and its value would make a statistic."""
        units = self.fit.units
        values, gradient = matrix @ self.values, matrix @ self.gradient
        is_constant = np.abs(gradient) @ units <= _CANCELLED * (abs(matrix) @ (np.abs(self.gradient) @ units))
        terms = np.abs(self.values) + np.abs(self.gradient) @ np.abs(self.fit.values)
        values[is_constant & (np.abs(values) <= _CANCELLED * (abs(matrix) @ terms))] = 0
        gradient[is_constant] = 0
        return replace(self, values=values, gradient=gradient)

    def independent_rows(self) -> Array:
        from scipy.linalg import qr

        columns = (self.gradient @ self.fit.root).T
        lengths = np.linalg.norm(columns, axis=0)
        kept = np.flatnonzero(lengths)
        if not len(kept):
            return kept
        triangle, order = qr(columns[:, kept] / lengths[kept], mode="r", pivoting=True)
        return np.sort(kept[order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-10)]])
