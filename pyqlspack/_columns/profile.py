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
from .reading import Column
from .values import Dates, Factor, Logical, as_factor, numbers

MOST_VALUES = 5000


class Profile:
    """A sum that keeps a column's distinct values, up to a limit, and the range and the mean of its numbers."""

    def __init__(self, column: Column) -> None:
        present = column.series.dropna() if column.series.hasnans else column.series
        head = present.head(4 * MOST_VALUES).drop_duplicates()
        self._distinct = (head if len(head) > MOST_VALUES else present.drop_duplicates()).head(MOST_VALUES + 1)
        self.has_labels = isinstance(Column(head).value, Factor | Logical)
        values = np.empty(0) if self.has_labels else numbers(Column(present).value)
        self._extent, self._total, self._rows = Extent(values), values.sum(), len(values)

    def __add__(self, other: Profile) -> Profile:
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
        return self._distinct.iloc[order].reset_index(drop=True)

    def mean(self) -> pd.Series:
        first = self._distinct.head(1).reset_index(drop=True)
        mean = self._total / self._rows
        return (
            self._moved(first, mean - numbers(Column(first).value)) if first.dtype.kind in "Mm" else pd.Series([mean])
        )

    def levels_for(self, given: Sequence[Any]) -> pd.Series:
        """Return the column's own values for those given, which must be among them."""
        values = self.values()
        places = {text: place for place, text in enumerate(labels_of(values))}
        wanted = labels_of(self._as_own_kind(given))
        for text in wanted:
            if text not in places:
                raise QLSError(f"it has no level {text!r}.{suggest(text, places)} Choose from {listing(places, 12)}.")
        return values.iloc[[places[text] for text in wanted]].reset_index(drop=True)

    def numbers_for(self, given: Sequence[Any]) -> pd.Series:
        values = self._as_own_kind(given)
        if values.dtype.kind not in "iufMm" or values.hasnans:
            raise QLSError(f"it needs numbers or dates, not {listing(given)}.")
        return values

    def _as_own_kind(self, given: Sequence[Any]) -> pd.Series:
        values, own = Column(list(given)), Column(self._distinct.head(1)).value
        if isinstance(own, Dates) and isinstance(values.value, Factor):
            first = self._distinct.iloc[[0] * len(given)].reset_index(drop=True)
            return self._moved(first, own.read(values.value).values - own.values)
        return values.series

    def around(self, values: pd.Series) -> tuple[pd.Series, pd.Series, Array]:
        """Return values a little below and above, and the distance between them, for a derivative."""
        centre, extent = numbers(Column(values).value), self._extent
        step = np.full(len(centre), 1e-5 * (extent.high - extent.low or abs(extent.high) or 1))
        if extent.low > 0:  # A logarithm or a root bends sharply near 0.
            step = np.where(centre > 0, np.minimum(step, 1e-4 * centre), step)
        below, above = self._moved(values, -step), self._moved(values, step)
        return below, above, numbers(Column(above).value) - numbers(Column(below).value)

    @staticmethod
    def _moved(values: pd.Series, by: Array) -> pd.Series:
        if values.dtype.kind in "Mm":
            return values + pd.to_timedelta(np.rint(by * 86_400e6).astype(np.int64), "us")
        return pd.Series(numbers(Column(values).value) + by)


def labels_of(values: pd.Series) -> list[str]:
    return list(as_factor(Column(values).value).labels)


def places_among(column: Column, values: pd.Series) -> Array:
    """Return each row's place among the values, or -1."""
    return as_factor(column.value).recode(labels_of(values)).codes
