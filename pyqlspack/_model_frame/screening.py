"""Which rows are used, and a count of those that are not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._columns.ids import Ids
from .._columns.values import Factor, Matrix, Value, infinite, is_complete, missing, numbers
from .._errors import DataWarning, QLSError, count, listing
from .._types import Array


class RowCounts(NamedTuple):
    """Counts of rows. `gaps` are the missing values by variable; `undefined`, those that a formula's call made."""

    given: int
    outside_subset: int
    incomplete: int
    weightless: int
    gaps: dict[str, int]
    undefined: dict[str, int]
    after_gap: int = 0

    @property
    def used(self) -> int:
        return self.given - self.outside_subset - self.incomplete - self.weightless - self.after_gap

    def reasons(self) -> list[str]:
        counts = {
            "outside the subset": self.outside_subset,
            f"with missing values (in {listing(self.gaps)})": self.incomplete,
            "with zero weight": self.weightless,
            "after a gap": self.after_gap,
        }
        return [f"{count(rows, 'row')} {reason}" for reason, rows in counts.items() if rows]

    def check(self, omits_missing: bool) -> list[DataWarning]:
        if self.incomplete and not omits_missing:
            raise QLSError(
                f'na_action="fail", and the data have {count(self.incomplete, "row")} with missing values, in '
                f'{listing(self.gaps)}. Fill them, or use na_action="omit".'
            )
        if not self.used:
            raise QLSError(f"No rows are left to fit: the data have {' and '.join(self.reasons()) or 'none'}.")
        return [
            DataWarning(f"{name} is undefined in {count(rows, 'row')} whose columns are not missing; they are dropped.")
            for name, rows in self.undefined.items()
        ]


def read_subset(value: Value | None, rows: int) -> Array:
    if value is None:
        return np.ones(rows, dtype=bool)
    flags = None if isinstance(value, Factor | Matrix) else numbers(value)
    if flags is None or not ((flags == 0) | (flags == 1) | np.isnan(flags)).all():
        raise QLSError('subset must be True or False for each row, as in subset=data["x"] > 0 or subset="x > 0".')
    return flags == 1


def screen(
    values: Mapping[str, Value], chosen: Array, weights: Array | None, sources: Callable[[str], Array]
) -> tuple[Array, RowCounts]:
    """Mask the rows by position. `sources(name)` marks the rows in which a variable's own columns are missing."""
    doubtful = {name: value for name, value in values.items() if isinstance(value, Ids) or not is_complete(value)}
    complete, gaps, undefined = chosen.copy(), {}, {}
    for name, value in doubtful.items():
        absent = (value.absent if isinstance(value, Ids) else missing(value)) & chosen
        if absent.any():
            complete &= ~absent
            gaps[name] = int(absent.sum())
            if (made := int((absent & ~sources(name)).sum())) > 0:
                undefined[name] = made
    used = complete if weights is None else complete & (weights != 0)
    _refuse_infinite({name: value for name, value in doubtful.items() if not isinstance(value, Ids)}, used)
    given, inside, whole, left = len(chosen), *(int(np.count_nonzero(mask)) for mask in (chosen, complete, used))
    return used, RowCounts(given, given - inside, inside - whole, whole - left, gaps, undefined)


def _refuse_infinite(values: Mapping[str, Value], used: Array) -> None:
    for name, value in values.items():
        if (rows := infinite(value)) is not None and (rows & used).any():
            raise QLSError(
                f"{name} has infinite values, as from log(0) or a division by 0. "
                "Use another transformation, or leave out those rows with subset=."
            )
