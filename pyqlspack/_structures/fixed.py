"""A known correlation matrix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._clusters import Clusters
from .._correlation.forms.dense import Dense
from .._correlation.forms.inversion import is_positive_definite
from .._correlation.protocols.panel import Panel
from .._correlation.structure import Structure
from .._errors import QLSError, listing
from .._public import public
from .._types import Array


class _Known(Dense):
    def __init__(self, matrix: Array, times: Array, misplaced: Sequence[str]) -> None:
        """`misplaced` are the times that label another row than their own."""
        super().__init__((), np.empty(0))
        self.matrix, self.times, self.misplaced = matrix, times, misplaced

    def doubt(self) -> str:
        if not self.misplaced:
            return ""
        return (
            f"Fixed's labels are not the data's times, so its rows are taken in order, and those labelled "
            f"{listing(self.misplaced)} stand for other times. Label it by the times, or give it as an array."
        )

    def coordinates(self, clusters: Clusters) -> Array:
        return np.searchsorted(self.times, clusters.times)[None]

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return self.matrix[first[0], second[0]]


class Fixed(Structure):
    """A known correlation matrix.

    Parameters
    ----------
    matrix : array_like
        Positive definite, with one row for each distinct time, in rising order. A cluster that missed a visit takes
        the submatrix. Without `time`, a cluster of n rows takes the first n rows and columns. A DataFrame
        whose labels are exactly the times is matched by label, and any other in order.
    """

    name = "fixed"
    _matches_times = _has_moments = True

    @public
    def __init__(self, matrix: ArrayLike) -> None:
        try:
            known = np.array(matrix, dtype=float)
        except (TypeError, ValueError):
            raise QLSError("Fixed takes a square matrix of numbers.") from None
        if known.ndim != 2 or known.shape[0] != known.shape[1] or not known.size:
            raise QLSError(f"Fixed takes a square matrix, not one of shape {known.shape}.")
        if not (np.allclose(known, known.T) and np.allclose(np.diag(known), 1)):
            raise QLSError("Fixed takes a correlation matrix: finite and symmetric, with ones on its diagonal.")
        if not is_positive_definite(known, 1e-12):
            raise QLSError("Fixed's matrix is not positive definite. Shrink its correlations towards 0.")
        self._matrix = (known + known.T) / 2
        self._labels = [str(label) for label in getattr(matrix, "columns", ())]
        # A frame that was given no labels has its places for them.
        self._has_own_labels = self._labels != [str(place) for place in range(len(known))]

    def __repr__(self) -> str:
        return f"Fixed(<{len(self._matrix)} by {len(self._matrix)}>)"

    def matrix(self, alpha: Array, time: Array) -> Array:
        return self._matrix[: len(time), : len(time)].copy()

    def _bind(self, panel: Panel) -> _Known:
        panel.refuse_ties(self.name)
        size = len(self._matrix)
        times = panel.distinct_times(size)
        if panel.axes and len(times.values) != size:
            raise QLSError(
                f"Fixed's matrix has {size} rows, but {panel.axes[0].name!r} has "
                f"{'more' if times.overflows else len(times.values)} distinct values. Give one row for each time, "
                "or leave out `time` to match rows by their place in the cluster."
            )
        if times.overflows:
            raise QLSError(f"Fixed's matrix has {size} rows, but a cluster has {panel.largest}. Give a larger matrix.")
        labels = [str(panel.time_label(time)) for time in times.values]
        is_labelled = panel.axes and sorted(labels) == sorted(self._labels)
        order = [self._labels.index(label) for label in labels] if is_labelled else range(size)
        claimed = [self._labels[place] for place in order] if panel.axes and self._labels else []
        misplaced = [own for own, time in zip(claimed, labels) if self._has_own_labels and time != own in labels]
        return _Known(self._matrix[np.ix_(order, order)], times.values, misplaced)
