"""Time, and Kronecker's factors, as numbers that order the rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._columns.labels import label
from .._columns.reading import plain
from .._columns.values import Factor, Value, numbers
from .._correlation.protocols.survey import Axis, Need
from .._errors import QLSError, listing
from .._formula.memory import Memory
from .._sums import First
from .._types import Array


def read_axis(name: str, column: pd.Series, value: Value, need: Need, memory: Memory) -> tuple[Axis, Array] | None:
    """Return the axis and each row's coordinate, or None for labels that the structure has no use for."""
    if not isinstance(value, Factor):
        calendar = memory.total("calendar", lambda: set() if column.isna().all() else {plain(column).dtype.kind})
        return Axis(name, _date if "M" in calendar else _number), numbers(value)
    if need is Need.NOTHING and not value.ranked:
        return None
    if (need is Need.ORDER and not value.ranked) or need is Need.DISTANCE:
        example = memory.total("example", lambda: First(value.levels[:3]) if value.levels else None)
        mend = "Convert it to numbers or dates (pd.to_numeric, pd.to_datetime)"
        if need is Need.DISTANCE:
            reason, mend = "which give no gaps for a Markov correlation", f'{mend}, or use "ar1"'
        else:
            reason, mend = "whose order in time is unknown", f"{mend}, or to an ordered pd.Categorical"
        raise QLSError(f"{name!r} holds labels, such as {listing(example.value if example else ())}, {reason}. {mend}.")
    levels = memory.levels(value)
    return Axis(name, partial(_level, levels)), value.recode(levels).by_level(np.arange(1.0, len(levels) + 1))


def _number(value: float) -> Any:
    return int(value) if float(value).is_integer() else float(f"{value:.15g}")


def _date(days: float) -> str:
    return label(pd.Timestamp(round(days * 86_400_000), unit="ms"))


def _level(levels: Sequence[str], place: float) -> str:
    return levels[int(place) - 1]
