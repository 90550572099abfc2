"""The information matrix H, factored in a way that no choice of units can spoil."""

from __future__ import annotations

import numpy as np

from .._types import Array


class Information:
    """H^-1 = root diag(signs) root'. A sign is negative only under an infeasible moment estimate.

    `eigenvalues` are the sizes of those of H relative to a reference: another information, or else H's own diagonal.
    """

    def __init__(self, matrix: Array, reference: Information | None = None) -> None:
        self.matrix = (matrix + matrix.T) / 2
        diagonal = np.abs(np.diag(matrix))
        basis = np.diag(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))) if reference is None else reference.root
        values, vectors = np.linalg.eigh(basis.T @ self.matrix @ basis)
        self.eigenvalues = np.maximum(np.abs(values), 1e-16 * np.abs(values).max() or 1e-100)
        self.signs = np.where(values < -1e-14 * self.eigenvalues.max(), -1.0, 1.0)
        self.root: Array = basis @ vectors / np.sqrt(self.eigenvalues)

    @property
    def inverse(self) -> Array:
        return self.root * self.signs @ self.root.T

    def times(self, factor: float) -> Information:
        return Information(factor * self.matrix, self)

    def solve(self, score: Array) -> Array:
        return self.root @ (self.signs * (score @ self.root))

    def whiten(self, step: Array) -> Array:
        """Restate a change in beta so that its length is the change in the standardised fitted values."""
        return step @ self.matrix @ self.root
