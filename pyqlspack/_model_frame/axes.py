"""Time, and Kronecker's factors, as numbers that order the rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._clusters import MOST_VISITS
from .._columns.error_context import error_context
from .._columns.values import Dates, Factor, Value, as_factor, has_long_integers, numbers, numbers_if_shown
from .._correlation.protocols.panel import Axis, Need
from .._errors import QLSError, listing
from .._formula.memory import Levels, Memory
from .._formula.tree import Node
from .._sums import Distinct, First, merge_near
from .._types import Array
from .request import Ordering, title


def is_read(ordering: Ordering, value: Value) -> bool:
    """Labels in no order are of no use to a structure that needs none."""
    return ordering.need is not Need.NOTHING or not isinstance(value, Factor) or value.ranked


def read_axis(ordering: Ordering, value: Value, rows: Any, memory: Memory) -> tuple[Axis, Array]:
    """Return the axis and each row's coordinate."""
    name, need = title(ordering.node), ordering.need
    if need is Need.DISTANCE or (
        need is Need.ORDER and isinstance(value, Factor) and (value.guess or not value.ranked)
    ):
        value = numbers_if_shown(value)
    if need is Need.LABELS and memory.total("long", lambda: int(has_long_integers(value))):
        value = as_factor(value)
    if not isinstance(value, Factor):
        return _read_numbers(ordering, value, rows, memory)
    if (need is Need.ORDER and not value.ranked) or need is Need.DISTANCE:
        example = memory.total("example", lambda: First(value.levels[:3]) if value.levels else None)
        raise QLSError(_describe_labels(name, need, example.value if example else ()))
    found = memory.total("levels", lambda: Levels(value, slice(None)))
    # The order of mere labels changes no result, and many are slow to sort as R does.
    levels = (
        sorted(found.unsorted(False)) if need is Need.LABELS and len(found.labels) > 1000 else found.in_order(False)
    )
    axis = Axis(name, partial(_level, levels), is_ordered=value.ranked, holds="labels")
    return axis, value.recode(levels).by_level(np.arange(1.0, len(levels) + 1))


def read_visits(node: Node, value: Value, rows: Any, memory: Memory) -> tuple[list[Any], Array]:
    """Return the schedule, which is the distinct values in the rows used, and each row's rank in it."""
    axis, times = read_axis(Ordering(node, Need.ORDER, is_matched=True), value, rows, memory)
    distinct = memory.total("schedule", lambda: Distinct(times[rows], MOST_VISITS))
    if distinct.overflows:
        raise QLSError(
            f"{axis.name!r} has over {MOST_VISITS:,} distinct values, and so is no schedule. Give each row's visit "
            'number, or for uneven times use qls() with time= and correlation="markov".'
        )
    ranks = np.searchsorted(distinct.values, times)
    is_scheduled = distinct.values.take(ranks, mode="clip") == times
    return [axis.label(each) for each in distinct.values], np.where(is_scheduled, ranks, -1)


def _read_numbers(ordering: Ordering, value: Value, rows: Any, memory: Memory) -> tuple[Axis, Array]:
    with error_context(ordering.node):
        times = numbers(value)
    if ordering.is_matched:
        distinct = memory.total("distinct", lambda: Distinct(times[rows], MOST_VISITS))
        if not distinct.overflows and (merged := merge_near(distinct.values)) is not distinct.values:
            times = merged.take(np.searchsorted(distinct.values, times), mode="clip")
    if isinstance(value, Dates):
        return Axis(title(ordering.node), Dates(np.empty(0), value.zone).label, holds="dates"), times
    return Axis(title(ordering.node), _number), times


def _describe_labels(name: str, need: Need, examples: Sequence[str]) -> str:
    mend = "Convert it to numbers or dates (pd.to_numeric, pd.to_datetime)"
    if need is Need.DISTANCE:
        reason, mend = "which give no gaps for a Markov or decay correlation", f'{mend}, or use "ar1"'
    else:
        reason, mend = "whose order in time is unknown", f"{mend}, or to an ordered pd.Categorical"
    return f"{name!r} holds labels, such as {listing(examples)}, {reason}. {mend}."


def _number(value: float) -> Any:
    return int(value) if float(value).is_integer() else float(f"{value:.15g}")


def _level(levels: Sequence[str], place: float) -> str:
    return levels[int(place) - 1]
