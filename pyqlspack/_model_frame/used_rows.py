"""The rows that a fit used, in the data's own columns: what means and margins are taken over."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._columns.error_context import error_context
from .._columns.frames import Frame
from .._columns.reading import Column
from .._types import Array


@dataclass(frozen=True)
class UsedRows:
    """The rows that a fit used.

    `weights` are those of the fit, and `given_weights` only those from the argument. None stands for ones.
    """

    frame: Frame
    places: Array
    weights: Array | None
    given_weights: Array | None

    def read(self, name: str) -> Column:
        with error_context(name):
            column = self.frame.read(name)
            return column if len(self.places) == len(self.frame) else Column(column.series.iloc[self.places])

    def pieces(self, names: Iterable[str], rows: int) -> Iterator[tuple[dict[str, Column], Array]]:
        """Yield the named columns and the weights, for some rows at a time."""
        columns = {name: self.read(name).series for name in names}
        weights = np.ones(len(self.places)) if self.weights is None else self.weights
        for start in range(0, len(weights), rows):
            part = slice(start, start + rows)
            yield (
                {name: Column(series.iloc[part].reset_index(drop=True)) for name, series in columns.items()},
                weights[part],
            )
