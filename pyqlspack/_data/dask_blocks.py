"""The seam for sums over blocks, on Dask: blocks stay on the workers, and only the sums come back."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import reduce
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
from dask.base import persist
from dask.delayed import delayed
from dask.sizeof import sizeof

from .._blocks import Blocks, LocalBlocks
from .._errors import QLSError
from .._sums import add
from .allocator import reusing_memory

B = TypeVar("B")
T = TypeVar("T")

_FAN_IN = 16


@sizeof.register(LocalBlocks)  # type: ignore[untyped-decorator]
def _size(part: LocalBlocks[Any]) -> int:
    """Tell the workers how much they hold, so that they spill to disk in time."""
    return _bytes(part.items, set())


def _bytes(held: Any, seen: set[int]) -> int:
    if id(held) in seen:
        return 0
    seen.add(id(held))
    if isinstance(held, np.ndarray):
        return held.nbytes
    members = held if isinstance(held, list | tuple) else getattr(held, "__dict__", {}).values()
    return 64 + sum(_bytes(member, seen) for member in members)


class Task:
    """Keeps Dask from looking inside a function's arguments for keys and collections."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        # Dask's dashboard shows a task under its function's name.
        self.function, self.__name__ = function, f"pyqlspack-{name}"

    def __call__(self, *arguments: Any) -> Any:
        with reusing_memory():
            return self.function(*arguments)


def each(function: Callable[..., Any], name: str, *columns: Sequence[Any]) -> list[Any]:
    """Return a delayed call of the function for each set of arguments."""
    task = delayed(Task(function, name), pure=False)
    return [task(*arguments) for arguments in zip(*columns)]


def _total(shares: list[Any]) -> Any:
    while len(shares) > 1:
        groups = [shares[start : start + _FAN_IN] for start in range(0, len(shares), _FAN_IN)]
        shares = each(lambda group: reduce(add, group), "add", groups)
    return shares[0]


def add_up(shares: list[Any]) -> Any:
    """Add delayed results in their order, on the workers."""
    return _total(shares).compute(scheduler=_holder(shares))


def add_and_keep(pairs: list[Any]) -> tuple[Any, DaskBlocks[Any]]:
    """Of delayed pairs, add the first members, and keep the second, which are blocks, on the workers."""
    total, *kept = persist(_total(each(itemgetter(0), "share", pairs)), *each(itemgetter(1), "blocks", pairs))
    return add_up([total]), DaskBlocks(kept)


class DaskBlocks(Blocks[B]):
    """Each part is one partition's LocalBlocks."""

    def __init__(self, parts: Sequence[Any], client: Any = None) -> None:
        self._parts = persist(*parts, scheduler=client)
        self._client = _holder(self._parts)

    @property
    def parts(self) -> Sequence[Any]:
        if self._client is not None and self._client.status != "running":
            raise QLSError(
                "The Dask client that holds this fit's blocks is closed. Keep it open while you use the fit, or "
                "fit again with fit.update()."
            )
        return self._parts

    def sum(self, function: Callable[[B], T]) -> T:
        return add_up(each(lambda part: part.sum(function), "sum", self.parts))

    def map(self, function: Callable[[B], T]) -> DaskBlocks[T]:
        return DaskBlocks(each(lambda part: part.map(function), "map", self.parts), self._client)


def _holder(parts: Sequence[Any]) -> Any:
    """Return the distributed client on whose workers the parts are, if they are not in this process."""
    futures = sys.modules["distributed"].futures_of(parts[0]) if "distributed" in sys.modules else []
    return futures[0].client if futures else None
