"""Small results that add: what a pass over the blocks may return."""

from __future__ import annotations

from typing import Any, Generic, TypeVar

import numpy as np

from ._types import Array

T = TypeVar("T")


def add(left: Any, right: Any) -> Any:
    """Add two results. Tuples add by field, dicts by key and sets by union; None adds nothing."""
    if left is None or right is None:
        return right if left is None else left
    if isinstance(left, tuple):
        fields = map(add, left, right)
        return type(left)(*fields) if hasattr(left, "_fields") else tuple(fields)
    if isinstance(left, dict):
        return {**left, **{key: add(left.get(key), value) for key, value in right.items()}}
    return left | right if isinstance(left, set) else left + right


class First(Generic[T]):
    """A sum that keeps its first term: an example for a message."""

    def __init__(self, value: T) -> None:
        self.value = value

    def __add__(self, other: First[T]) -> First[T]:
        return self


class Extent:
    """A sum that keeps the least and the greatest value."""

    def __init__(self, values: Array) -> None:
        values = np.asarray(values, dtype=float)
        self.low = float(values.min(initial=np.inf))
        self.high = float(values.max(initial=-np.inf))

    def __add__(self, other: Extent) -> Extent:
        total = Extent(np.empty(0))
        total.low, total.high = min(self.low, other.low), max(self.high, other.high)
        return total


class Distinct:
    """A sum that keeps the sorted distinct values, but no more than one past `limit`."""

    def __init__(self, values: Array, limit: int) -> None:
        head = np.unique(values[: 4 * limit])
        if 0 < len(head) <= limit:
            # A look-up in a short list is much quicker than a sort.
            head = np.union1d(head, values[head.take(np.searchsorted(head, values), mode="clip") != values])
        self.values = head[: limit + 1]
        self.limit = limit

    @property
    def overflows(self) -> bool:
        return len(self.values) > self.limit

    def __add__(self, other: Distinct) -> Distinct:
        return self if self.overflows else Distinct(np.concatenate([self.values, other.values]), self.limit)


def merge_near(distinct: Array) -> Array:
    """Give sorted values that differ only by rounding, 1e-12 of their range, one value."""
    reach = 1e-12 * (distinct[-1] - distinct[0]) if len(distinct) else 0.0
    is_first = np.diff(distinct, prepend=-np.inf) > reach
    if is_first.all():
        return distinct
    return np.round(distinct[is_first], -int(np.floor(np.log10(reach))))[np.cumsum(is_first) - 1]
