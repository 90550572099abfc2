"""Finding out, by trying it, whether the value that a call gives a row depends on the other rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._columns.values import Factor, Value, differ, missing, take
from ..._errors import QLSError, listing
from ..._types import Array
from ..memory import Memory, recode_known
from .foreign import Arguments, Foreign, convert, items_of
from .missing_values import call_on_conditions, gaps_in

_PARTITIONS_AT_EACH_END = 32


def works_by_row(call: Foreign, arguments: Arguments, value: Value, memory: Memory) -> bool:
    """Try a few rows on their own, and beside a few of other partitions. They should get the values that they have."""
    if isinstance(call.function, np.ufunc):
        return True
    last, telling = len(call.rows) - 1, _telling_rows(call, arguments, value)
    try:
        if any(_differ_alone(call, arguments, value, rows) for rows in _stretches(last)):
            return False
    except Exception:
        return False
    for row in telling:
        with suppress(Exception):  # Sound code may still fail on rows as odd as these.
            if _differ_alone(call, arguments, value, np.array([row, last if row < last else 0][: last + 1])):
                return False
    if not memory.is_part:
        return True
    own = _Sample([_pick(telling, each) for each in filter(call.is_column, items_of(arguments))], take(value, telling))
    return not memory.total("samples", lambda: _Samples([own])).differ_together(call, arguments)


def with_learnt_categories(factor: Factor, memory: Memory, is_new: bool) -> Factor:
    """Give a Categorical that Python code made the categories that it had for all the training rows."""
    if is_new:
        found = memory.state.get((memory.owner, "categories"))
    else:
        found = memory.total("categories", lambda: {factor.levels} - {()})
    if not found:
        return factor
    first, *others = sorted(found)
    if others:
        raise QLSError(
            f"its categories are {listing(first)} in one partition and {listing(others[0])} in another. "
            "Use factor(), or give the categories."
        )
    return recode_known(factor, first)


def _stretches(last: int) -> Iterator[slice]:
    middle = (last + 1) // 2
    yield from (slice(1), slice(last, last + 1), slice(middle, middle + 7))


def _telling_rows(call: Foreign, arguments: Arguments, value: Value) -> Array:
    """Return the rows that filling, trimming and shifting change: the first, the extreme, and some with gaps."""
    marks = [missing(value)]
    for column in filter(call.is_column, items_of(arguments)):
        marks.append(gaps_in(call, [(None, column)]))
        if column.ndim == 1 and column.dtype.kind in "iufMm":
            series = pd.Series(column)
            marks += [np.asarray((series == end).fillna(False), dtype=bool) for end in (series.min(), series.max())]
    return np.unique(np.concatenate([np.arange(len(call.rows))[:1], *(_ends(np.flatnonzero(each)) for each in marks)]))


def _ends(rows: Array) -> Array:
    return np.append(rows[:1], rows[-1:])


def _differ_alone(call: Foreign, arguments: Arguments, value: Value, rows: slice | Array) -> bool:
    alone = convert(arguments, call.is_column, lambda each: _pick(rows, each))
    return bool(differ(call_on_conditions(replace(call, rows=call.rows[rows]), alone), take(value, rows)).any())


def _pick(rows: slice | Array, column: Any) -> Any:
    return column.iloc[rows] if isinstance(column, pd.Series) else column[rows]


class _Sample(NamedTuple):
    """A few rows of one partition: the columns among the arguments, and the call's value."""

    columns: list[Any]
    value: Value


@dataclass(frozen=True)
class _Samples:
    """A sum that keeps the samples of the first and the last partitions."""

    kept: list[_Sample]

    def __add__(self, other: _Samples) -> _Samples:
        both = self.kept + other.kept
        del both[_PARTITIONS_AT_EACH_END:-_PARTITIONS_AT_EACH_END]
        return _Samples(both)

    def differ_together(self, call: Foreign, arguments: Arguments) -> bool:
        with suppress(Exception):  # The partitions' dtypes may not go together.
            columns = map(_stacked, zip(*(each.columns for each in self.kept), strict=True))
            pooled = convert(arguments, call.is_column, lambda _: next(columns))
            ends = np.cumsum([0, *(len(each.columns[0]) for each in self.kept)])
            value = call_on_conditions(replace(call, rows=pd.RangeIndex(ends[-1])), pooled)
            shares = (take(value, slice(start, stop)) for start, stop in pairwise(ends))
            return any(differ(share, each.value).any() for share, each in zip(shares, self.kept))
        return False


def _stacked(pieces: tuple[Any, ...]) -> Any:
    return pd.concat(pieces, ignore_index=True) if isinstance(pieces[0], pd.Series) else np.concatenate(pieces)
