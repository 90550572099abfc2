"""The one reader of columns, whatever they are used for."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError
from .._types import Array
from .labels import label
from .series import EXACT, as_series, plain
from .values import Dates, Logical, Value, factor_of, labelled

# What pandas reads for a zero in a SAS transport file.
_TRANSPORT_ZERO = 5.397605346934028e-79


class Column:
    """A vector of any library. `series` has a plain dtype, and `mended` says that SAS's zeros were restored."""

    def __init__(self, vector: Any) -> None:
        series = plain(as_series(vector))
        zeros = series.dtype.kind == "f" and series.to_numpy(dtype=float, na_value=np.nan) == _TRANSPORT_ZERO
        self.mended = bool(np.any(zeros))
        self.series: pd.Series = series.mask(zeros, 0.0) if self.mended else series

    @cached_property
    def value(self) -> Value:
        """The column as numbers, a Logical, a Factor or Dates. Durations are numbers of days."""
        series, dtype = self.series, self.series.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            categories = dtype.categories.to_numpy(dtype=None if dtype.categories.dtype.kind == "f" else object)
            return replace(labelled(series.array.codes, categories, None), ranked=bool(dtype.ordered))
        if dtype.kind in "Mm":
            return Dates.of(series) if dtype.kind == "M" else series.to_numpy() / np.timedelta64(1, "D")
        if dtype.kind == "b":
            return Logical(series.to_numpy(dtype=float, na_value=np.nan))
        if dtype.kind in "fiu" or self._holds_long_integers:
            return self._numbers()
        if dtype.kind == "c":
            raise QLSError("it holds complex numbers. Use their real part or their modulus.")
        return factor_of(series, "text")

    @property
    def _holds_long_integers(self) -> bool:
        return self.series.dtype == object and "integer" in (kind := self._contents) and kind != "mixed-integer"

    @cached_property
    def _contents(self) -> str:
        return pd.api.types.infer_dtype(self.series, skipna=True)

    def _numbers(self) -> Array:
        """Narrow numbers stay so until `numbers` widens them, so that a stored 0.1 still equals 0.1."""
        series, dtype = self.series, self.series.dtype
        if isinstance(dtype, np.dtype):
            return series.to_numpy()
        if not series.hasnans or dtype.kind == "f":
            return series.to_numpy(dtype=dtype.numpy_dtype, na_value=np.nan if dtype.kind == "f" else 0)
        return series.to_numpy(dtype=object if series.abs().max() >= EXACT else float, na_value=np.nan)

    def lookalike_types(self) -> list[Any]:
        """Return values of different types that are written alike, as 1 and "1" are."""
        if self.series.dtype != object or not self._contents.startswith("mixed"):
            return []
        distinct = self.series.dropna().unique()
        return list(distinct[pd.Index(map(label, distinct)).duplicated(keep=False)])
