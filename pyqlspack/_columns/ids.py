"""A column as the keys by which rows are grouped."""

from __future__ import annotations

import string
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataWarning
from .._types import Array
from .lookalikes import DIFFERENCES
from .reading import Column

_ERROR_MARKS = {"#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!"}
_NO_ID = {
    *_ERROR_MARKS,
    "nan",
    "n/a",
    "<na>",
    "nat",
    "none",
    "null",
    "inf",
    "-inf",
    ".",
    *(f".{letter}" for letter in string.ascii_lowercase),
}


class Ids(NamedTuple):
    """A column of cluster ids.

    `keys` are numbers that are equal where the ids are: the ids themselves, or places among `labels`.
    """

    keys: Array
    absent: Array
    labels: Array | None = None
    #: The places of the labels that spreadsheets and programs write for a missing value.
    marks: Array | None = None
    #: From here up, the floats that were stored could not tell whole numbers apart.
    exact_below: float = np.inf

    def labels_of(self, keys: Array) -> Array:
        return keys if self.labels is None else self.labels[keys]

    def in_rows(self, rows: Any) -> Array:
        """Return the distinct labels of the rows, for ids that have labels."""
        return self.labels_of(np.flatnonzero(np.bincount(self.keys[rows])))

    def hashes(self) -> Array:
        """Return numbers that are equal for equal ids, whatever their dtype in each piece of a frame."""
        if self.labels is None:
            return pd.util.hash_array(self.keys + np.float64(0))
        are_numbers = np.array([isinstance(each, Real) for each in self.labels], dtype=bool)
        hashes = pd.util.hash_array(self.labels.astype(str).astype(object))
        hashes[are_numbers] = pd.util.hash_array(self.labels[are_numbers].astype(float) + 0.0)
        return np.append(hashes, np.uint64(0))[self.keys]


def read_ids(column: Column) -> Ids:
    series = column.series
    if series.dtype.kind in "iuf":
        keys = series.to_numpy(dtype=getattr(series.dtype, "numpy_dtype", None), na_value=0)
        exact_below = 2.0 ** (np.finfo(column.stored).nmant + 1) if keys.dtype.kind == "f" else np.inf
        return Ids(keys, series.isna().to_numpy(), exact_below=exact_below)
    codes, distinct = pd.factorize(series)
    labels = distinct.to_numpy(dtype=object)
    is_text = isinstance(distinct.dtype, pd.StringDtype)
    texts = (
        distinct if is_text else pd.Index([each if isinstance(each, str) else "0" for each in labels], "string")
    ).str.strip()
    is_blank = np.append(np.asarray(texts == "", dtype=bool), True)
    return Ids(codes, is_blank[codes], labels, np.flatnonzero(texts.str.lower().isin(_NO_ID)))


def doubt_ids(name: str, ids: Ids, rows: Any) -> set[str]:
    """Say what among the rows' ids is probably not an id."""
    if ids.marks is not None:
        marks = set(ids.labels_of(ids.marks[np.isin(ids.marks, ids.keys[rows])])) if len(ids.marks) else set()
    elif ids.keys.dtype.kind == "f":
        largest = np.abs(ids.keys[rows]).max(initial=0)
        if ids.exact_below <= largest < np.inf:
            return {
                f"{name} holds floats too large to tell whole numbers apart, so groups may have merged. "
                'Read it as text or with dtype="Int64".'
            }
        marks = {"inf"} if np.isinf(largest) else set()
    else:
        return set()
    return {
        f"{name} has the value {mark!r}, whose rows are taken for one group. If it marks a missing one, "
        "make it missing, as na_values= does in reading a file."
        for mark in marks
    }


def doubt_lookalike_ids(name: str, alike: Sequence[Any]) -> list[DataWarning]:
    if not alike:
        return []
    return [
        DataWarning(
            f"{name} has values that differ only in {DIFFERENCES}, such as {alike[0]!a} and {alike[1]!a}, and "
            "they are taken for different groups. Make them agree, or number the groups if they do differ."
        )
    ]
