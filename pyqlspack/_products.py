"""Inner products over the rows, in their quickest forms."""

from __future__ import annotations

import numpy as np

from ._types import Array

# OpenBLAS multiplies without repacking, and on one thread, up to this many operations.
_SMALL = 10**6
_FEWEST_ROWS = 1024


def inner(left: Array, right: Array) -> float:
    """Return a dot product. BLAS's would round differently for each number of threads."""
    return float(np.einsum("i,i->", left.ravel(), right.ravel()))


def crossprod(left: Array, right: Array) -> Array:
    """Sum the products of each of the left's columns with each of the right's, given as (columns, ..., rows)."""
    left, right = left.reshape(len(left), -1), right.reshape(len(right), -1)
    rows, step = left.shape[1], _SMALL // (len(left) * len(right))
    if not _FEWEST_ROWS <= step < rows:
        return left @ right.T
    # Halves keep NumPy from the symmetric routine, which has no such quick form.
    pieces = [slice(start, start + step) for start in range(0, rows, step)]
    return np.vstack([sum(half[:, each] @ right[:, each].T for each in pieces) for half in np.array_split(left, 2)])
