"""Whether a combination of the coefficients can be estimated without the aliased columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array


class Defects(NamedTuple):
    """How far each row's aliased columns lie from what its others imply, as (aliased columns, rows).

    `tolerances` are what rounding could account for. Both have the same units, so that the verdict has none.
    """

    values: Array
    tolerances: Array

    @classmethod
    def none(cls, rows: int) -> Defects:
        return cls(np.empty((0, rows)), np.empty((0, rows)))

    @classmethod
    def stacked(cls, parts: Sequence[Defects]) -> Defects:
        return cls(*map(np.vstack, zip(*parts)))

    @property
    def are_estimable(self) -> Array:
        return np.logical_and.reduce(np.abs(self.values) <= self.tolerances)

    def taken(self, rows: Array) -> Defects:
        return Defects(self.values[:, rows], self.tolerances[:, rows])

    def combined(self, matrix: Any) -> Defects:
        """Return those of linear combinations of the rows. The matrix may be sparse."""
        return Defects((matrix @ self.values.T).T, (abs(matrix) @ self.tolerances.T).T)

    def estimable_span(self) -> Array:
        """Return combinations of the rows that span all the estimable ones."""
        from scipy.linalg import null_space

        values = np.where(np.abs(self.values) <= self.tolerances, 0, self.values)
        values = values[values.any(axis=1)]
        if not len(values):
            return np.eye(values.shape[1])
        return null_space(values / np.linalg.norm(values, axis=1, keepdims=True), 1e-7).T


class Aliasing(NamedTuple):
    """The linear dependence among a design's columns.

    `relations` turn all the centred columns into the `aliased` ones' defects. `sizes` are root mean squares.
    """

    aliased: Array
    relations: Array
    sizes: Array

    def defects(self, x: Array, centre: Array) -> Defects:
        centred = x - centre[:, None]
        reach = np.delete(np.abs(centred) / np.where(self.sizes, self.sizes, 1)[:, None], self.aliased, 0).max(axis=0)
        tolerances = 1e-6 * np.outer(self.sizes[self.aliased], reach) + 1e-12 * np.abs(self.relations) @ np.abs(x)
        return Defects(self.relations @ centred, tolerances)
