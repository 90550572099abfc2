"""Sums over a study in which each kind of cluster comes many times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from .._blocks import Blocks
from .._estimation.block import Block
from .._sums import add
from .._types import Array

T = TypeVar("T")


class Repeated(Blocks[Block]):
    """Blocks whose clusters each stand for some number of them, whole or not."""

    def __init__(self, blocks: Sequence[Block], counts: Array) -> None:
        self.blocks, self.counts = blocks, counts

    def sum(self, function: Callable[[Block], Any]) -> Any:
        """The function must return a tuple of arrays or numbers."""
        total = None
        for block, times in zip(self.blocks, self.counts):
            total = add(total, tuple(times * each for each in function(block)))
        return total

    def map(self, function: Callable[[Block], T]) -> Blocks[T]:
        raise TypeError("Repeated blocks can only be summed.")
