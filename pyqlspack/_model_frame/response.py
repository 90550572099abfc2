"""The response as numbers in the family's range."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._columns.error_context import error_context
from .._columns.order import Guess, speak_for_themselves
from .._columns.text_checks import are_mostly_numbers, find_blanks
from .._columns.values import MOST_LEVELS, Factor, Matrix, Value, as_factor, numbers
from .._errors import DataWarning, QLSError, listing
from .._families.family import Family
from .._formula.memory import Levels, Memory
from .._formula.tree import Node
from .._types import Array

_MOST_OUTCOMES = 20


class Response(NamedTuple):
    """The response as numbers.

    `trials` come from cbind(successes, failures), and `labels` from a response of two labels or of levels.
    """

    y: Array
    trials: Array | None = None
    labels: tuple[str, ...] = ()
    #: The levels of an unordered response that none of the rows has.
    unused: tuple[str, ...] = ()

    @property
    def series(self) -> int:
        """About how many residuals a row has."""
        return max(len(self.labels) - 1, 1)


def count_trials(value: Value, family: Family) -> Array | None:
    is_pair = isinstance(value, Matrix) and len(value.names) == 2 and family.counts_successes
    return value.values.sum(axis=0) if is_pair else None


def read_response(node: Node, value: Value, family: Family, rows: Any, memory: Memory) -> Response:
    """Read all rows, checking the `rows` that will be used."""
    if family.takes_ranks:
        return _read_ranks(node, value, rows, memory)
    if family.takes_levels:
        return _read_levels(node, value, rows, memory)
    if isinstance(value, Factor):
        found = memory.total("levels", lambda: Levels(value, rows))
        levels = found.unsorted(keep_unused=False)[: MOST_LEVELS + 1]
        return _read_labels(node, value, family, levels if len(levels) > MOST_LEVELS else found.in_order(False))
    trials = count_trials(value, family)
    if trials is not None:
        if (value.values[:, rows] < 0).any():
            raise QLSError(f"The response {node} has a negative count. Write cbind(successes, trials - successes).")
        return Response(value.values[0] / trials, trials)
    if isinstance(value, Matrix) and len(value.names) > 1:
        raise QLSError(f'The response {node} has several columns. Only family="binomial" takes two, from cbind().')
    y = numbers(value)
    low, high = family.means
    for extreme in (y[rows].min(initial=np.inf), y[rows].max(initial=-np.inf)):
        if np.isfinite(extreme) and not (low <= extreme <= high if family.closed else low < extreme < high):
            allowed = "from 0 to 1" if high == 1 else "from 0 up" if family.closed else "above 0"
            mend = "Recode it as 0 and 1, or use cbind(successes, failures)" if high == 1 else "Check those rows"
            raise QLSError(
                f"The response {node} has the value {extreme:g}, but the {family.name} family takes values "
                f"{allowed}. {mend}, or choose another family."
            )
    return Response(y)


def _read_labels(node: Node, value: Factor, family: Family, levels: list[str]) -> Response:
    # Numbers that were read as text are no events, though there be only two.
    if not family.counts_successes and not (
        family.takes_labels and len(levels) == 2 and not are_mostly_numbers(levels)
    ):
        odd = [level for level in levels[:MOST_LEVELS] if not level.lstrip("-").replace(".", "", 1).isdigit()]
        raise QLSError(
            f"The response {node} is text or a factor, with values such as {listing((odd or levels)[:3])}. "
            "Convert it with pd.to_numeric, or read the file with decimal= or na_values=. "
            'Two labels suit family="binomial", ordered ones "ordinal", and others "nominal".'
        )
    if len(levels) != 2:
        raise QLSError(
            f"A binary response needs two labels, and {node} has {len(levels)} in the rows used: {listing(levels)}. "
            f'Recode it, or name the event, as in I({node} == "{levels[-1]}").'
        )
    return Response(value.recode(levels).by_level([0.0, 1.0]), labels=tuple(levels))


def _read_ranks(node: Node, value: Value, rows: Any, memory: Memory) -> Response:
    if isinstance(value, Factor) and value.level_numbers() is not None and (value.guess or not value.ranked):
        value = value.recode(sorted(value.levels, key=float))
    elif isinstance(value, Factor) and not _has_order(value):
        raise QLSError(
            f"The response {node} has labels whose order is unknown, and the alphabet is no guide. Give it, as in "
            'ordered(y, levels = c("mild", "moderate", "severe")), or make the column an ordered pd.Categorical.'
        )
    mend = "cut(..., ordered_result = TRUE)"
    return _read_places(
        node, _whole_numbers_as_factor(node, value, "an ordinal", rows), rows, memory, "An ordinal", mend
    )


def _read_levels(node: Node, value: Value, rows: Any, memory: Memory) -> Response:
    factor = _whole_numbers_as_factor(node, value, "a nominal", rows)
    found = _read_places(node, factor, rows, memory, "A nominal", "ifelse()")
    every = memory.levels(factor, rows, keep_unused=True) if isinstance(value, Factor) else ()
    return found._replace(unused=tuple(level for level in every if level not in found.labels))


def _whole_numbers_as_factor(node: Node, value: Value, kind: str, rows: Any) -> Factor:
    if isinstance(value, Factor):
        return value
    with error_context(node):
        if (numbers(value)[rows] % 1).any():
            raise QLSError(f"{kind} response holds whole numbers or levels. Round it, or use cut().")
        return as_factor(value)


def _read_places(node: Node, value: Factor, rows: Any, memory: Memory, kind: str, mend: str) -> Response:
    levels = memory.levels(value, rows)
    if not 2 <= len(levels) <= _MOST_OUTCOMES:
        raise QLSError(
            f"{kind} response needs from 2 to {_MOST_OUTCOMES} levels, and {node} has {len(levels):,}. "
            f"Merge levels with {mend}, or choose another family."
        )
    return Response(value.recode(levels).by_level(np.arange(len(levels), dtype=float)), labels=tuple(levels))


def _has_order(value: Factor) -> bool:
    return value.ranked and (value.guess is not Guess.SORTED_TEXT or speak_for_themselves(value.levels))


def doubt_labels(node: Node, response: Response) -> Iterator[DataWarning]:
    if blanks := listing(find_blanks(response.labels)):
        yield DataWarning(
            f"The response {node} has the level {blanks}, which is fitted as an outcome. Make it missing."
        )
    if response.unused:
        yield DataWarning(f"No row used has {node} = {listing(response.unused)}, so the model leaves that level out.")
