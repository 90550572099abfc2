"""A frame of any library as named vectors, which are read only when they are used."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import QLSError, UnknownName, kind_of
from .error_context import error_context, unknown_column
from .reading import Column
from .series import as_series, library_of


def is_dask(data: object) -> bool:
    return library_of(data).startswith("dask")


@dataclass(frozen=True)
class Frame:
    """A data frame as named vectors.

    `names` are the columns proper. `vectors` also holds the index's named levels and any attached arguments.
    `misaligned` names the Series that pandas would have matched to the rows differently.
    """

    names: list[str]
    vectors: Mapping[str, Any]
    index: pd.Index
    misaligned: frozenset[str] = frozenset()
    #: Whether the index is the user's own, and not just the rows' places.
    has_labels: bool = False

    @classmethod
    def of(cls, columns: Mapping[str, Any], rows: int) -> Frame:
        return cls(list(columns), columns, pd.RangeIndex(rows))

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self.vectors

    def read(self, name: str) -> Column:
        if name not in self.vectors:
            raise unknown_column(name, self.names)
        if self.names.count(name) > 1:
            raise UnknownName(f"The data have more than one column named {name!r}. Rename or drop the others.")
        vector = self.vectors[name]
        vector = vector() if callable(vector) else vector
        return vector if isinstance(vector, Column) else Column(vector)

    def attach(self, name: str, argument: str, given: Any) -> Frame:
        """Add an argument's vector as a column, matched to the rows by position."""
        if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
            given = given.iloc[:, 0]
        if not pd.api.types.is_list_like(given) and not hasattr(given, "to_numpy"):
            raise QLSError(f"{argument} must be a column's name or a vector with a value for each row, not {given!r}.")
        with error_context(argument):
            series = as_series(given)
        if len(series) != len(self):
            raise QLSError(
                f"{argument} has length {len(series):,}, but the data have {len(self):,} rows. Give one value a row."
            )
        is_shuffled = series is given and not series.index.equals(self.index) and series.index.isin(self.index).all()
        misaligned = self.misaligned | {name} if is_shuffled else self.misaligned
        return replace(self, vectors={**self.vectors, name: series}, misaligned=misaligned)


def as_frame(data: Any, argument: str = "data") -> Frame:
    if isinstance(data, Frame):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data)
    if library_of(data) == "polars" and hasattr(data, "get_columns"):
        return Frame(data.columns, dict(zip(data.columns, data.get_columns())), pd.RangeIndex(len(data)))
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return _from_arrow_table(data)
    if isinstance(data, Mapping):
        return _from_columns(data)
    raise QLSError(
        f"{argument} must be a pandas, polars, pyarrow or Dask frame or a dict of columns, "
        f"not a {kind_of(data)}. Read or collect it first."
    )


def _index_levels(index: pd.Index) -> dict[str, Any]:
    return {str(name): partial(index.get_level_values, name) for name in index.names if name is not None}


def _column_at(data: pd.DataFrame, place: int) -> pd.Series:
    return data.iloc[:, place]


def _from_pandas(data: pd.DataFrame) -> Frame:
    columns = {str(name): partial(_column_at, data, place) for place, name in enumerate(data.columns)}
    return Frame([str(name) for name in data.columns], _index_levels(data.index) | columns, data.index, has_labels=True)


def _from_arrow_table(data: Any) -> Frame:
    """A table that came from pandas keeps its index among its columns."""
    described = (data.schema.pandas_metadata or {}).get("index_columns", ())
    stored = [name for name in data.column_names if name in described]
    index = data.select(stored).to_pandas().index if described else pd.RangeIndex(len(data))
    columns = {name: column for name, column in zip(data.column_names, data.columns) if name not in stored}
    names = [name for name in data.column_names if name not in stored]
    return Frame(names, _index_levels(index) | columns, index if len(index) == len(data) else pd.RangeIndex(len(data)))


def _from_columns(given: Mapping[Any, Any]) -> Frame:
    """Match columns by position, and repeat scalars."""
    vectors = {str(name): value for name, value in given.items() if pd.api.types.is_list_like(value)}
    vectors |= {name: as_series(value) for name, value in vectors.items() if isinstance(value, Mapping | Iterator)}
    lengths = {name: len(vector) for name, vector in vectors.items()}
    if len(set(lengths.values())) > 1:
        raise QLSError(f"The columns differ in length: {lengths}. Give one value for each row.")
    indexes = {name: vector.index for name, vector in vectors.items() if isinstance(vector, pd.Series)}
    index = next(iter(indexes.values()), pd.RangeIndex(max(lengths.values(), default=1)))
    scalars = {str(name): [value] * len(index) for name, value in given.items() if str(name) not in vectors}
    misaligned = frozenset(name for name, own in indexes.items() if not own.equals(index))
    return Frame(
        [str(name) for name in given], _index_levels(index) | vectors | scalars, index, misaligned, bool(indexes)
    )
