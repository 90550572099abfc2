"""Clusters gathered by their pattern of rows, so that each distinct matrix is worked on once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._clusters import Clusters, taken
from ..._types import Array

# The most matrix entries that a batch holds at once.
_ENTRIES = 2**21
# A pattern with this many entries over all its clusters is worth a batch of its own.
_COMMON = 2**14


class Batch:
    """Clusters of one size, sorted by pattern. `which` gives each one's place among the patterns in `places`."""

    def __init__(self, members: Array, starts: Array, places: Array, which: Array, weights: Array | None) -> None:
        """With `weights`, the clusters' shares are multiplied by them, and `counts` adds them up."""
        self.members, self.starts, self.places, self.which, self.weights = members, starts, places, which, weights
        self.size: int = places.shape[2]
        self.counts = np.bincount(which, weights)

    def weighted(self, values: Array) -> Array:
        """Weight (..., clusters, n)."""
        return values if self.weights is None else values * self.weights[:, None]

    @property
    def rows(self) -> Array:
        return self.starts[:, None] + np.arange(self.size)

    def multiply(self, matrices: Array, values: Array) -> Array:
        """Multiply (..., clusters, n) by each cluster's symmetric matrix."""
        if len(matrices) == 1:
            return (values.reshape(-1, self.size) @ matrices[0]).reshape(values.shape)
        by_cluster = values.reshape(-1, *values.shape[-2:]).swapaxes(0, 1)
        return (by_cluster @ matrices[self.which]).swapaxes(0, 1).reshape(values.shape)

    def scatter(self, z: Array) -> Array:
        """Sum z z' for each pattern, from z of shape (clusters, n)."""
        if len(self.counts) == 1:
            return (self.weighted(z).T @ z)[None]
        firsts = np.searchsorted(self.which, np.arange(len(self.counts)))
        return np.add.reduceat(self.weighted(z)[:, :, None] * z[:, None, :], firsts)


def find_batches(clusters: Clusters, coordinates: Array, depth: int) -> Iterator[Batch]:
    """Batch a block's clusters, given that `depth` matrices are held for each."""
    for run in clusters.runs:
        yield from _batches(clusters, run.clusters.start, run.fold(coordinates), None, depth)


def find_weighted_batches(clusters: Clusters, coordinates: Array, weights: Array, depth: int) -> Iterator[Batch]:
    """Batch the clusters' first j rows, for every j.

    L' diag(w) L is the sum over j of (w_j - w_(j+1)) times the inverse of R's leading j by j block, with w = 0 past
    the end. So a weighted cluster is a sum of plain ones, and every sum over clusters serves it.
    """
    drops = weights - np.append(weights[1:] * clusters.linked, 0)
    for size in range(1, clusters.sizes[-1] + 1):
        first = int(np.searchsorted(clusters.sizes, size))
        rows = clusters.starts[first:, None] + np.arange(size)
        yield from _batches(clusters, first, coordinates[:, rows], drops[rows[:, -1]], depth)


def _batches(clusters: Clusters, offset: int, places: Array, weights: Array | None, depth: int) -> Iterator[Batch]:
    """`places` holds (axes, clusters, n) coordinates of the clusters from `offset` on."""
    patterns, entries = number_patterns(places), places.shape[2] ** 2
    counts = np.bincount(patterns)
    common = (counts * entries >= _COMMON) | (len(counts) == 1)
    groups = [np.flatnonzero(patterns == pattern) for pattern in np.flatnonzero(common)]
    rare = np.flatnonzero(~common[patterns])
    rare = rare[np.argsort(patterns[rare], kind="stable")]
    most = max(1, _ENTRIES // (depth * entries))
    groups += [rare[start : start + most] for start in range(0, len(rare), most)]
    for group in groups:
        _, first, which = np.unique(patterns[group], return_index=True, return_inverse=True)
        members = group + offset
        yield Batch(members, clusters.starts[members], places[:, group[first]], which, taken(weights, group))


def number_patterns(places: Array) -> Array:
    if (places == places[:, :1]).all():
        return np.zeros(places.shape[1], dtype=np.intp)
    flat = np.ascontiguousarray(places.swapaxes(0, 1).reshape(places.shape[1], -1))
    return np.unique(flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel(), return_inverse=True)[1]
