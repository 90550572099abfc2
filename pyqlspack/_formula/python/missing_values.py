"""Keeping a missing value from getting a value, in silence, in code that is not ours.

As with R's & and |, a row that lacks an input has a result only if that is the same whatever the input might have been.
"""

from __future__ import annotations

import dis
from collections.abc import Iterator
from itertools import chain, count, pairwise
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.values import Logical, Value, blanked, differ, length, missing
from ..._types import Array
from .foreign import Arguments, Foreign, convert, items_of

# Functions and keywords that exist to find or to fill missing values. Whatever is not here is doubtful.
_MEANT_FOR_GAPS = {
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"),
    *("nanmean", "nanmedian", "nansum", "nanmin", "nanmax"),
}
_KEYWORDS_FOR_GAPS = {"na", "na_value", "fill_value", "dummy_na"}
_FAR = 1e150


def gaps_in(call: Foreign, arguments: Arguments) -> Array:
    """Mark the rows in which some column among the arguments is missing."""
    gaps = np.zeros(len(call.rows), dtype=bool)
    for each in filter(call.is_column, items_of(arguments)):
        gaps |= np.asarray(pd.isna(each)).reshape(len(gaps), -1).any(axis=1)
    return gaps


def is_meant_for_gaps(call: Foreign, arguments: Arguments) -> bool:
    """The caller's own code is believed if it asks for the gaps of each column that has some."""
    items = items_of(arguments)
    if own := call.own_code(arguments):
        words = [word for each in own for word in _words_in(getattr(getattr(each, "func", each), "__code__", None))]
        if sum(map(call.is_column, items)) <= 1:
            return bool(_MEANT_FOR_GAPS.intersection(words))
        asked = {word for pair in pairwise(words) if _MEANT_FOR_GAPS.intersection(pair) for word in pair}
        return all(name in asked for name, each in _by_parameter(call, arguments).items() if _has_gaps(call, each))
    constants = [key for each in items for key in (each if isinstance(each, dict) else [each])]
    names_a_gap = call.name in ("replace", "map", "isin") and any(pd.isna(each) is True for each in constants)
    return call.name in _MEANT_FOR_GAPS or names_a_gap or any(key in _KEYWORDS_FOR_GAPS for key, _ in arguments)


def _words_in(code: CodeType | None) -> Iterator[str]:
    """Yield the names in a function's code, in their order. Both x.isna() and isna(x) put two side by side."""
    for instruction in dis.get_instructions(code) if code else ():
        value = instruction.argval
        if isinstance(value, CodeType):
            yield from _words_in(value)
        elif instruction.opcode not in dis.hasconst:
            yield from (each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, str))


def _by_parameter(call: Foreign, arguments: Arguments) -> dict[str, Any]:
    code = getattr(call.function, "__code__", None)
    names = chain(code.co_varnames[: code.co_argcount] if code else (), map(str, count()))
    return {key or next(names): each for key, each in arguments}


def _has_gaps(call: Foreign, given: Any) -> bool:
    return call.is_column(given) and bool(np.any(pd.isna(given)))


def _is_open_condition(given: Any) -> bool:
    return isinstance(given, pd.Series) and given.dtype.kind == "b" and given.hasnans


def call_on_conditions(call: Foreign, arguments: Arguments) -> Value:
    """Call with each missing condition taken both ways, since NumPy would take it for true."""
    conditions = list(filter(_is_open_condition, items_of(arguments)))
    as_numbers = convert(arguments, _is_open_condition, lambda each: each.astype(float))
    if not conditions or is_meant_for_gaps(call, arguments):
        return call(as_numbers)

    def settled(true: list[pd.Series]) -> Arguments:
        return convert(
            arguments, _is_open_condition, lambda each: each.fillna(any(each is t for t in true)).astype(bool)
        )

    first = call(settled([]))
    if length(first) != len(call.rows):
        return call(as_numbers)
    cases = [conditions, *([each] for each in conditions if len(conditions) > 1)]
    return blanked(first, np.any([differ(first, call(settled(each))) for each in cases], axis=0))


def rows_given_values(call: Foreign, arguments: Arguments, value: Value, is_by_row: bool) -> Array:
    """Mark the rows whose result rests on what the code made of a missing number, label or date."""
    filled = gaps_in(call, convert(arguments, _is_open_condition, lambda _: None)) & ~missing(value)
    if not filled.any() or is_meant_for_gaps(call, arguments):
        return np.zeros_like(filled)
    if isinstance(value, Logical) or (is_by_row and sum(map(call.is_column, items_of(arguments))) == 1):
        return filled

    def changes(trial: int) -> Array:
        changed = convert(
            arguments,
            lambda each: _has_gaps(call, each) and not _is_open_condition(each),
            lambda each: _fill(each, trial),
        )
        return differ(value, call_on_conditions(call, changed))

    try:
        return filled & np.any([changes(trial) for trial in range(4)], axis=0)
    except Exception:  # Then nothing shows that the gap had no say.
        return filled


def _fill(column: Any, trial: int) -> Any:
    seen = pd.Series(np.ravel(column) if isinstance(column, np.ndarray) else column).dropna().unique()
    filler = (0.0, -_FAR, _FAR)[trial] if column.dtype.kind == "f" and trial < 3 else seen[trial % len(seen)]
    return column.fillna(filler) if isinstance(column, pd.Series) else np.where(pd.isna(column), filler, column)
