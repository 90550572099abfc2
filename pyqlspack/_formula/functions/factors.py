"""Functions that make factors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._columns.labels import label
from ..._columns.values import Factor, Value, as_factor, comparable, numbers
from ..._errors import QLSError, listing, suggest
from ..._types import Array
from ..memory import Memory, recode_known
from ..terms import MOST_COLUMNS
from .summaries import range_


def level_texts(value: Value) -> list[str]:
    return [text for text in as_factor(value).labels if text is not None]


def _relabel(made: Factor, labels: Value) -> Factor:
    names = level_texts(labels)
    if len(names) == 1 and len(made.levels) > 1:
        names = [f"{names[0]}{place + 1}" for place in range(len(made.levels))]
    if len(names) != len(made.levels):
        raise QLSError(f"it has {len(names)} labels for the {len(made.levels)} levels {listing(made.levels)}.")
    return replace(made, levels=tuple(names)).recode(list(dict.fromkeys(names)))


def factor(
    x: Value, levels: Value = None, labels: Value = None, *, ordered: bool | None = None, memory: Memory
) -> Factor:
    given = as_factor(x)
    if levels is None:
        made = recode_known(given, memory.levels(given))
        made = replace(made, guess=given.order_guess)
    elif len(set(wanted := level_texts(levels))) < len(wanted):
        raise QLSError("a level is given twice. To merge levels, repeat a label instead.")
    else:
        # Values left out of `levels` become NA, unless the training data did not have them either.
        made = recode_known(given, list(dict.fromkeys(wanted + memory.levels(given)))).recode(wanted)
    made = made if labels is None else _relabel(made, labels)
    made = replace(made, contrast=None, guess=made.guess if levels is None else None)
    return made if ordered is None else replace(made, ranked=ordered, ordered=ordered)


def as_factor_(x: Value, *, memory: Memory) -> Factor:
    return x if isinstance(x, Factor) and x.sorting is None else factor(x, memory=memory)


def ordered(x: Value, levels: Value = None, labels: Value = None, *, memory: Memory) -> Factor:
    return factor(x, levels, labels, ordered=True, memory=memory)


def relevel(x: Value, ref: Value, *, memory: Memory) -> Factor:
    given = as_factor(x)
    levels = memory.levels(given, keep_unused=given.sorting is None)
    # As in R a number is a place among a factor's levels. A column of plain numbers has no places, only values.
    is_place = not isinstance(ref, str | bool) and given.sorting != "numbers"
    first = levels[int(ref) - 1] if is_place and ref in range(1, len(levels) + 1) else label(ref)
    if first not in levels or (is_place and ref not in range(1, len(levels) + 1)):
        raise QLSError(f"{label(ref)} is no level or place.{suggest(ref, levels)} Quote one of {listing(levels)}.")
    reordered = (first, *(level for level in levels if level != first))
    return Factor(recode_known(given, reordered).codes, reordered, guess=given.order_guess if len(levels) > 2 else None)


def interaction(*values: Value, sep: str = ".", drop: bool = False, memory: Memory) -> Factor:
    parts = [factor(value, memory=replace(memory, owner=f"{memory.owner}{k}")) for k, value in enumerate(values)]
    made = parts[0]
    for part in parts[1:]:
        if len(made.levels) * len(part.levels) > 100 * MOST_COLUMNS:
            raise QLSError("it has too many combinations of levels. Merge some levels.")
        codes = np.where((made.codes < 0) | (part.codes < 0), -1, made.codes + len(made.levels) * part.codes)
        made = Factor(
            codes, tuple(f"{a}{sep}{b}" for b in part.levels for a in made.levels), guess=made.guess or part.guess
        )
    return factor(made, memory=memory) if drop else made


def droplevels(x: Value, *, memory: Memory) -> Factor:
    return factor(x, memory=memory)


def cut(
    x: Value,
    breaks: Value,
    labels: Value = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: float = 3,
    ordered_result: bool = False,
    *,
    memory: Memory,
) -> Factor | Array:
    edges = np.sort(np.atleast_1d(numbers(breaks)))
    if len(edges) == 1:
        if not 2 <= edges[0] <= MOST_COLUMNS:
            raise QLSError(f"it takes from 2 to {MOST_COLUMNS:,} intervals, or the breaks themselves.")
        low, high = range_(x, memory=memory)
        edges = np.linspace(low, high, int(edges[0]) + 1)
        edges[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    if not (edges[1:] > edges[:-1]).all():
        raise QLSError("its breaks are not all different. Use fewer.")
    values, limits = comparable(x, edges)
    codes = np.searchsorted(limits, values, side="left" if right else "right") - 1
    if include_lowest:
        codes[values == limits[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes >= len(edges) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    names = _intervals(edges, right, include_lowest, int(dig_lab))
    made = Factor(codes, tuple(names), None, ordered_result, ordered_result)
    return made if labels is None else _relabel(made, labels)


def _intervals(edges: Array, right: bool, closed: bool, digits: int) -> list[str]:
    for shown in range(digits, max(digits, 17) + 1):
        texts = [f"{edge + 0.0:.{shown}g}".replace("-inf", "-Inf").replace("inf", " Inf") for edge in edges]
        if len(set(texts)) == len(texts):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(texts)]
    if closed:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "factor": factor,
    "droplevels": droplevels,
    "as.factor": as_factor_,
    "ordered": ordered,
    "as.ordered": ordered,
    "relevel": relevel,
    "interaction": interaction,
    "cut": cut,
}
