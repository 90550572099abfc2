"""Matching a Series or a DataFrame to the rows by its index."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._types import Array


def is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))


def places_in(index: pd.Index, rows: pd.Index) -> Array | slice | None:
    """Return where each of the rows stands in an index of as many labels, or None if the labels do not tell.

    pandas puts the keys of groups before the rows' own labels.
    """
    if index.equals(rows):
        return slice(None)
    if index.nlevels > rows.nlevels:
        index = index.droplevel(list(range(index.nlevels - rows.nlevels)))
    if index.nlevels != rows.nlevels or not (index.is_unique and rows.is_unique):
        return None
    places = index.get_indexer(rows)
    return places if np.all(places >= 0) else None
