"""The layout of rows in a block: cluster after cluster, smallest first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ._types import Array

MOST_VISITS = 100_000


class Run(NamedTuple):
    """Neighbouring clusters of one size."""

    clusters: slice
    rows: slice
    size: int

    def fold(self, values: Array) -> Array:
        """View (..., rows) as (..., clusters, size)."""
        return values[..., self.rows].reshape(*values.shape[:-1], self.clusters.stop - self.clusters.start, self.size)


class Clusters:
    """Sizes and ids by cluster, and by row the coordinates (time, or Kronecker's factors) that order it."""

    def __init__(
        self, sizes: Array, ids: Array, coordinates: Array, visits: Array | None = None, weights: Array | None = None
    ) -> None:
        """`visits` are the rows' ranks on a common schedule, for a structure that counts lags in them.

        With `weights`, L' diag(weights) L takes the place of R^-1 = L'L, where L is lower triangular.
        """
        self.sizes, self.ids, self.coordinates, self.visits, self.weights = sizes, ids, coordinates, visits, weights
        self.starts = np.cumsum(sizes) - sizes
        self.n_rows: int = coordinates.shape[1]

    @classmethod
    def join(cls, parts: Sequence[Clusters]) -> Clusters:
        return cls(*(joined(parts, name) for name in ("sizes", "ids", "coordinates", "visits", "weights")))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def runs(self) -> list[Run]:
        edges = [0, *(np.flatnonzero(np.diff(self.sizes)) + 1).tolist(), len(self)]
        return [Run(slice(a, b), self.rows_of(slice(a, b)), int(self.sizes[a])) for a, b in pairwise(edges)]

    @cached_property
    def linked(self) -> Array:
        """Whether each row but the last shares a cluster with the next."""
        linked = np.ones(self.n_rows - 1, dtype=bool)
        linked[self.starts[1:] - 1] = False
        return linked

    @property
    def positions(self) -> Array:
        """Each row's place in its cluster, from 0."""
        return np.arange(self.n_rows) - self.spread(self.starts)

    @property
    def places(self) -> Array:
        """What lags are counted in: each row's visit, or else its place in its cluster."""
        return self.positions if self.visits is None else self.visits - self.spread(self.visits[self.starts])

    @property
    def times(self) -> Array:
        """Each row's time, or its place from 1 when no time was given."""
        return self.coordinates[0] if len(self.coordinates) else self.positions + 1.0

    def totals(self, values: Array) -> Array:
        """Sum (..., rows) within clusters."""
        if len(self.runs) == 1:
            return np.einsum("...j->...", self.runs[0].fold(values))
        return np.add.reduceat(values, self.starts, axis=-1)

    def products(self, left: Array, right: Array) -> Array:
        """Sum left * right within clusters."""
        if len(self.runs) == 1:
            return np.einsum("...j,...j->...", self.runs[0].fold(left), self.runs[0].fold(right))
        return self.totals(left * right)

    def spread(self, values: Array) -> Array:
        """Repeat (..., clusters) for each row."""
        return np.repeat(values, self.sizes, axis=-1)

    def owners(self, rows: Any) -> Any:
        """Return the cluster of each of the rows."""
        return np.searchsorted(self.starts, rows, side="right") - 1

    def rows_of(self, chosen: slice | Array) -> Any:
        """Return the rows of a slice of clusters as a slice, and those of an array as an array."""
        if isinstance(chosen, slice):
            last = chosen.stop - 1
            return slice(int(self.starts[chosen.start]), int(self.starts[last] + self.sizes[last]))
        sizes = self.sizes[chosen]
        return np.arange(sizes.sum()) + np.repeat(self.starts[chosen] - np.cumsum(sizes) + sizes, sizes)

    def take(self, chosen: slice | Array) -> Clusters:
        rows = self.rows_of(chosen)
        visits, weights = taken(self.visits, rows), taken(self.weights, rows)
        return Clusters(self.sizes[chosen], self.ids[chosen], self.coordinates[:, rows], visits, weights)

    def cuts(self, rows: int) -> Iterator[slice]:
        """Cut into even slices of whole clusters, each of about `rows` rows at most."""
        targets = np.linspace(0, self.n_rows, -(-self.n_rows // rows) + 1)
        edges = np.unique(np.searchsorted(self.starts, targets)).tolist()
        return (slice(a, b) for a, b in pairwise(edges))

    def neighbours(self, lag: int) -> Array:
        """Return the rows that have another `lag` places on in their cluster."""
        return np.flatnonzero(self.positions + lag < self.spread(self.sizes))


def examples_of(codes: Array) -> Array:
    """Return one place at which each of the codes 0, 1, ... stands."""
    examples = np.empty(codes.max(initial=-1) + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    return examples


def taken(values: Array | None, rows: slice | Array) -> Array | None:
    return None if values is None else values[..., rows]


def joined(parts: Sequence[object], name: str) -> Any:
    """Join an attribute of the parts along its last axis, unless it is None."""
    arrays = [getattr(part, name) for part in parts]
    return None if arrays[0] is None else np.concatenate(arrays, axis=-1)


def scaled(values: Array, factor: Array | None) -> Array:
    """Multiply by a factor for each row, where None stands for ones."""
    return values if factor is None else values * factor
