"""R's kinds of value. Numbers are NumPy arrays, and scalars are Python's own."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError
from .._types import Array
from .labels import label
from .order import Guess
from .series import EXACT

MOST_LEVELS = 100_000

#: A number, text, truth value or None; an array; a Logical, Dates, Factor or Matrix; or a caller's own object.
#: An array holds Python's own integers where a float would round them.
Value = Any


@dataclass(frozen=True)
class Logical:
    """1 for TRUE, 0 for FALSE and NaN for NA."""

    values: Array


@dataclass(frozen=True)
class Dates:
    """Days since 1970 in UTC, and the zone in which they are shown and compared with text."""

    values: Array
    zone: Any = None

    @classmethod
    def of(cls, series: pd.Series) -> Dates:
        zone = series.dt.tz
        instants = (series if zone is None else series.dt.tz_convert(None)).to_numpy()
        whole_days = instants.astype("datetime64[D]")
        # Whole days and their fractions are divided apart, so that an instant gives one number in every unit.
        day = np.timedelta64(1, "D")
        return cls((whole_days - np.datetime64(0, "D")) / day + (instants - whole_days) / day, zone)

    def label(self, days: float) -> str:
        instant = pd.Timestamp(round(days * 86_400_000), unit="ms")
        return label(instant if self.zone is None else instant.tz_localize("UTC").tz_convert(self.zone))

    def read(self, text: Value) -> Dates:
        """Read ISO text as dates in this zone."""
        factor = as_factor(text)
        for level in factor.levels:
            if not re.match(r"\d{4}[-/]\d\d?[-/]\d", level):
                raise QLSError(f'{level!r} is not a date in the form "2020-01-31". Write the year, month and day.')
        instants = [pd.Timestamp(level) for level in factor.levels]
        zoned = [each.tz_localize(self.zone or "UTC") if each.tz is None else each for each in instants]
        return Dates(factor.by_level(Dates.of(pd.to_datetime(pd.Series(zoned), utc=True)).values), self.zone)


@dataclass(frozen=True)
class Factor:
    """Codes into `levels`, with -1 for NA.

    `sorting` says how the levels are yet to be ordered: as "text", as "numbers", or not at all (None).
    `ranked` levels can be compared; `ordered` ones get polynomial contrasts as well.
    """

    codes: Array
    levels: tuple[str, ...]
    sorting: str | None = None
    ranked: bool = False
    ordered: bool = False
    contrast: Any = None
    #: Where the levels' order came from, if nobody gave it.
    guess: Guess | None = None

    @property
    def order_guess(self) -> Guess | None:
        return Guess.SORTED_TEXT if self.sorting == "text" else self.guess

    def level_numbers(self) -> Array | None:
        """Return the numbers that categories show, if they all are numbers."""
        if self.sorting == "text" or not self.levels:
            return None
        found = pd.to_numeric(pd.Series(self.levels, dtype=object), errors="coerce").to_numpy(dtype=float)
        return found if np.isfinite(found).all() and len(set(found)) == len(found) else None

    @property
    def labels(self) -> Array:
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def by_level(self, values: Sequence[Any] | Array, missing: Any = np.nan) -> Array:
        """Give each row its level's value."""
        return np.array([*values, missing])[self.codes]

    def recode(self, levels: Sequence[str]) -> Factor:
        """Match to other levels by label. What they lack becomes NA."""
        places = {level: place for place, level in enumerate(levels)}
        codes = self.by_level([places.get(level, -1) for level in self.levels], -1)
        return replace(self, codes=codes, levels=tuple(levels), sorting=None)

    def merged(self) -> Factor:
        """Make one level of those that are written alike."""
        distinct = list(dict.fromkeys(self.levels))
        return self if len(distinct) == len(self.levels) else replace(self.recode(distinct), sorting=self.sorting)


@dataclass(frozen=True)
class Matrix:
    """A variable of several named columns. `values` is (columns, rows)."""

    values: Array
    names: tuple[str, ...]

    @classmethod
    def numbered(cls, values: Array) -> Matrix:
        return cls(values, tuple(str(k + 1) for k in range(len(values))))


def factor_of(values: Any, sorting: str | None) -> Factor:
    codes, found = pd.factorize(values)
    if sorting == "numbers" and len(found) > MOST_LEVELS:
        raise QLSError(f"{len(found):,} distinct values are too many for a factor. Use the numbers, or cut().")
    return labelled(codes, np.asarray(found, dtype=None if sorting == "numbers" else object), sorting)


def labelled(codes: Array, distinct: Array, sorting: str | None) -> Factor:
    if pd.api.types.infer_dtype(distinct) == "string":
        return Factor(codes, tuple(distinct.tolist()), sorting)
    return Factor(codes, tuple(map(label, distinct)), sorting).merged()


def numbers_if_shown(value: Value) -> Value:
    """Return categories that are numbers as those numbers, unless they were given an order of their own."""
    if not isinstance(value, Factor) or (shown := value.level_numbers()) is None:
        return value
    return value if value.ranked and value.guess is None and (np.diff(shown) < 0).any() else value.by_level(shown)


def is_text(value: Value) -> bool:
    return isinstance(value, str | Factor)


