"""The residuals at one point, offered to a structure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .._blocks import Blocks
from .._correlation.protocols.working_correlation import Root
from .._types import Array
from .block import Block
from .point import Point

T = TypeVar("T")


@dataclass(frozen=True)
class Residuals:
    blocks: Blocks[Block]
    point: Point
    tally: Any = None

    def hold(self, condense: Callable[[Any, Array], T]) -> Blocks[T]:
        point = self.point
        return self.blocks.map(lambda block: condense(block.layout, point.residuals(block)[0]))

    def sum(self, function: Callable[[Any], T]) -> T:
        return self.blocks.sum(lambda block: function(block.layout))


class CorrelationRule(Protocol):
    """A way to get theta from residuals: stage one of QLS, or a moment estimate."""

    def tally(self, block: Block, z: Array) -> Any:
        """Return the small sums that `estimate` needs of a block."""

    def estimate(self, residuals: Residuals, last: Array | None) -> Root: ...


def tally_residuals(blocks: Blocks[Block], point: Point, rule: CorrelationRule) -> Residuals:
    """Take a pass that serves the correlation alone."""
    return Residuals(blocks, point, blocks.sum(lambda block: rule.tally(block, point.residuals(block)[0])))
