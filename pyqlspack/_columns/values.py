"""R's kinds of value. Numbers are NumPy arrays, and scalars are Python's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError
from .._types import Array
from .labels import label

_MOST_LEVELS = 100_000

#: A number, text, truth value or None; an array; a Logical, Factor or Matrix; or a caller's own object.
Value = Any


@dataclass(frozen=True)
class Logical:
    """1 for TRUE, 0 for FALSE and NaN for NA."""

    values: Array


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


@dataclass(frozen=True)
class Matrix:
    """`values` is (columns, rows)."""

    values: Array
    names: tuple[str, ...]

    @classmethod
    def numbered(cls, values: Array) -> Matrix:
        return cls(values, tuple(str(k + 1) for k in range(len(values))))


def factor_of(values: Any, sorting: str | None) -> Factor:
    codes, distinct = pd.factorize(values)
    if sorting == "numbers" and len(distinct) > _MOST_LEVELS:
        raise QLSError(f"{len(distinct):,} distinct values are too many for a factor. Use the numbers, or cut().")
    labels = [label(each) for each in np.asarray(distinct, dtype=None if sorting == "numbers" else object)]
    found = Factor(codes, tuple(labels), sorting)
    if len(set(labels)) < len(labels):
        return replace(found.recode(list(dict.fromkeys(labels))), sorting=sorting)
    return found


def is_text(value: Value) -> bool:
    return isinstance(value, str | Factor)


def as_factor(value: Value) -> Factor:
    if isinstance(value, Factor):
        return value
    if isinstance(value, str):
        return Factor(np.zeros(1, dtype=np.intp), (value,), "text")
    if isinstance(value, bool | Logical):
        return Factor(np.nan_to_num(np.atleast_1d(numbers(value)), nan=-1).astype(np.intp), ("FALSE", "TRUE"))
    return factor_of(value if isinstance(value, np.ndarray) else np.atleast_1d(numbers(value)), "numbers")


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
    return np.asarray(value.values if isinstance(value, Logical) else value, dtype=float)


def _rows(value: Value) -> Any:
    return value.codes if isinstance(value, Factor) else value.values if isinstance(value, Logical | Matrix) else value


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
    return replace(value, values=taken) if isinstance(value, Logical | Matrix) else taken
