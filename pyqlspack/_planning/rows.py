"""The rows of a plan, as a pandas frame."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from .._columns.frames import as_frame, is_dask
from .._columns.series import as_series
from .._errors import QLSError

MOST_ROWS = 20_000_000


def as_table(data: Any) -> pd.DataFrame:
    if is_dask(data):
        raise QLSError("A plan is not offered on Dask. Its data hold only one cluster of each kind: compute() them.")
    frame = as_frame(data)
    return pd.DataFrame({name: frame.read(name).series.array for name in frame.vectors}, copy=True)


def cross(columns: Mapping[str, Any]) -> pd.DataFrame:
    given = {name: each if pd.api.types.is_list_like(each) else [each] for name, each in columns.items()}
    given = {name: each if hasattr(each, "__len__") else list(each) for name, each in given.items()}
    if not given or not all(map(len, given.values())) or any(isinstance(each, Set) for each in given.values()):
        raise QLSError("Give each column a list of one or more values, as in expand_grid(arm=[0, 1], month=[0, 3]).")
    if (rows := math.prod(map(len, given.values()))) > MOST_ROWS:
        raise QLSError(f"The grid would have {rows:,} rows, and the limit is {MOST_ROWS:,}. Give fewer values.")
    places = np.unravel_index(np.arange(rows), list(map(len, given.values())))
    return pd.DataFrame({name: as_series(each).array.take(own) for (name, each), own in zip(given.items(), places)})
