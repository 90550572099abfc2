"""The coefficients that a user sees, and how they follow from the working ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._estimation.design.basis import Basis
from .._families.family import Family
from .._formula.design import Design
from .._types import Array


class Coefficients:
    """The coefficients as the user sees them.

    `to_user` has a row for each of `names`. `spans` gives each term's fitted columns.
    """

    def __init__(self, design: Design, basis: Basis, family: Family) -> None:
        self.design, self.basis, self.family, columns = design, basis, family, basis.columns
        self.column_names = [design.names[column] for column in columns]
        self.aliased = [design.names[column] for column in np.delete(np.arange(len(design.names)), columns)]
        edges = ([int(np.searchsorted(columns, edge)) for edge in (span.start, span.stop)] for span in design.spans)
        self.spans = {term: range(*edge) for term, edge in zip(design.terms.terms, edges)}
        self.names = [self._name(level, name) for level in self._levels for name in self.column_names]
        self.to_user = self.to_user_from(basis)
        #: What the working coefficients hold that is no part of a row's linear predictor.
        self.origin = np.zeros(len(self.to_user))
        if family.thresholds:
            self.names, self.origin = [*self.column_names[1:], *family.thresholds], self.rows([0])[0]

    def to_user_from(self, basis: Basis) -> Array:
        """Thresholds come after the slopes. Each is its cut, or 0 for the first, less the intercept."""
        rows = self._with_cuts(np.kron(np.eye(self.family.n_predictors), basis.to_user))
        if not self.family.thresholds:
            return rows
        cuts = np.vstack([np.zeros_like(rows[0]), np.eye(rows.shape[1])[len(rows) :]])
        return np.vstack([rows[1:], cuts - rows[0]])

    @property
    def _levels(self) -> Sequence[str | None]:
        return self.family.predictors or [None]

    @staticmethod
    def _name(level: str | None, column: str) -> str:
        return column if level is None else f"{level}:{column}"

    def _with_cuts(self, rows: Array, value: float = 0.0) -> Array:
        return np.hstack([rows, np.full((len(rows), self.family.n_cuts), value)]) if self.family.n_cuts else rows

    def padded(self, rows: Array) -> Array:
        """Restate rows in the design's columns in all the coefficients: each row once for every linear predictor."""
        if not self.family.predictors:
            return self._with_cuts(rows)
        count = self.family.n_predictors
        return np.einsum("kl,rp->rklp", np.eye(count), rows).reshape(count * len(rows), count * rows.shape[1])

    def names_of(self, columns: Sequence[int]) -> list[str]:
        """Name what `rows` gives."""
        return [self._name(level, self.column_names[column]) for column in columns for level in self._levels]

    def latent(self, x: Array) -> Array:
        """Return the gradients of the first linear predictor. With thresholds, it is measured from their average."""
        if self.family.predictors:
            return np.pad(x, ((0, len(self.names) - len(x)), (0, 0)))
        return self._with_cuts(x.T, -1 / (self.family.n_cuts + 1)).T

    def rows(self, columns: Sequence[int], leading: int | None = None) -> Array:
        """Return the rows that give some columns' coefficients, in the fit or in a refit to its leading columns."""
        return self.padded((self.basis if leading is None else self.basis.leading(leading)).to_user[list(columns)])

    @property
    def slopes(self) -> range:
        """Every column but the intercept."""
        return range(int(self.design.terms.has_intercept), len(self.column_names))

    def containing(self, term: tuple[int, ...]) -> list[int]:
        """Return the columns of the interactions that contain a term."""
        return [column for other, span in self.spans.items() if set(term) < set(other) for column in span]

    def places_by_term(self) -> dict[str, list[int]]:
        """Return the places among `names` of each term's coefficients."""
        starts = np.arange(self.family.n_predictors) * len(self.column_names) - bool(self.family.thresholds)
        return {
            self.design.terms.label(term): [int(start + k) for start in starts for k in span]
            for term, span in self.spans.items()
        }
