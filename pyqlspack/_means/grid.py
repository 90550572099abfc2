"""Combinations of some columns' values."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._errors import QLSError
from .._types import Array

_MOST_ROWS, _MOST_ENTRIES = 200_000, 30_000_000


class Grid:
    """Every combination of some columns' values, the first column's changing fastest."""

    def __init__(self, values: Mapping[str, pd.Series], width: int = 1) -> None:
        """`width` is the number of entries that each combination will need."""
        self.values, self.shape = values, [len(each) for each in values.values()]
        self.size = math.prod(self.shape)
        if self.size > (limit := min(_MOST_ROWS, _MOST_ENTRIES // width)):
            sizes = ", ".join(f"{name} has {len(each):,}" for name, each in values.items() if len(each) > 1)
            raise QLSError(
                f"The grid would have {self.size:,} rows ({sizes}), and the limit is {limit:,}. Give fewer in at=."
            )

    def codes(self, name: str) -> Array:
        place = list(self.values).index(name)
        return np.arange(self.size) // math.prod(self.shape[:place]) % self.shape[place]

    def columns(self, rows: Array | slice = slice(None)) -> dict[str, pd.Series]:
        return {name: each.iloc[self.codes(name)[rows]].reset_index(drop=True) for name, each in self.values.items()}

    def labels(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns(), index=range(self.size))

    def locate(self, codes: Mapping[str, Array], rows: int) -> Array:
        """Return the combination of each row, given its place among each column's values; -1 if one is."""
        places = np.zeros(rows, dtype=np.intp)
        for name, values in reversed(list(self.values.items())):
            places = np.where((codes[name] < 0) | (places < 0), -1, places * len(values) + codes[name])
        return places
