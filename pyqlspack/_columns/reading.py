"""Between pandas' many dtypes and R's few kinds of value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._errors import QLSError
from .._types import Array
from .labels import label
from .values import Factor, Logical, Matrix, Value, factor_of, length

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


def plain(column: pd.Series) -> pd.Series:
    """Restate Arrow, object and period columns in the dtype that their contents would usually have."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = column.array.__arrow_array__().to_pandas()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype != object:
        return column
    contents = types.infer_dtype(column, skipna=True)
    if contents.startswith("mixed"):
        contents = types.infer_dtype(column.dropna())
    if contents in (*_NUMBERS, "empty", "boolean"):
        floats = column.where(column.notna(), np.nan).astype(float)
        return floats.astype("boolean") if contents == "boolean" else floats
    if contents in ("date", "datetime", "datetime64"):
        return pd.to_datetime(column, utc=getattr(column.dropna().iloc[0], "tzinfo", None) is not None)
    return pd.to_timedelta(column) if contents in ("timedelta", "timedelta64") else column


def days(column: pd.Series) -> Array:
    """Return durations in days, and dates as days since 1970."""
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_convert(None)
    values = column.to_numpy()
    return np.asarray((values - np.datetime64(0, "s") if values.dtype.kind == "M" else values) / np.timedelta64(1, "D"))


def read_column(column: pd.Series) -> Value:
    column = plain(column)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = tuple(label(level) for level in dtype.categories.array)
        return Factor(column.array.codes, levels, ranked=bool(dtype.ordered))
    if dtype.kind in "Mm":
        return days(column)
    if dtype.kind == "b":
        return Logical(column.to_numpy(dtype=float, na_value=np.nan))
    if dtype.kind in "fiu":
        # Integers and float32 stay as they are until used, which saves a copy and keeps their labels short.
        if isinstance(dtype, np.dtype):
            return column.to_numpy()
        return column.to_numpy(dtype=np.float32 if str(dtype) == "Float32" else float, na_value=np.nan)
    if dtype.kind == "c":
        raise QLSError("it holds complex numbers. Use their real part or their modulus.")
    return factor_of(column, "text")


def from_python(given: Any) -> Value:
    """Read a caller's variable, or what a caller's function returned."""
    given = getattr(given, "__wrapped__", given) if hasattr(given, "__formulaic_metadata__") else given
    if isinstance(given, np.generic) or (isinstance(given, np.ndarray) and not given.ndim):
        given = given.item()
    if isinstance(given, int) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, pd.DataFrame | Mapping):
        names = tuple(str(name) for name in given)
        return Matrix(np.array([np.asarray(given[name], dtype=float) for name in given]), names)
    if isinstance(given, list | tuple | range) or hasattr(given, "__array__"):
        if np.ndim(given) == 2:
            return Matrix.numbered(np.asarray(given, dtype=float).T)
        return read_column(as_series(given))
    return given


def as_series(vector: Any) -> pd.Series:
    if isinstance(vector, pd.Series):
        return vector
    if type(vector).__module__.startswith(("polars", "pyarrow")):
        return _foreign_series(vector)
    return pd.Series(vector)


def _foreign_series(vector: Any) -> pd.Series:
    if type(vector).__module__.startswith("pyarrow"):
        return vector.to_pandas()
    # polars' own to_pandas needs pyarrow.
    if hasattr(vector.dtype, "categories") and type(vector.dtype).__name__ == "Enum":
        return pd.Series(pd.Categorical(vector.to_numpy(), vector.dtype.categories.to_list(), ordered=True))
    return pd.Series(vector.to_numpy())


def to_python(value: Value, rows: int) -> Any:
    """Hand a value to a caller's function: columns as Series, and whole numbers as ints."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, Matrix):
        return value.values[0] if len(value.names) == 1 else value.values.T
    if isinstance(value, Factor):
        value = value.labels if value.sorting else pd.Categorical.from_codes(value.codes, value.levels, value.ranked)
    elif isinstance(value, Logical):
        value = value.values if np.isnan(value.values).any() else value.values.astype(bool)
    elif length(value) is None:
        return value
    return pd.Series(value) if len(value) == rows else np.asarray(value)
