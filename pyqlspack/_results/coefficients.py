"""The coefficients that a user sees, and how they follow from the working ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._estimation.basis import Basis
from .._formula.design import Design
from .._types import Array


class Coefficients:
    """`to_user` has a row for each of `names`. `spans` gives each term's fitted columns."""

    def __init__(self, design: Design, basis: Basis) -> None:
        self.design, self.basis, columns = design, basis, basis.columns
        self.column_names = [design.names[column] for column in columns]
        self.aliased = [design.names[column] for column in np.delete(np.arange(len(design.names)), columns)]
        self.names, self.to_user = self.column_names, basis.to_user
        edges = ([int(np.searchsorted(columns, edge)) for edge in (span.start, span.stop)] for span in design.spans)
        self.spans = {term: range(*edge) for term, edge in zip(design.terms.terms, edges)}

    def rows(self, columns: Sequence[int], leading: int | None = None) -> Array:
        """Return the rows that give some columns' coefficients, in the fit or in a refit to its leading columns."""
        return (self.basis if leading is None else self.basis.leading(leading)).to_user[list(columns)]

    @property
    def slopes(self) -> range:
        """Every column but the intercept."""
        return range(int(self.design.terms.has_intercept), len(self.column_names))

    def containing(self, term: tuple[int, ...]) -> list[int]:
        """Return the columns of the interactions that contain a term."""
        return [column for other, span in self.spans.items() if set(term) < set(other) for column in span]

    def names_by_term(self) -> dict[str, list[str]]:
        return {
            self.design.terms.label(term): [self.column_names[k] for k in span] for term, span in self.spans.items()
        }
