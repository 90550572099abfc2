"""The numbers of some whole clusters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._clusters import Clusters, joined, taken
from .._correlation.protocols.working_correlation import Correlation
from .._types import Array
from .design.columns import Columns

# A block's share of the design matrix, in entries: small enough to stay in cache.
_ENTRIES = 2**18
_FEWEST_ROWS, _MOST_ROWS = 2**11, 2**15


class Staying(NamedTuple):
    """The model for staying in one block: its columns and each row's weight, and each cluster's logistic score."""

    x: Array
    weights: Array
    scores: Array


@dataclass(frozen=True)
class Block:
    """The data of some whole clusters.

    `places` are the rows' places in the user's frame; `layout` is the structure's. GEE's equation under dropout runs
    over every scheduled visit. `schedule` then holds the same clusters with them all.
    """

    clusters: Clusters
    x: Columns
    y: Array
    root_weights: Array | None
    offset: Array | None
    places: Array
    staying: Staying | None = None
    schedule: Block | None = None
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
        """Those times the weights for dropout."""
        return self.weights if self.staying is None else self.weights * self.staying.weights

    @property
    def offsets(self) -> Array:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    def take(self, chosen: slice | Array) -> Block:
        rows, own = self.clusters.rows_of(chosen), self.staying
        return Block(
            self.clusters.take(chosen),
            self.x.take(rows),
            self.y[rows],
            taken(self.root_weights, rows),
            taken(self.offset, rows),
            self.places[rows],
            own and Staying(own.x[:, rows], own.weights[rows], own.scores[:, chosen]),
            self.schedule and self.schedule.take(chosen),
            self.series,
        )

    def prepared(self, correlation: Correlation) -> Block:
        schedule = self.schedule and self.schedule.prepared(correlation)
        return replace(self, layout=correlation.prepare(self.clusters), schedule=schedule)

    def with_columns(self, change: Callable[[Columns], Columns]) -> Block:
        return replace(self, x=change(self.x), schedule=self.schedule and self.schedule.with_columns(change))

    def split(self) -> list[Block]:
        entries = len(self.x) * self.series + self.series**2 if self.series > 1 else self.x.entries_per_row
        return [self.take(cut) for cut in self.clusters.cuts(rows_per_block(entries))]


def rows_per_block(entries_per_row: int) -> int:
    return min(max(_ENTRIES // entries_per_row, _FEWEST_ROWS), _MOST_ROWS)


def join(blocks: Sequence[Block]) -> Block:
    stayings, schedules = [each.staying for each in blocks], [each.schedule for each in blocks if each.schedule]
    return Block(
        Clusters.join([block.clusters for block in blocks]),
        blocks[0].x.joined([block.x for block in blocks[1:]]),
        **{name: joined(blocks, name) for name in ("y", "root_weights", "offset", "places")},
        staying=stayings[0] and Staying(*(joined(stayings, name) for name in Staying._fields)),
        schedule=join(schedules) if schedules else None,
        series=blocks[0].series,
    )
