"""Calling a function that is not ours, such as NumPy's or the caller's own."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._columns.python import from_python
from .._columns.values import Factor, Matrix, Value, length, numbers, take
from .._errors import QLSError
from .._types import Array
from .memory import Memory

_COMPUTE_FIRST = "Compute it as a column first."
_READ_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"}
# In NumPy and pandas these give an answer for a missing value, where R's comparisons give none.
_COMPARISONS = {
    *("eq", "ne", "lt", "le", "gt", "ge", "between", "digitize", "searchsorted", "isclose"),
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "contains", "startswith", "endswith"),
}
# How many of their first arguments NumPy's functions take for conditions, even if they are numbers.
_CONDITIONS = {"where": 1, "select": 1, "logical_not": 1, "logical_and": 2, "logical_or": 2, "logical_xor": 2}

Arguments = Sequence[tuple[str | None, Any]]


@dataclass(frozen=True)
class Foreign:
    """Calls a function so that integers do not wrap round, and a missing condition gives a missing result."""

    function: Callable[..., Any]
    name: str

    def __call__(self, arguments: Arguments) -> Value:
        conditions = _CONDITIONS.get(self.name, 0) if getattr(np, self.name, None) is self.function else 0
        arguments = [*_convert(arguments[:conditions], _is_fractional, _as_condition), *arguments[conditions:]]
        if not any(map(_is_open_condition, _vectors(arguments))):
            return self._call_widely(arguments)
        unsettled = _convert(arguments, _is_open_condition, lambda each: each.astype(float))
        if self.name in _READ_MISSING:
            return self._call_widely(unsettled)
        # As with R's & and |, a row has a result if it is the same whichever way its conditions fall.
        first, second = (self._call_widely(_settled(arguments, truth)) for truth in (True, False))
        return self._call_widely(unsettled) if length(first) is None else _blank(first, _differ(first, second))

    def _call_widely(self, arguments: Arguments) -> Value:
        in_floats = partial(_convert, arguments, _is_whole, lambda each: each.astype(float))
        takes_floats = any(set(types.partition("-")[0]) == {"d"} for types in getattr(self.function, "types", ()))
        value = self._call(in_floats() if isinstance(self.function, np.ufunc) and takes_floats else arguments)
        if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and any(map(_is_whole, _vectors(arguments))):
            with suppress(Exception):  # The function may have no use for floats.
                if np.abs(wide := numbers(self._call(in_floats()))).max() >= 2.0**63:
                    value = wide
        if self.name in _COMPARISONS:
            for vector in _vectors(arguments):
                value = _blank(value, vector.isna().to_numpy()) if length(value) == len(vector) else value
        return value

    def _call(self, arguments: Arguments) -> Value:
        named = {key: value for key, value in arguments if key is not None}
        return from_python(self.function(*(value for key, value in arguments if key is None), **named))


def call_foreign(function: Foreign, arguments: Arguments, memory: Memory, rows: int, is_new: bool) -> Value:
    """Call it, and make sure that other rows will later be treated as the training rows were."""
    if getattr(function.function, "__is_stateful_transform__", False):
        return function([*arguments, ("_state", memory.whole("state", dict, _COMPUTE_FIRST))])
    if (memory.owner, "summary") in memory.state:
        return memory.state[memory.owner, "summary"]
    if is_new and (memory.owner, "looks at other rows") in memory.state:
        raise QLSError(
            f"its value in a row depends on the other rows, so it would differ on new data. {_COMPUTE_FIRST}"
        )
    value = function(arguments)
    if is_new or isinstance(function.function, np.ufunc) or not any(_is_column(rows, each) for _, each in arguments):
        return value
    if length(value) != rows:
        return memory.whole("summary", lambda: value, "Use mean(), sd(), min() or max(), or write the number.")
    if not _works_by_row(function, arguments, value, rows):
        memory.whole("looks at other rows", lambda: True, _COMPUTE_FIRST)
    return value


def _vectors(arguments: Arguments) -> list[pd.Series]:
    """List the Series among the arguments, and in lists among them."""
    items = (item for _, each in arguments for item in (each if isinstance(each, list) else [each]))
    return [item for item in items if isinstance(item, pd.Series)]


def _convert(arguments: Arguments, applies: Callable[[Any], bool], change: Callable[[Any], Any]) -> Arguments:
    def convert(given: Any) -> Any:
        return list(map(convert, given)) if isinstance(given, list) else change(given) if applies(given) else given

    return [(key, convert(each)) for key, each in arguments]


def _settled(arguments: Arguments, truth: bool) -> Arguments:
    return _convert(arguments, _is_open_condition, lambda each: each.fillna(truth).astype(bool))


def _is_open_condition(argument: Any) -> bool:
    return isinstance(argument, pd.Series) and argument.dtype.kind == "b" and argument.hasnans


def _is_whole(argument: Any) -> bool:
    return isinstance(argument, pd.Series) and argument.dtype.kind in "iub"


def _is_fractional(argument: Any) -> bool:
    return isinstance(argument, pd.Series) and argument.dtype.kind == "f"


def _as_condition(numbers: pd.Series) -> pd.Series:
    return (numbers != 0).astype("boolean").mask(numbers.isna()) if numbers.hasnans else numbers != 0


def _is_column(rows: int, argument: Any) -> bool:
    return isinstance(argument, pd.Series | np.ndarray) and argument.shape[:1] == (rows,)


def _works_by_row(function: Foreign, arguments: Arguments, value: Value, rows: int) -> bool:
    """Try a few rows on their own, and see if they get the values that they got among all."""
    for part in (slice(0, 1), slice(rows - 1, rows), slice(rows // 2, rows // 2 + 7)):
        try:
            alone = function(_convert(arguments, partial(_is_column, rows), operator.itemgetter(part)))
            if _differ(alone, take(value, part)).any():
                return False
        except Exception:
            return False
    return True


def _differ(first: Value, second: Value) -> Array:
    if isinstance(first, Factor) and isinstance(second, Factor):
        return first.labels != second.labels
    a, b = (each.values if isinstance(each, Matrix) else numbers(each) for each in (first, second))
    return np.logical_or.reduce(np.atleast_2d(~np.isclose(a, b, rtol=1e-10, atol=0, equal_nan=True)))


def _blank(value: Value, rows: Array) -> Value:
    if isinstance(value, Factor):
        return replace(value, codes=np.where(rows, -1, value.codes))
    if isinstance(value, np.ndarray):
        return np.where(rows, np.nan, value)
    return replace(value, values=np.where(rows, np.nan, value.values))
