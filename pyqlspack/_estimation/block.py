"""The numbers of some whole clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._clusters import Clusters, joined, taken
from .._correlation.protocols.working_correlation import Correlation
from .._types import Array

# A block's share of the design matrix, in entries: small enough to stay in cache.
_ENTRIES = 2**18
_FEWEST_ROWS, _MOST_ROWS = 2**11, 2**15


@dataclass(frozen=True)
class Block:
    """`x` is (coefficients, rows). `places` are the rows' places in the user's frame; `layout` is the structure's."""

    clusters: Clusters
    x: Array
    y: Array
    root_weights: Array | None
    offset: Array | None
    places: Array
    layout: object = None

    @property
    def key(self) -> Any:
        """Tells this block from the others."""
        return self.clusters.ids[0]

    @property
    def weights(self) -> Array:
        return np.ones(len(self.y)) if self.root_weights is None else self.root_weights**2

    @property
    def offsets(self) -> Array:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    def take(self, chosen: slice | Array) -> Block:
        rows = self.clusters.rows_of(chosen)
        weights, offset = taken(self.root_weights, rows), taken(self.offset, rows)
        x = self.x[:, rows] if isinstance(rows, slice) else self.x.take(rows, axis=1)
        return Block(self.clusters.take(chosen), x, self.y[rows], weights, offset, self.places[rows])

    def prepared(self, correlation: Correlation) -> Block:
        return replace(self, layout=correlation.prepare(self.clusters))

    def split(self) -> list[Block]:
        return [self.take(cut) for cut in self.clusters.cuts(rows_per_block(len(self.x)))]


def rows_per_block(n_coefficients: int) -> int:
    return min(max(_ENTRIES // n_coefficients, _FEWEST_ROWS), _MOST_ROWS)


def join(blocks: Sequence[Block]) -> Block:
    clusters = Clusters.join([block.clusters for block in blocks])
    return Block(clusters, *(joined(blocks, name) for name in ("x", "y", "root_weights", "offset", "places")))
