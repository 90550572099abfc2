"""Inverses of stacks of symmetric matrices."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._types import Array

# From this size, inverting through the Cholesky factor is quicker than LAPACK's general way.
_LARGE = 64
# Up to this size, so is working on all the matrices at once.
_TINY = 6


def is_positive_definite(matrices: Array, floor: float) -> bool:
    """Say whether every eigenvalue of every matrix exceeds `floor`."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices - floor * np.eye(matrices.shape[-1]))).all())
    except np.linalg.LinAlgError:
        return False


def invert(matrices: Array) -> Array:
    """Return NaN if any is singular."""
    if matrices.shape[-1] >= _LARGE:
        with suppress(np.linalg.LinAlgError):  # A moment estimate need not be positive definite.
            root = _inverse_root(matrices)
            return root.swapaxes(-1, -2) @ root
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)


def _inverse_root(matrices: Array) -> Array:
    """Return the inverses of the Cholesky factors. Half by half, most of the work is quick products."""
    if matrices.shape[-1] < _LARGE // 2:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    half, found = matrices.shape[-1] // 2, np.zeros_like(matrices)
    first = found[..., :half, :half] = _inverse_root(matrices[..., :half, :half])
    below = matrices[..., half:, :half] @ first.swapaxes(-1, -2)
    last = found[..., half:, half:] = _inverse_root(matrices[..., half:, half:] - below @ below.swapaxes(-1, -2))
    found[..., half:, :half] = -last @ (below @ first)
    return found


def invert_definite(matrices: Array) -> Array:
    """Invert (matrices, n, n). They are positive definite, so tiny ones can be swept without pivoting."""
    if matrices.shape[-1] > _TINY:
        return invert(matrices)
    swept = matrices.T.copy()
    for k in range(len(swept)):
        pivot = 1 / swept[k, k]
        row = swept[k] * pivot
        swept -= swept[k][:, None] * row
        swept[k] = swept[:, k] = row
        swept[k, k] = -pivot
    return -swept.T
