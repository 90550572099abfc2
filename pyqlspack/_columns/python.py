"""Values on their way to and from Python's own functions and variables."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .reading import Column
from .series import EXACT, text_of, widened
from .values import Dates, Factor, Logical, Matrix, Value, length, numbers, take
from .widening import widen_floats


def from_python(given: Any) -> Value:
    """Read a caller's variable, or what a caller's function returned."""
    given = getattr(given, "__wrapped__", given) if hasattr(given, "__formulaic_metadata__") else given
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given[()]
    if isinstance(given, datetime.date | np.datetime64):
        return take(Column([pd.Timestamp(given)]).value, 0)
    if isinstance(given, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(given) / pd.Timedelta(days=1)
    if isinstance(given, np.float32 | np.float16):
        given = widen_floats(np.array([given]))[0]
    if isinstance(given, np.generic):
        given = given.item()
    if isinstance(given, int) and not isinstance(given, bool):
        return float(given) if abs(given) < EXACT else given
    if isinstance(given, bytes):
        return text_of(given)
    if isinstance(given, pd.DataFrame | Mapping):
        names = tuple(str(name) for name in given)
        return Matrix(np.array([numbers(Column(given[name]).value) for name in given]), names)
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)
    if isinstance(given, list | tuple | range) or hasattr(given, "__array__"):
        if np.ndim(given) != 2:
            return Column(given).value
        return Matrix.numbered(np.array([numbers(Column(each).value) for each in np.asarray(given).T]))
    return given


def to_python(value: Value, rows: pd.Index) -> Any:
    """Hand a value to a caller's function: columns as Series on the index `rows`, and whole numbers as ints."""
    if isinstance(value, Dates):
        value = value.values if length(value) else value.values.item()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, Matrix):
        return value.values[0] if len(value.names) == 1 else value.values.T
    if isinstance(value, Factor):
        value = value.labels if value.sorting else pd.Categorical.from_codes(value.codes, value.levels, value.ranked)
    elif isinstance(value, Logical):
        value = pd.array(value.values, "boolean") if np.isnan(value.values).any() else value.values.astype(bool)
    elif length(value) is None:
        return value
    return widened(pd.Series(value)).set_axis(rows) if len(value) == len(rows) else np.asarray(value)


def reread(given: Any) -> Any:
    """Return a caller's vector or number, still in its own container, as the reader of columns leaves it."""
    if isinstance(given, pd.Series):
        return widened(Column(given).series).set_axis(given.index).rename(given.name)
    if isinstance(given, np.ndarray) and given.dtype.kind in "iuf":
        return widened(Column(given.ravel()).series).to_numpy(copy=True).reshape(given.shape)
    return reread(np.array([given]))[0] if isinstance(given, np.integer | np.floating) else given
