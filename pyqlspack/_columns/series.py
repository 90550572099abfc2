"""A vector of any library and dtype as a pandas Series of a plain dtype, with nothing lost."""

from __future__ import annotations

import re
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._errors import QLSError
from .._types import Array

#: From here up, a float cannot hold every integer.
EXACT = 2**53
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def library_of(given: object) -> str:
    return type(given).__module__.partition(".")[0]


def as_series(vector: Any) -> pd.Series:
    if isinstance(vector, pd.Series):
        return vector
    if library_of(vector) == "polars":
        return _from_polars(vector)
    if library_of(vector) == "pyarrow":
        return _from_arrow(vector)
    if isinstance(vector, np.ndarray) and not vector.dtype.isnative:
        vector = vector.astype(vector.dtype.newbyteorder("="))
    series = pd.Series(vector, copy=False)
    # pandas makes floats of a list of integers that has a None.
    if isinstance(vector, list | tuple) and series.dtype.kind == "f" and series.abs().max() >= EXACT:
        return pd.Series(vector, dtype=object)
    return series


def _from_polars(vector: Any) -> pd.Series:
    """Do without polars' own to_pandas, which needs pyarrow."""
    dtype = vector.dtype
    if dtype.is_nested():
        raise QLSError(f"it holds values of the type {dtype}. Give one plain value a row.")
    if type(dtype).__name__ == "Enum":
        return pd.Series(pd.Categorical(vector.to_numpy(), dtype.categories.to_list(), ordered=True))
    if str(dtype).endswith("Int128"):
        return pd.Series(vector.to_list(), dtype=object)
    if dtype.is_integer() and vector.null_count():
        return pd.Series(pd.arrays.IntegerArray(vector.fill_null(0).to_numpy(), vector.is_null().to_numpy()))
    series, zone = pd.Series(vector.to_numpy()), getattr(dtype, "time_zone", None)
    return series if zone is None else series.dt.tz_localize("UTC").dt.tz_convert(zone)


def _from_arrow(vector: Any) -> pd.Series:
    name = str(vector.type)
    if re.fullmatch(r"u?int\d+", name) and vector.null_count:
        values, absent = (np.array(each) for each in (vector.fill_null(0), vector.is_null()))
        return pd.Series(pd.arrays.IntegerArray(values, absent))
    series, zone = vector.to_pandas(), getattr(vector.type, "tz", None)
    return series if zone is None or series.dt.tz is not None else series.dt.tz_localize("UTC").dt.tz_convert(zone)


def plain(series: pd.Series) -> pd.Series:
    """Restate a Series in the dtype that its contents would usually have."""
    if isinstance(series.dtype, pd.ArrowDtype):
        series = _from_arrow(series.array.__arrow_array__())
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.PeriodDtype):
        return series.dt.to_timestamp()
    return _from_objects(series) if series.dtype == object or series.dtype.kind == "S" else series


def _from_objects(series: pd.Series) -> pd.Series:
    series = series.astype(object)
    contents = types.infer_dtype(series, skipna=True)
    if contents.startswith(("mixed", "integer-na")):
        contents = types.infer_dtype(series.dropna())
    if contents in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return _from_numbers(series, are_integers=contents == "integer")
    if contents == "boolean":
        return series.where(series.notna(), np.nan).astype(float).astype("boolean")
    if contents in ("date", "datetime", "datetime64"):
        return pd.to_datetime(series, utc=getattr(series.dropna().iloc[0], "tzinfo", None) is not None)
    if contents in ("timedelta", "timedelta64"):
        return pd.to_timedelta(series)
    return series


def _from_numbers(series: pd.Series, are_integers: bool) -> pd.Series:
    """Return floats, unless they would round integers: those stay Python's own."""
    series = series.where(series.notna(), np.nan)
    floats = series.astype(float)
    if floats.abs().max() >= EXACT and (are_integers or all(map(_is_exact_integer, series[floats.abs() >= EXACT]))):
        return pd.Series([int(each) if _is_exact_integer(each) else float(each) for each in series], dtype=object)
    return floats


def _is_exact_integer(number: Any) -> bool:
    return isinstance(number, Integral) or (
        isinstance(number, Decimal) and number.is_finite() and number == int(number)
    )


def decoded(series: pd.Series) -> tuple[pd.Series, bytes | None]:
    """Return bytes as text, and an example of any that are not UTF-8."""
    if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.categories.inferred_type == "bytes":
        distinct, series = series.cat.categories, series.cat.rename_categories(text_of)
    elif series.dtype == object and _holds_bytes(series):
        codes, distinct = pd.factorize(series)
        series = pd.Series(np.array([*map(text_of, distinct), None], dtype=object)[codes], dtype=object)
    else:
        return series, None
    return series, next((each for each in distinct if isinstance(each, bytes) and not _is_utf8(each)), None)


def _holds_bytes(series: pd.Series) -> bool:
    contents = types.infer_dtype(series, skipna=True)
    return contents in ("bytes", "mixed") and any(isinstance(each, bytes) for each in series)


def _is_utf8(value: bytes) -> bool:
    return value.decode(errors="ignore").encode() == value


def text_of(value: Any) -> Any:
    """Decode bytes. Those that are no text, such as a UUID's, are written in hexadecimal."""
    if not isinstance(value, bytes):
        return value
    return value.decode() if _is_utf8(value) and not _CONTROL.search(value) else f"0x{value.hex()}"


def widened(series: pd.Series) -> pd.Series:
    """Return a copy with 64-bit numbers, in which arithmetic neither wraps round nor loses digits."""
    kind, is_nullable = series.dtype.kind, not isinstance(series.dtype, np.dtype)
    if kind == "f" or (kind in "iu" and series.hasnans and not series.abs().max() >= EXACT):
        return pd.Series(series.to_numpy(dtype=float, na_value=np.nan, copy=True))
    if kind in "iu" and not series.max() >= 2**63:
        series = series.astype("Int64" if is_nullable and series.hasnans else np.int64)
    return series.reset_index(drop=True).copy()


def moved(series: pd.Series, by: Array) -> pd.Series:
    """Add numbers to numbers, or days to dates and durations."""
    if series.dtype.kind in "Mm":
        return series + pd.to_timedelta(np.rint(by * 86_400e6).astype(np.int64), "us")
    return pd.Series(series.to_numpy(dtype=float, na_value=np.nan) + by)


def snapshot(given: Any) -> Any:
    """Return what later edits to a user's frame, vector or container do not reach."""
    if isinstance(given, pd.DataFrame | pd.Series):
        copies_on_write = int(pd.__version__.partition(".")[0]) >= 3 or pd.options.mode.copy_on_write is True
        return given.copy(deep=isinstance(given, pd.Series) or not copies_on_write)
    if library_of(given).startswith("dask") and hasattr(given, "copy"):
        return given.copy()
    if library_of(given) == "polars" and hasattr(given, "clone"):
        return given.clone()
    if type(given) is dict:
        return {key: snapshot(value) for key, value in given.items()}
    if isinstance(given, np.ndarray | list | set | pd.api.extensions.ExtensionArray):
        return given.copy()
    return given
