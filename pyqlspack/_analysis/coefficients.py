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
        self.names, self.to_user = self.column_names, self.padded(basis.to_user)
        #: What the working coefficients hold that is no part of a row's linear predictor.
        self.origin = np.zeros(self.to_user.shape[1])
        if family.thresholds:
            self._replace_intercept()

    def _replace_intercept(self) -> None:
        """Put the thresholds after the slopes. Each is its cut, or 0 for the first, less the intercept."""
        self.origin = self.to_user[0]
        cuts = np.vstack([np.zeros_like(self.origin), np.eye(len(self.origin))[len(self.column_names) :]])
        self.names = [*self.column_names[1:], *self.family.thresholds]
        self.to_user = np.vstack([self.to_user[1:], cuts - self.origin])

    def padded(self, rows: Array, value: float = 0.0) -> Array:
        """Extend rows in the design's columns to the family's cuts."""
        return np.hstack([rows, np.full((len(rows), self.family.n_cuts), value)]) if self.family.n_cuts else rows

    def latent(self, x: Array) -> Array:
        """Return the gradients of means on the link's scale. With thresholds, they are measured from their average."""
        return self.padded(x.T, -1 / (self.family.n_cuts + 1)).T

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
        shift = 1 if self.family.thresholds else 0
        return {self.design.terms.label(term): [k - shift for k in span] for term, span in self.spans.items()}
