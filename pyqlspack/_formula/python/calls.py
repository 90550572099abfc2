"""Rows on their way to Python code and back: each keeps its identity, and a missing value stays missing."""

from __future__ import annotations

import operator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._columns.alignment import is_default, places_in
from ..._columns.frames import Frame
from ..._columns.labels import label
from ..._columns.order import judge_categories
from ..._columns.values import Factor, Matrix, Value, as_factor, blanked, differ, length, missing, take
from ..._sums import First
from ..._types import Array
from ..data_checks import DataChecks
from ..memory import Memory
from .foreign import Arguments, Foreign, convert, items_of, learn_dependence, learn_summary, recall, with_state
from .missing_values import call_on_conditions, gaps_in, is_meant_for_gaps, rows_given_values
from .other_rows import with_learnt_categories, works_by_row


class Filled(NamedTuple):
    """The rows in which an expression gave a value to what was missing."""

    expression: str
    rows: Array
    value: Value

    def example(self, rows: Array) -> str:
        value = take(self.value, rows[:1])
        return ", ".join(as_factor(value.values[:3, 0] if isinstance(value, Matrix) else value).labels)


class PythonCalls:
    """A formula's calls of Python code.

    Python code sees columns on the frame's own index, or on their places if its labels repeat.
    """

    def __init__(self, frame: Frame, checks: DataChecks, is_new: bool) -> None:
        self.frame, self.checks, self.is_new = frame, checks, is_new
        self.filled: list[Filled] = []
        #: Objects made from columns, such as groups and windows, with the rows that were missing in those.
        self._made: dict[int, tuple[Any, Array]] = {}

    @cached_property
    def rows(self) -> pd.Index:
        return self.frame.index if self.frame.index.is_unique else pd.RangeIndex(len(self.frame))

    def align(self, name: object, given: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Match a caller's Series or frame, which has as many rows as the data, to those."""
        places = places_in(given.index, self.frame.index) if self.frame.has_labels else None
        if places is None and not is_default(given.index):
            self.checks.doubts.add(
                f"{name} has an index that does not match the data's, and is matched to the rows by position. "
                "Make it a column, or give .to_numpy() if that is meant."
            )
        return given.iloc[slice(None) if places is None else places].set_axis(self.rows)

    def call(self, call: Foreign, arguments: Arguments, memory: Memory) -> Value:
        """Call it, and make sure that other rows will later be treated as the training rows were."""
        if getattr(call.function, "__is_stateful_transform__", False):
            return call(with_state(arguments, memory))
        if (summary := recall(memory, self.is_new)) is not None:
            return summary
        call, arguments, value = self._attempt(call, arguments)
        has_columns = any(map(call.is_column, items_of(arguments)))
        inherited = [self._made[id(each)][1] for _, each in arguments if id(each) in self._made]
        if not (has_columns or inherited):
            return value
        if length(value) != len(call.rows):
            if length(value) is None and not np.isscalar(value):
                self._made[id(value)] = value, np.any([gaps_in(call, arguments), *inherited], axis=0)
            return value if self.is_new else learn_summary(memory, value)
        is_by_row = self.is_new or (has_columns and works_by_row(call, arguments, value, memory))
        if not is_by_row:
            learn_dependence(memory)
        if isinstance(value, Factor) and value.sorting is None:
            value = with_learnt_categories(value, memory, self.is_new)
        self._doubt_order(call, arguments, value, memory.owner)
        filled = rows_given_values(call, arguments, value, is_by_row)
        if is_by_row and not call.own_code(arguments):
            return blanked(value, filled) if filled.any() else value
        if inherited and not has_columns and not is_meant_for_gaps(call, arguments):
            filled = np.any(inherited, axis=0) & ~missing(value)
        self.filled += [Filled(memory.owner, filled, value)] if filled.any() else []
        return value

    def see_fillings(self, rows: Any) -> None:
        """Count them among the rows that are used."""
        for each in self.filled:
            if len(places := np.arange(len(self.frame))[rows][each.rows[rows]]):
                self.checks.filled[each.expression] = len(places), First(each.example(places))

    def _attempt(self, call: Foreign, arguments: Arguments) -> tuple[Foreign, Arguments, Value]:
        """Code that fails on the frame's own labels may count on the rows' places."""
        if is_default(call.rows) or not call.own_code(arguments):
            return call, arguments, call_on_conditions(call, arguments)
        with suppress(Exception):
            value = call_on_conditions(call, arguments)
            if (length(value) or 0) <= len(call.rows):
                return call, arguments, value
        placed = convert(
            arguments,
            lambda each: isinstance(each, pd.Series) and call.is_column(each),
            lambda each: each.reset_index(drop=True),
        )
        call = replace(call, rows=pd.RangeIndex(len(call.rows)))
        return call, placed, call_on_conditions(call, placed)

    def _doubt_order(self, call: Foreign, arguments: Arguments, value: Value, expression: str) -> None:
        """See whether a result changes with an order of categories that nobody gave."""
        for column in filter(call.is_column, items_of(arguments)):
            if isinstance(value, Factor) or not isinstance(column.dtype, pd.CategoricalDtype):
                continue
            guess, categories = judge_categories(column.dtype), column.cat.categories
            if guess is None or isinstance(value, Matrix):
                continue
            turned = convert(
                arguments,
                partial(operator.is_, column),
                lambda each: each.cat.reorder_categories(each.cat.categories[::-1]),
            )
            with suppress(Exception):
                if differ(value, call_on_conditions(call, turned)).any():
                    levels = Factor(np.empty(0), tuple(map(label, categories)), guess=guess)
                    self.checks.see_order("its column", expression, levels)