def as_factor(value: Value) -> Factor:
    if isinstance(value, Factor):
        return value
    if isinstance(value, str):
        return Factor(np.zeros(1, dtype=np.intp), (value,), "text")
    if isinstance(value, bool | Logical):
        return Factor(np.nan_to_num(np.atleast_1d(numbers(value)), nan=-1).astype(np.intp), ("FALSE", "TRUE"))
    if isinstance(value, Dates):
        codes, days = pd.factorize(np.atleast_1d(value.values))
        if len(days) > MOST_LEVELS:
            raise QLSError(f"{len(days):,} distinct dates are too many for a factor. Use the dates, or cut().")
        return Factor(codes, tuple(map(value.label, days)), "text").merged()
    return factor_of(np.atleast_1d(value if isinstance(value, np.ndarray | int) else numbers(value)), "numbers")


def numbers(value: Value) -> Array:
    """Return floats: R's arithmetic has no integer overflow and no bit operations."""
    if isinstance(value, Matrix):
        if len(value.names) > 1:
            raise QLSError("it needs one column, and was given several.")
        return value.values[0]
    if isinstance(value, Factor) and (value.codes < 0).all():
        return np.full(len(value.codes), np.nan)
    if is_text(value):
        example = value if isinstance(value, str) else value.levels[0]
        raise QLSError(
            f"it needs numbers, and was given text or a factor, such as {example!r}. "
            "Convert the column with pd.to_numeric, or a date with as.Date()."
        )
    floats = np.asarray(_rows(value), dtype=float)
    if isinstance(value, np.ndarray) and has_long_integers(value):
        _refuse_rounding(value[~np.isnan(floats)])
    return floats


def _refuse_rounding(integers: Array) -> None:
    low, high = (int(end) if math.isfinite(end) else end for end in (integers.min(), integers.max()))
    if 0 < high - low < 1e6 * math.ulp(float(max(-low, high))):
        raise QLSError(
            f"it has integers as long as {high}, whose differences a float would round away. Subtract a number near "
            f"them first, as in I(x - {low}), which is exact."
        )


def all_numbers(value: Value) -> Array:
    """Return floats as (rows), or as (columns, rows) if there are several columns."""
    return value.values if isinstance(value, Matrix) and len(value.names) > 1 else numbers(value)


def _rows(value: Value) -> Any:
    if isinstance(value, Factor):
        return value.codes
    return value.values if isinstance(value, Logical | Dates | Matrix) else value


def length(value: Value) -> int | None:
    """Return the number of rows, or None for a scalar or a foreign object."""
    rows = _rows(value)
    return rows.shape[-1] if isinstance(rows, np.ndarray) and rows.ndim else None


def missing(value: Value) -> Array:
    if isinstance(value, Factor):
        return value.codes < 0
    found = pd.isna(np.asarray(_rows(value)))
    return found.any(axis=0) if isinstance(value, Matrix) else found


def take(value: Value, rows: Any) -> Value:
    """Select rows by a slice or by their places."""
    taken = _rows(value)[..., rows] if isinstance(rows, slice) else _rows(value).take(rows, axis=-1)
    if isinstance(value, Factor):
        return replace(value, codes=taken)
    return replace(value, values=taken) if isinstance(value, Logical | Dates | Matrix) else taken


def infinite(value: Value) -> Array | None:
    """Mark the rows with an infinite number, or return None if the value is of a kind that has none."""
    floats = _rows(value)
    return np.isinf(np.atleast_2d(floats)).any(axis=0) if floats.dtype.kind == "f" else None


def is_complete(value: Value) -> bool:
    """Say quickly whether no row is missing or infinite."""
    rows = _rows(value)
    if isinstance(value, Factor):
        return bool(rows.min(initial=0) >= 0)
    return rows.dtype.kind in "iu" or (rows.dtype.kind == "f" and bool(np.isfinite(rows).all()))


def has_long_integers(value: Value) -> bool:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuO" or value.dtype.itemsize < 8:
        return type(value) is int and abs(value) >= EXACT
    if value.dtype.kind == "O":
        return bool((np.abs(value.astype(float)) >= EXACT).any())
    return bool(value.max(initial=0) >= EXACT or value.min(initial=0) <= -EXACT)


def whole_numbers(value: Value) -> Array | None:
    """Return Python's own integers, which are exact at any length, or None if some number is not whole."""
    given = np.asarray(value if isinstance(value, np.ndarray | int) else numbers(value))
    floats = given.astype(float)
    if (np.nan_to_num(floats, posinf=0.5, neginf=0.5) % 1).any():
        return None
    return np.array([each if each != each else int(each) for each in given.ravel().tolist()], object).reshape(
        given.shape
    )


def comparable(left: Value, right: Value) -> tuple[Array, Array]:
    """Return two sides' numbers, with long integers whole."""
    sides = [np.asarray(side) if isinstance(side, np.ndarray | int) else numbers(side) for side in (left, right)]
    if any(map(has_long_integers, sides)):
        return sides[0].astype(object), sides[1].astype(object)
    return numbers(sides[0]), numbers(sides[1])


def blanked(value: Value, rows: Array) -> Value:
    """Make some rows missing."""
    if isinstance(value, Factor):
        return replace(value, codes=np.where(rows, -1, value.codes))
    if isinstance(value, np.ndarray):
        return np.where(rows, np.nan, value.astype(object) if has_long_integers(value) else value)
    return replace(value, values=np.where(rows, np.nan, value.values))


def differ(first: Value, second: Value) -> Array:
    """Mark the rows in which two values differ by more than rounding."""
    if isinstance(first, Factor) or isinstance(second, Factor):
        return as_factor(first).labels != as_factor(second).labels
    a, b = (np.asarray(_rows(each), dtype=float) for each in (first, second))
    return np.logical_or.reduce(np.atleast_2d(~np.isclose(a, b, rtol=1e-10, atol=0, equal_nan=True)))
