"""Values that a user gives for a column, read as that column is."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError, listing, suggest
from .labels import label
from .reading import Column
from .values import Dates, Factor, as_factor

_TRUTHS = {"true": "TRUE", "1": "TRUE", "false": "FALSE", "0": "FALSE"}


def read_like(given: Sequence[Any], own: pd.Series) -> pd.Series:
    """Read values for a column of numbers, dates or durations, and drop any that repeat."""
    if own.dtype.kind == "M":
        values = pd.Series([_read_date(each, own.dt.tz) for each in given])
    elif own.dtype.kind == "m":
        values = pd.Series([_read_duration(each) for each in given])
    else:
        values = Column([_read_number(each) for each in given]).series
    if values.hasnans:
        raise QLSError(f"a value is missing among {listing(given)}.")
    return values.drop_duplicates().reset_index(drop=True)


def labels_like(given: Sequence[Any], own: pd.Series) -> list[str]:
    """Write values as the labels of a column of text, truth values or categories."""
    if isinstance(own.dtype, pd.CategoricalDtype):
        own = pd.Series(own.cat.categories)
    if own.dtype.kind in "Mm":
        return [label(each) for each in read_like(given, own)]
    texts = [label(Column([each]).series.iloc[0]) for each in given]
    return [_TRUTHS.get(text.casefold(), text) for text in texts] if own.dtype.kind == "b" else texts


def _read_number(given: Any) -> Any:
    if isinstance(given, bool | np.bool_):
        return int(given)
    if type(given) in (int, float) and abs(given) < 2**53:
        return given
    value = pd.to_numeric(given, errors="coerce") if isinstance(given, str) else Column([given]).series.iloc[0]
    if not isinstance(value, Real) or isinstance(value, np.timedelta64) or pd.isna(value):
        raise QLSError(f"it needs numbers, not {given!r}.")
    return value


def _read_duration(given: Any) -> pd.Timedelta:
    if isinstance(given, Real) and not isinstance(given, np.timedelta64):
        return pd.Timedelta(days=float(given))
    if isinstance(given, str) and pd.notna(days := pd.to_numeric(given, errors="coerce")):
        return pd.Timedelta(days=float(days))
    return pd.Timedelta(given)


def _read_date(given: Any, zone: Any) -> pd.Timestamp:
    """A time without a zone is on the column's own clock."""
    if isinstance(given, str):
        Dates(np.empty(0)).read(given)  # Refuses text that could be read in several ways.
    elif Column([given]).series.dtype.kind != "M":
        raise QLSError(f'it holds dates, and {given!r} is none. Write one as "2020-01-31".')
    instant = pd.Timestamp(given if isinstance(given, str) else Column([given]).series.iloc[0])
    if instant.tz is None:
        return instant.tz_localize(zone)
    if zone is None:
        raise QLSError(f"its dates have no time zone, and {given} has one. Leave the zone out.")
    return instant.tz_convert(zone)


def recode_like(column: Column, own: Any) -> Column:
    """Read new labels as those of the training data were: as its categories, in their order, or else as text."""
    if not isinstance(column.value, Factor) and not isinstance(own, pd.CategoricalDtype):
        return column
    if not isinstance(own, pd.CategoricalDtype):
        return Column(column.value.labels) if own.kind == "O" and column.value.sorting is None else column
    if column.series.dtype == own and column.series.cat.categories.equals(own.categories):
        return column
    known, given = [label(each) for each in own.categories], as_factor(column.value)
    unseen = sorted({given.levels[code] for code in np.unique(given.codes) if code >= 0} - set(known))
    if unseen and own.ordered:
        raise QLSError(
            f"it has the level {listing(unseen)}, which the fitted data did not have.{suggest(unseen[0], known)} "
            f"Use one of {listing(known)}, or leave out those rows."
        )
    categories = [*own.categories, *unseen] if unseen else own.categories
    return Column(pd.Categorical.from_codes(given.recode(known + unseen).codes, categories, own.ordered))
