"""Narrow floats as the 64-bit numbers that were meant: a stored 0.2 becomes 0.2, and not 0.200000003."""

from __future__ import annotations

import numpy as np

from .._types import Array

# For each sign and exponent of a float32, the finest decimal grid with at most one point to a stored value.
_DECIMALS = np.floor((150 - np.arange(512) % 256) * np.log10(2))
_GRIDS = 10.0 ** np.clip(_DECIMALS, 0, 22)
_IN_CACHE = 2**14


def widen_floats(narrow: Array) -> Array:
    """Take the short decimal that is stored as each value, if there is one."""
    if narrow.dtype == np.float16:
        distinct, which = np.unique(narrow, return_inverse=True)
        return np.where(narrow == np.rint(narrow), narrow, distinct.astype(str).astype(float)[which])
    wide = np.empty(len(narrow))
    with np.errstate(all="ignore"):
        for start in range(0, len(narrow), _IN_CACHE):
            stored = np.ascontiguousarray(narrow[start : start + _IN_CACHE])
            grids = _GRIDS.take(stored.view(np.uint32) >> 23)
            decimal = np.rint(stored * grids) / grids
            wide[start : start + _IN_CACHE] = np.where(decimal.astype(np.float32) == stored, decimal, stored)
    return wide
