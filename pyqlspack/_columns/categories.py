"""One set of categories for a column whose partitions each have their own. Dask's shuffle would mix up their codes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd


class Categories:
    """A sum that keeps all the categories. Those that pandas sorted in each partition are sorted as a whole."""

    def __init__(self, values: pd.Index) -> None:
        self.values = values

    def __add__(self, other: Categories) -> Categories:
        joined = self.values.append(other.values).unique()
        for whole in (self, other):
            if len(whole.values) == len(joined):
                return whole
        are_sorted = self.values.is_monotonic_increasing and other.values.is_monotonic_increasing
        return Categories(
            joined.sort_values() if are_sorted and not joined.inferred_type.startswith("mixed") else joined
        )


def find_categories(frame: pd.DataFrame) -> dict[Any, Categories]:
    dtypes = frame.dtypes.items()
    return {name: Categories(dtype.categories) for name, dtype in dtypes if isinstance(dtype, pd.CategoricalDtype)}


def set_categories(found: Mapping[Any, Categories], frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, categories in found.items():
        frame[name] = frame[name].astype("category").cat.set_categories(categories.values)
    return frame
