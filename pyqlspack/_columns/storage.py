"""How the partitions of a Dask frame store a column, which need not be alike."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from .._errors import DataWarning, QLSError
from .series import EXACT

_MEND = "Give it one dtype with astype()."


class Storage(NamedTuple):
    dtype: str
    #: Whether it holds numbers or text, or None for anything else.
    holds: str | None
    has_long_integers: bool


def find_storage(frame: pd.DataFrame) -> dict[str, set[Storage]]:
    """Return a sum over the partitions."""
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name is not None]
    return {str(name): {_storage(values)} for name, values in (*levels, *frame.items()) if len(values)}


def _storage(values: pd.Series | pd.Index) -> Storage:
    dtype = values.dtype
    is_long = dtype.kind in "iu" and not pd.isna(top := values.max()) and max(int(top), -int(values.min())) > EXACT
    holds = "numbers" if dtype.kind in "iuf" else "True and False" if dtype.kind == "b" else None
    if holds is None and pd.api.types.infer_dtype(values) == "string":
        holds = "text"
    # A partition in which all is missing gets any dtype.
    return Storage(str(dtype), holds if pd.notna(values.array[:1]).any() or pd.notna(values).any() else None, is_long)


def doubt_storage(found: dict[str, set[Storage]]) -> Iterator[DataWarning]:
    for name, forms in found.items():
        if len(held := sorted({each.holds for each in forms if each.holds})) > 1:
            yield DataWarning(
                f"{name} holds {held[0]} in some partitions and {held[1]} in others, so values that look alike may be "
                f"taken as different. {_MEND}"
            )


def refuse_rounding(found: dict[str, set[Storage]]) -> None:
    """A shuffle joins integers of different dtypes as floats."""
    for name, forms in found.items():
        if len(dtypes := sorted({each.dtype for each in forms})) > 1 and any(each.has_long_integers for each in forms):
            raise QLSError(
                f"{name} is {dtypes[0]} in some partitions and {dtypes[1]} in others, and bringing the clusters "
                f"together would round its long integers. {_MEND}"
            )
