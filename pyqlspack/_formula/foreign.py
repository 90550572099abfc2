"""Calling a function that is not ours, such as NumPy's or the caller's own."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._columns.reading import from_python
from .._columns.values import Factor, Matrix, Value, length, numbers, take
from .._errors import QLSError
from .memory import Memory

_COMPUTE_FIRST = "Compute it as a column first."

Arguments = Sequence[tuple[str | None, Any]]


def call_foreign(function: Callable[..., Any], arguments: Arguments, memory: Memory, rows: int, is_new: bool) -> Value:
    """Call it, and make sure that other rows will later be treated as the training rows were."""
    if getattr(function, "__is_stateful_transform__", False):
        return _apply(function, [*arguments, ("_state", memory.whole("state", dict, _COMPUTE_FIRST))])
    if (memory.owner, "summary") in memory.state:
        return memory.state[memory.owner, "summary"]
    if is_new and (memory.owner, "looks at other rows") in memory.state:
        raise QLSError(
            f"its value in a row depends on the other rows, so it would differ on new data. {_COMPUTE_FIRST}"
        )
    value = _apply(function, arguments)
    if is_new or isinstance(function, np.ufunc) or not any(_is_column(each, rows) for _, each in arguments):
        return value
    if length(value) != rows:
        return memory.whole("summary", lambda: value, "Use mean(), sd(), min() or max(), or write the number.")
    if not _works_by_row(function, arguments, value, rows):
        memory.whole("looks at other rows", lambda: True, _COMPUTE_FIRST)
    return value


def _apply(function: Callable[..., Any], arguments: Arguments) -> Value:
    named = {key: value for key, value in arguments if key is not None}
    return from_python(function(*(value for key, value in arguments if key is None), **named))


def _is_column(argument: Any, rows: int) -> bool:
    return isinstance(argument, pd.Series | np.ndarray) and argument.shape[:1] == (rows,)


def _works_by_row(function: Callable[..., Any], arguments: Arguments, value: Value, rows: int) -> bool:
    """Try a few rows on their own, and see if they get the values that they got among all."""
    for part in (slice(0, 1), slice(rows - 1, rows), slice(rows // 2, rows // 2 + 7)):
        cut = [(key, each[part] if _is_column(each, rows) else each) for key, each in arguments]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if not _are_equal(_apply(function, cut), take(value, part)):
                    return False
        except Exception:
            return False
    return True


def _are_equal(first: Value, second: Value) -> bool:
    if isinstance(first, Factor) and isinstance(second, Factor):
        return list(first.labels) == list(second.labels)
    a, b = (each.values if isinstance(each, Matrix) else numbers(each) for each in (first, second))
    return np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True)
