"""What is learnt from all the training rows: levels, means and knots, kept for prediction.

Code that needs a total over all the rows asks `Memory.total` for it, and gives a way to compute the share of the rows
in hand. In memory those are all the rows, so the share is the total. A partition of a Dask frame cannot know the
total, so `total` raises `TotalsNeeded` with its share. The source adds up the partitions' shares, stores them in
the state, and runs the same code again from the top, which now gets one step further. So one plain, sequential piece
of code serves both, at the price of one pass for each total that depends on an earlier one. `together` saves passes:
it runs steps that do not depend on each other, and asks for all their totals at once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from .._columns.collation import collation_key
from .._columns.values import MOST_LEVELS, Factor
from .._errors import QLSError, listing, suggest

T = TypeVar("T")


class TotalsNeeded(BaseException):
    """Evaluation of one partition stopped for want of totals over all of them. `shares` holds its own terms.

    It is no failure, and so no Exception: the handlers that name an expression in an error let it pass.
    """

    def __init__(self, shares: dict[Hashable, Any]) -> None:
        self.shares = shares


@dataclass(frozen=True)
class Memory:
    """One expression's view of the learnt state. `is_part` says that the rows in hand are not all the rows."""

    state: dict[Hashable, Any]
    owner: str
    is_part: bool

    def total(self, name: Hashable, share: Callable[[], T]) -> T:
        """Recall or learn a sum over all the training rows, given the share of the rows in hand."""
        key = (self.owner, name)
        if key not in self.state:
            if self.is_part:
                raise TotalsNeeded({key: share()})
            self.state[key] = share()
        return self.state[key]

    def whole(self, name: Hashable, compute: Callable[[], T], mend: str) -> T:
        """Recall or learn something that needs all the training rows at once."""
        if self.is_part and (self.owner, name) not in self.state:
            raise QLSError(f"it needs the whole column at once, which a Dask frame cannot give exactly. {mend}")
        return self.total(name, compute)

    def levels(self, factor: Factor, rows: Any = slice(None), keep_unused: bool = False) -> list[str]:
        """Recall or learn a factor's levels, in R's order."""
        return self.total("levels", lambda: Levels(factor, rows)).in_order(keep_unused)


class Levels:
    """A sum that keeps a factor's levels, and whether each is used."""

    def __init__(self, factor: Factor, rows: Any) -> None:
        self.labels, self.sorting = factor.levels, factor.sorting
        self.used = np.bincount(factor.codes[rows].astype(np.intp) + 1, minlength=len(factor.levels) + 1)[1:] > 0

    def __add__(self, other: Levels) -> Levels:
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        sortings = {each.sorting for each in (self, other) if each.labels} or {other.sorting}
        # Only numbers can be sorted as numbers.
        sorting = "text" if len(sortings) > 1 and "numbers" in sortings else (self if self.labels else other).sorting
        total = Levels(Factor(np.empty(0), labels, sorting), slice(None))
        used = {*self.unsorted(keep_unused=False), *other.unsorted(keep_unused=False)}
        total.used = np.array([level in used for level in labels], dtype=bool)
        return total

    def unsorted(self, keep_unused: bool) -> list[str]:
        return list(self.labels if keep_unused else compress(self.labels, self.used.tolist()))

    def in_order(self, keep_unused: bool) -> list[str]:
        levels = self.unsorted(keep_unused)
        if len(levels) > MOST_LEVELS:
            raise QLSError(
                f"{len(levels):,} distinct values, such as {listing(levels[:3])}, are too many for a factor. "
                "Convert them to numbers or dates, or merge them; clusters belong in id=."
            )
        if self.sorting is not None:
            levels.sort(key=Decimal if self.sorting == "numbers" else collation_key)
        return levels


def recode_known(factor: Factor, levels: Sequence[str], rows: Any = slice(None)) -> Factor:
    """Match a factor to learnt levels, refusing any other."""
    recoded = factor.recode(levels)
    unseen = [factor.levels[code] for code in np.unique(factor.codes[rows][recoded.codes[rows] < 0]) if code >= 0]
    if unseen:
        raise QLSError(
            f"it has the level {listing(unseen)}, which the fitted data did not have.{suggest(unseen[0], levels)} "
            f"Use one of {listing(levels)}, or leave out those rows."
        )
    return recoded


def together(steps: Iterable[Callable[[], Any]]) -> list[Any]:
    """Take independent steps, so that all the totals they lack are asked for in one round."""
    results, shares = [], {}
    for step in steps:
        try:
            results.append(step())
        except TotalsNeeded as needed:
            shares.update(needed.shares)
    if shares:
        raise TotalsNeeded(shares)
    return results
