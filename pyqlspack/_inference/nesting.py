"""The constraints that make a larger model a smaller one."""

from __future__ import annotations

import numpy as np

from .._types import Array


def constraints_between(gram: Array, n_large: int) -> Array | None:
    """Given the cross-products of the large and the small model's columns, return rows L, or None if not nested.

    The small model is the large one with L beta = 0.
    """
    lengths = np.sqrt(np.diag(gram))
    gram = gram / np.outer(lengths, lengths)
    mixed = gram[:n_large, n_large:]
    slopes = np.linalg.solve(gram[:n_large, :n_large], mixed)
    if np.abs(1 - (slopes * mixed).sum(axis=0)).max() > 1e-9:
        return None
    return np.linalg.svd(slopes)[0][:, slopes.shape[1] :].T * lengths[:n_large]
