"""The seam for sums over blocks of whole clusters, and its form in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from ._sums import add

B = TypeVar("B")
T = TypeVar("T")


class Blocks(ABC, Generic[B]):
    """Blocks, wherever they are kept. The functions given may be sent to other machines."""

    @abstractmethod
    def sum(self, function: Callable[[B], T]) -> T:
        """Apply a function to each block and add its small results, in the blocks' order."""

    @abstractmethod
    def map(self, function: Callable[[B], T]) -> Blocks[T]:
        """Apply a function to each block and keep its results beside the blocks."""

    def any(self, function: Callable[[B], bool]) -> bool:
        """Say whether a function holds for some block. The others need not be tried."""
        return bool(self.sum(lambda block: int(function(block))))

    def gather(self, function: Callable[[B], T]) -> list[T]:
        """Bring every block's result here."""
        return self.sum(lambda block: [function(block)])


class LocalBlocks(Blocks[B]):
    """Blocks in this process."""

    def __init__(self, items: Sequence[B]) -> None:
        self.items = items

    def sum(self, function: Callable[[B], T]) -> T:
        total: Any = None
        for item in self.items:
            total = add(total, _quietly(function, item))
        return total

    def any(self, function: Callable[[B], bool]) -> bool:
        return any(_quietly(function, item) for item in self.items)

    def map(self, function: Callable[[B], T]) -> LocalBlocks[T]:
        return LocalBlocks([_quietly(function, item) for item in self.items])


def _quietly(function: Callable[[B], T], item: B) -> T:
    """Call without NumPy's warnings: those who ask for a sum test it for being finite."""
    with np.errstate(all="ignore"):
        return function(item)
