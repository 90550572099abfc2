"""The numbers of some whole clusters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._clusters import Clusters, joined, scaled, taken
from .._correlation.protocols.working_correlation import Correlation
from .._types import Array
from .design.columns import Columns

# A block's share of the design matrix, in entries: small enough to stay in cache.
_ENTRIES = 2**18
_FEWEST_ROWS, _MOST_ROWS = 2**11, 2**15


class Attachment(Protocol):
    """What an estimating equation keeps of a block's rows and clusters. `weights` multiply the rows' own in sums."""

    @property
    def weights(self) -> Array | None: ...

    def take(self, rows: slice | Array, clusters: slice | Array) -> Attachment: ...

    def joined(self, others: Sequence[Any]) -> Attachment: ...

    def changed(self, change: Callable[[Block], Block]) -> Attachment:
        """Make the same change in any blocks that it holds."""


class SideColumns(NamedTuple):
    """The attachment that a second formula gives: its design and its offset."""

    x: Columns
    offset: Array | None
    weights: None = None

    def take(self, rows: slice | Array, clusters: slice | Array) -> SideColumns:
        return SideColumns(self.x.take(rows), taken(self.offset, rows))

    def joined(self, others: Sequence[Any]) -> SideColumns:
        return SideColumns(self.x.joined([each.x for each in others]), joined([self, *others], "offset"))

    def changed(self, change: Callable[[Block], Block]) -> SideColumns:
        return self


@dataclass(frozen=True)
class Block:
    """The data of some whole clusters. `places` are the rows' in the user's frame; `layout` is the structure's."""

    clusters: Clusters
    x: Columns
    y: Array
    root_weights: Array | None
    offset: Array | None
    places: Array
    #: An `Attachment` of the estimating equation's own type, if it needs one.
    attachment: Any = None
    #: How many residuals each row has.
    series: int = 1
    layout: object = None

    @property
    def key(self) -> Any:
        """Tells this block from the others."""
        return self.clusters.ids[0]

    @property
    def weights(self) -> Array:
        """The weights that divide the variance."""
        return np.ones(len(self.y)) if self.root_weights is None else self.root_weights**2

    @property
    def total_weights(self) -> Array:
        """Those times any that the estimating equation adds."""
        return scaled(self.weights, self.attachment.weights) if self.attachment else self.weights

    @property
    def offsets(self) -> Array:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    def take(self, chosen: slice | Array) -> Block:
        rows = self.clusters.rows_of(chosen)
        return Block(
            self.clusters.take(chosen),
            self.x.take(rows),
            self.y[rows],
            taken(self.root_weights, rows),
            taken(self.offset, rows),
            self.places[rows],
            self.attachment and self.attachment.take(rows, chosen),
            self.series,
        )

    def prepared(self, correlation: Correlation) -> Block:
        return self._changed(lambda block: replace(block, layout=correlation.prepare(block.clusters)))

    def with_columns(self, change: Callable[[Columns], Columns]) -> Block:
        return self._changed(lambda block: replace(block, x=change(block.x)))

    def _changed(self, change: Callable[[Block], Block]) -> Block:
        return replace(change(self), attachment=self.attachment and self.attachment.changed(change))

    def split(self) -> list[Block]:
        entries = self.x.entries_per_row * self.series + (self.series**2 if self.series > 1 else 0)
        return [self.take(cut) for cut in self.clusters.cuts(rows_per_block(entries))]


def rows_per_block(entries_per_row: int) -> int:
    return min(max(_ENTRIES // entries_per_row, _FEWEST_ROWS), _MOST_ROWS)


def join(blocks: Sequence[Block]) -> Block:
    first = blocks[0].attachment
    return Block(
        Clusters.join([block.clusters for block in blocks]),
        blocks[0].x.joined([block.x for block in blocks[1:]]),
        **{name: joined(blocks, name) for name in ("y", "root_weights", "offset", "places")},
        attachment=first and first.joined([block.attachment for block in blocks[1:]]),
        series=blocks[0].series,
    )
