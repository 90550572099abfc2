"""The residuals at one point, offered to a structure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Protocol, TypeVar

import numpy as np

from .._blocks import Blocks
from .._correlation.protocols.working_correlation import Root
from .._sums import add
from .._types import Array
from .block import Block
from .point import Point

S = TypeVar("S")
T = TypeVar("T")


@dataclass(frozen=True)
class Residuals:
    """The Pearson residuals of every block.

    `restore` may give other values to stand in for a block's residuals at the point.
    """

    blocks: Blocks[Block]
    point: Point
    tally: Any = None
    restore: Callable[[Block], Array] | None = None

    @property
    def z(self) -> Callable[[Block], Array]:
        return self.restore or partial(_plain_residuals, self.point)

    def hold(self, condense: Callable[[Any, Array], T]) -> Blocks[T]:
        z = self.z
        return _BySeries(
            self.blocks.map(lambda block: [condense(block.layout, each) for each in np.atleast_2d(z(block))])
        )

    def sum(self, function: Callable[[Any], T]) -> T:
        return self.blocks.sum(lambda block: function(block.layout))

    def tallied(self, rule: CorrelationRule) -> Residuals:
        """Take a pass that serves the correlation alone."""
        z = self.z
        return replace(self, tally=self.blocks.sum(lambda block: rule.tally(block, z(block))))


class _BySeries(Blocks[T]):
    """Shows each block's series of residuals as blocks of their own. They are independent, and share one R."""

    def __init__(self, blocks: Blocks[list[T]]) -> None:
        self.blocks = blocks

    def sum(self, function: Callable[[T], S]) -> S:
        return self.blocks.sum(lambda series: reduce(add, map(function, series)))

    def map(self, function: Callable[[T], S]) -> Blocks[S]:
        return _BySeries(self.blocks.map(lambda series: [function(each) for each in series]))


def _plain_residuals(point: Point, block: Block) -> Array:
    return point.residuals(block)[0]


class CorrelationRule(Protocol):
    """A way to get theta from residuals: stage one of QLS, or a moment estimate."""

    def tally(self, block: Block, z: Array) -> Any:
        """Return the small sums that `estimate` needs of a block."""

    def estimate(self, residuals: Residuals, last: Array | None) -> Root: ...
