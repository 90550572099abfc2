"""One set of categories for a column whose partitions each have their own. Dask's shuffle would mix up their codes."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from .._errors import QLSError, listing
from .order import speak_for_themselves


class Categories(NamedTuple):
    """Each partition's categories of one column. They add."""

    lists: list[pd.Index]
    ordered: int

    def joined(self, name: object) -> pd.Index:
        """Join them in the one order that they all allow. Those that pandas sorted are sorted as a whole."""
        lists = [each for k, each in enumerate(self.lists) if not (k and each.equals(self.lists[k - 1]))]
        every = lists[0].append(lists[1:]).unique()
        if len(lists) == 1:
            return every
        are_sorted = all(each.is_monotonic_increasing for each in lists) and not every.inferred_type.startswith("mixed")
        if are_sorted and not (self.ordered and every.inferred_type == "string"):
            return every.sort_values()
        if (order := _only_order([every.get_indexer(each).tolist() for each in lists])) is not None:
            return every[order]
        if not self.ordered:
            return max(lists, key=len) if max(map(len, lists)) == len(every) else every
        if are_sorted and speak_for_themselves(list(every.sort_values())):
            return every.sort_values()
        raise QLSError(
            f"The partitions order the categories of {name} in ways that give no one order, among {listing(every)}. "
            f"Give them all, as in frame[{name!r}].cat.set_categories([...], ordered=True)."
        )


def _only_order(lists: list[list[int]]) -> list[int] | None:
    """Return the order that keeps every list's, if there is exactly one."""
    sorter: TopologicalSorter[int] = TopologicalSorter({place: () for each in lists for place in each})
    links = {pair for each in lists for pair in pairwise(each)}
    for earlier, later in links:
        sorter.add(later, earlier)
    try:
        order = list(sorter.static_order())
    except CycleError:
        return None
    return order if links.issuperset(pairwise(order)) else None


def find_categories(frame: pd.DataFrame) -> dict[Any, Categories]:
    dtypes = {name: dtype for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)}
    return {name: Categories([dtype.categories], int(dtype.ordered)) for name, dtype in dtypes.items()}


def join_categories(found: Mapping[Any, Categories]) -> dict[Any, pd.CategoricalDtype]:
    return {name: pd.CategoricalDtype(each.joined(name), bool(each.ordered)) for name, each in found.items()}


def set_categories(dtypes: Mapping[Any, pd.CategoricalDtype], frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, dtype in dtypes.items():
        frame[name] = frame[name].astype("category").cat.set_categories(dtype.categories, dtype.ordered)
    return frame
