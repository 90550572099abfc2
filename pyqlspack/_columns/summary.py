"""What a column holds in the rows used: enough to choose values for it, and to write those as a column again."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError, listing, suggest
from .._sums import Extent, add
from .._types import Array
from .collation import collation_key
from .given_values import labels_like, read_like
from .reading import Column
from .series import moved
from .values import Factor, Logical, as_factor, numbers

MOST_VALUES = 5000


class ColumnSummary:
    """A sum that keeps a column's distinct values, up to a limit, and the range and the mean of its numbers."""

    def __init__(self, column: Column) -> None:
        present = column.series.dropna() if column.series.hasnans else column.series
        head = present.head(4 * MOST_VALUES).drop_duplicates()
        self._distinct = (head if len(head) > MOST_VALUES else present.drop_duplicates()).head(MOST_VALUES + 1)
        self.has_labels = isinstance(Column(head).value, Factor | Logical)
        values = np.empty(0) if self.has_labels else numbers(Column(present).value)
        self._extent, self._total, self._rows = Extent(values), values.sum(), len(values)

    def __add__(self, other: ColumnSummary) -> ColumnSummary:
        if not (len(self._distinct) and len(other._distinct)):
            return self if len(self._distinct) else other
        total = copy.copy(self)
        total._distinct = pd.concat([self._distinct, other._distinct]).drop_duplicates().head(MOST_VALUES + 1)
        total._extent, total._total, total._rows = add(
            *((each._extent, each._total, each._rows) for each in (self, other))
        )
        return total

    @property
    def count(self) -> int:
        """The number of distinct values, or one past the limit."""
        return len(self._distinct)

    def values(self) -> pd.Series:
        """Return the distinct values in the order of R's levels."""
        value = Column(self._distinct).value
        if isinstance(value, Factor) and value.sorting == "text":
            order = sorted(range(self.count), key=[collation_key(each) for each in value.labels].__getitem__)
        else:
            order = np.argsort(value.codes if isinstance(value, Factor) else numbers(value)).tolist()
        values = self._distinct.iloc[order].reset_index(drop=True)
        return _without_repeats(values)

    @property
    def spread(self) -> float:
        """A length on the column's own scale: its range, if it has one."""
        return self._extent.high - self._extent.low or abs(self._extent.high) or 1.0

    def first(self) -> pd.Series:
        return self._distinct.head(1).reset_index(drop=True)

    def mean(self) -> pd.Series:
        return self._at(np.array([self._total / self._rows]))

    def ends(self) -> pd.Series:
        return self._at(np.array([self._extent.low, self._extent.high]))

    def _at(self, values: Array) -> pd.Series:
        """Write numbers, or days, as the column would."""
        first = self._distinct.iloc[[0] * len(values)].reset_index(drop=True)
        return moved(first, values - numbers(Column(first).value)) if first.dtype.kind in "Mm" else pd.Series(values)

    def read(self, given: Sequence[Any]) -> pd.Series:
        """Read values as the column's own are read. Labels must be among its own."""
        if not self.has_labels:
            return read_like(given, self._distinct)
        values = self.values()
        places = {text: place for place, text in enumerate(labels_of(values))}
        wanted = labels_like(given, values)
        for text in wanted:
            if text not in places:
                raise QLSError(f"it has no level {text!r}.{suggest(text, places)} Choose from {listing(places, 12)}.")
        return values.iloc[[places[text] for text in dict.fromkeys(wanted)]].reset_index(drop=True)


def _without_repeats(values: pd.Series) -> pd.Series:
    """Keep one of the values that are written alike, as 0.3 and 0.1 + 0.2 are."""
    return values[~pd.Series(labels_of(values)).duplicated()].reset_index(drop=True)


def labels_of(values: pd.Series) -> list[str]:
    return list(as_factor(Column(values).value).labels)


def places_among(column: Column, values: pd.Series) -> Array:
    """Return each row's place among the values, or -1."""
    return as_factor(column.value).recode(labels_of(values)).codes
