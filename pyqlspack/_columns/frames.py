"""Any table as a pandas frame, and any per-row argument as a column."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataWarning, QLSError
from .blame import UnknownName, blaming, unknown_column
from .reading import as_series


def is_dask(data: object) -> bool:
    return type(data).__module__.startswith("dask")


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """Return a frame of our own that shares the user's columns, so that nothing done to it reaches theirs."""
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "get_columns"):
        data = {column.name: column for column in data.get_columns()}
    elif library == "pyarrow" and hasattr(data, "column_names"):
        data = data.to_pandas()
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    if isinstance(data, Mapping):
        data = _from_columns(data)
    if not isinstance(data, pd.DataFrame):
        raise QLSError(
            f"{argument} must be a pandas, polars, pyarrow or Dask frame or a dict of columns, "
            f"not a {type(data).__name__}. Read or collect it first."
        )
    frame = data.copy(deep=False)
    frame.columns = [str(name) for name in frame.columns]
    return frame


def _from_columns(given: Mapping[Any, Any]) -> pd.DataFrame:
    """Match columns by position, and repeat scalars."""
    columns = {name: as_series(value) for name, value in given.items() if pd.api.types.is_list_like(value)}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise QLSError(f"The columns differ in length: {lengths}. Give one value for each row.")
    index = next(iter(columns.values())).index if columns else pd.RangeIndex(1)
    values = {name: columns[name].array if name in columns else value for name, value in given.items()}
    return pd.DataFrame(values, index=index)


def with_index_columns(frame: Any, wanted: list[str]) -> Any:
    """Let an index level stand in for a column of the same name."""
    levels = [name for name in wanted if name not in frame.columns and name in frame.index.names]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in levels}) if levels else frame


def read_vector(argument: str, given: Any, frame: pd.DataFrame) -> pd.Series:
    """Read a column's name, or a vector with a value for each row in the rows' order."""
    if isinstance(given, str):
        with blaming(argument):
            return column_of(frame, given)
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not pd.api.types.is_list_like(given) and not hasattr(given, "to_numpy"):
        raise QLSError(f"{argument} must be a column's name or a vector with a value for each row, not {given!r}.")
    with blaming(argument):
        column = as_series(given)
    if len(column) != len(frame):
        raise QLSError(
            f"{argument} has length {len(column):,}, but the data have {len(frame):,} rows. Give one value a row."
        )
    return column


def check_alignment(argument: str, given: Any, frame: pd.DataFrame) -> list[DataWarning]:
    """Warn of a Series that pandas would have matched to the rows differently."""
    if not isinstance(given, pd.Series) or len(given) != len(frame) or given.index.equals(frame.index):
        return []
    if not given.index.isin(frame.index).all():
        return []
    return [
        DataWarning(
            f"{argument} has the data's index in another order, and is matched to the rows by position. "
            "Give a column's name, or .to_numpy() if that is meant."
        )
    ]


def column_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    if name not in frame.columns:
        raise unknown_column(name, frame.columns)
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise UnknownName(f"The data have more than one column named {name!r}. Rename or drop the others.")
    return column
