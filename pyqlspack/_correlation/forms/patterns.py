"""Clusters gathered by their pattern of rows, so that each distinct matrix is worked on once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._clusters import Clusters
from ..._types import Array

# The most matrix entries that a batch holds at once.
_ENTRIES = 2**21
# A pattern with this many entries over all its clusters is worth a batch of its own.
_COMMON = 2**14


class Batch:
    """Clusters of one size, sorted by pattern. `which` gives each one's place among the patterns in `places`."""

    def __init__(self, members: Array, starts: Array, places: Array, which: Array) -> None:
        self.members, self.starts, self.places, self.which = members, starts, places, which
        self.size: int = places.shape[2]
        self.counts = np.bincount(which)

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
            return (z.T @ z)[None]
        return np.add.reduceat(z[:, :, None] * z[:, None, :], np.cumsum(self.counts) - self.counts)


def find_batches(clusters: Clusters, coordinates: Array, depth: int) -> Iterator[Batch]:
    """Batch a block's clusters, given that `depth` matrices are held for each."""
    for run in clusters.runs:
        places = run.fold(coordinates)
        patterns = _number_patterns(places)
        counts = np.bincount(patterns)
        common = (counts * run.size**2 >= _COMMON) | (len(counts) == 1)
        groups = [np.flatnonzero(patterns == pattern) for pattern in np.flatnonzero(common)]
        rare = np.flatnonzero(~common[patterns])
        rare = rare[np.argsort(patterns[rare], kind="stable")]
        most = max(1, _ENTRIES // (depth * run.size**2))
        groups += [rare[start : start + most] for start in range(0, len(rare), most)]
        for group in groups:
            _, first, which = np.unique(patterns[group], return_index=True, return_inverse=True)
            members = group + run.clusters.start
            yield Batch(members, clusters.starts[members], places[:, group[first]], which)


def _number_patterns(places: Array) -> Array:
    if (places == places[:, :1]).all():
        return np.zeros(places.shape[1], dtype=np.intp)
    flat = np.ascontiguousarray(places.swapaxes(0, 1).reshape(places.shape[1], -1))
    return np.unique(flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel(), return_inverse=True)[1]
