"""The one reader of columns, whatever they are used for."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from .._errors import QLSError
from .._types import Array
from .labels import label
from .order import judge_categories
from .series import EXACT, as_series, decoded, plain
from .values import Dates, Logical, Value, factor_of, labelled
from .widening import widen_floats

# What pandas reads for a zero in a SAS transport file.
_TRANSPORT_ZERO = 5.397605346934028e-79


class Column:
    """A vector of any library. `series` has a plain dtype, and its floats have 64 bits.

    `stored` is the dtype that they had, `mended` says that SAS's zeros were restored, and `binary` is an example of any
    bytes that are no text.
    """

    def __init__(self, vector: Any) -> None:
        series, self.binary = decoded(plain(_without_stata_missing(as_series(vector))))
        self.stored, self.mended = getattr(series.dtype, "numpy_dtype", series.dtype), False
        if self.is_narrow:
            series = pd.Series(
                widen_floats(series.to_numpy(self.stored, na_value=np.nan)), series.index, name=series.name, copy=False
            )
        elif series.dtype.kind == "f" and (zeros := series.to_numpy(float, na_value=np.nan) == _TRANSPORT_ZERO).any():
            series, self.mended = series.mask(zeros, 0.0), True
        self.series: pd.Series = series

    @property
    def is_narrow(self) -> bool:
        return self.stored.kind == "f" and self.stored.itemsize < 8

    def refuse_binary(self) -> None:
        if self.binary is not None:
            raise QLSError(
                f"it holds bytes that are not UTF-8, such as {self.binary!r}. Read the file with encoding=, as in "
                'pd.read_sas(path, encoding="latin-1").'
            )

    @cached_property
    def value(self) -> Value:
        """The column as numbers, a Logical, a Factor or Dates. Durations are numbers of days."""
        series, dtype = self.series, self.series.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            categories = dtype.categories.to_numpy(dtype=None if dtype.categories.dtype.kind == "f" else object)
            made = labelled(series.array.codes, categories, None)
            return replace(made, ranked=bool(dtype.ordered), guess=judge_categories(dtype))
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


def _without_stata_missing(series: pd.Series) -> pd.Series:
    """Make missing the objects that read_stata(convert_missing=True) leaves for Stata's ., .a and so on."""
    if series.dtype != object or not pd.api.types.infer_dtype(series).startswith("mixed"):
        return series
    is_missing = np.array([isinstance(each, StataMissingValue) for each in series], dtype=bool)
    return series.mask(is_missing).infer_objects() if is_missing.any() else series
