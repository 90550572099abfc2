"""How a factor's levels become columns: formulaic's matrices under R's names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import contrasts as codings

from .._columns.labels import label
from .._columns.values import Matrix
from .._errors import QLSError, listing

_CODINGS: dict[str, Any] = {
    "sum": codings.SumContrasts,
    "helmert": codings.HelmertContrasts,
    "poly": codings.PolyContrasts,
    "diff": codings.DiffContrasts,
}
_MOST_ORDERED = 95
KINDS = ("treatment", "SAS", *_CODINGS)


@dataclass(frozen=True)
class Contrast:
    """A factor's contrast coding.

    `base` is the level without a column, or its place from 1. `levels` is their number or names, if given. R names
    columns by number, not level, when given only a level count.
    """

    kind: str = "treatment"
    base: str | int | None = None
    levels: int | tuple[str, ...] | None = None
    numbered: bool = False
    scores: tuple[float, ...] | None = None
    given: Matrix | None = None
    keep: int | None = None

    @property
    def needs_order(self) -> bool:
        """Whether the columns read the levels as steps on a scale."""
        return self.kind in ("poly", "diff")

    def code(self, levels: Sequence[str]) -> Matrix:
        """Return the columns, with a value for each level."""
        if self.levels not in (None, len(levels), tuple(levels)):
            raise QLSError(f"its contrasts were asked for {self.levels} levels, but it has {listing(levels)}.")
        full = self._all_columns(levels)
        if full.values.shape[1] != len(levels) or len(full.names) < (self.keep or len(levels) - 1):
            raise QLSError(f"its contrasts do not suit its {len(levels)} levels. Give a row for each, and how.many.")
        return Matrix(full.values[: self.keep], full.names[: self.keep])

    def _all_columns(self, levels: Sequence[str]) -> Matrix:
        if self.given is not None:
            return self.given
        places = list(range(len(levels)))
        if self.kind == "poly" and len(levels) > _MOST_ORDERED:
            raise QLSError(f"polynomial contrasts take up to {_MOST_ORDERED} levels. Use factor(), or a spline.")
        if self.kind in _CODINGS:
            coding = _CODINGS[self.kind](**({"scores": self.scores} if self.scores else {}))
            frame = coding.get_coding_matrix(places)
            values = np.asarray(frame, dtype=float).T
            if self.base is not None:
                values = np.insert(values[:, :-1], self._base_place(levels), values[:, -1], axis=1)
            return Matrix(values, tuple(frame.columns)) if self.kind == "poly" else Matrix.numbered(values)
        base = places[-1] if self.kind == "SAS" else self._base_place(levels)
        names = [label(place + 1) if self.numbered else levels[place] for place in places if place != base]
        return Matrix(np.delete(np.eye(len(levels)), base, axis=0), tuple(names))

    def _base_place(self, levels: Sequence[str]) -> int:
        if self.base is None:
            return 0
        if isinstance(self.base, int) and 1 <= self.base <= len(levels):
            return self.base - 1
        if self.base in levels:
            return levels.index(self.base)
        raise QLSError(f"its reference {self.base!r} is not among its levels. Choose from {listing(levels)}.")
