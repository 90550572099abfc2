"""Sums over adjacent pairs by their gap in time, in a table whose size does not grow with the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._clusters import MOST_VISITS, Clusters, scaled, taken
from ..._sums import Distinct, Extent
from ..._types import Array
from ..protocols.panel import Panel

_MOST_EXACT = 1024
# Markov's equations are smooth in log(gap): a parabola through nodes this close is right to about 1e-10.
_SPACING = 1 / 512


class Gaps(NamedTuple):
    """A block's rows but the last, each with the node of its gap to the next. Node 0 stands for "no next"."""

    clusters: Clusters
    nodes: Array
    offsets: Array | None


class GapTable:
    """The distinct gaps, or, when there are too many, nodes even in log(gap) among which each pair is shared."""

    def __init__(self, panel: Panel, *, in_visits: bool = False) -> None:
        """Gaps `in_visits` are always kept exactly."""
        self.in_visits = in_visits
        distinct, extent = panel.sum(self._describe)
        self.shortest, self.longest = extent.low, extent.high
        self.is_exact = not distinct.overflows
        steps = np.arange(-1, np.log(self.longest / self.shortest) / _SPACING + 2)
        self.gaps = distinct.values if self.is_exact else self.shortest * np.exp(steps * _SPACING)
        self.counts = panel.sum(lambda clusters: self.totals(self.locate(clusters), np.ones(clusters.n_rows - 1)))

    def _steps(self, clusters: Clusters) -> Array:
        return np.diff(clusters.places if self.in_visits else clusters.times)

    def _describe(self, clusters: Clusters) -> tuple[Distinct, Extent]:
        gaps = self._steps(clusters)[clusters.linked]
        return Distinct(gaps, MOST_VISITS if self.in_visits else _MOST_EXACT), Extent(gaps)

    def locate(self, clusters: Clusters) -> Gaps:
        gaps = self._steps(clusters)
        if self.is_exact:
            return Gaps(clusters, (np.searchsorted(self.gaps, gaps) + 1) * clusters.linked, None)
        steps = np.log(np.where(clusters.linked, gaps / self.shortest, 1)) / _SPACING
        nearest = np.rint(steps)
        return Gaps(clusters, (nearest.astype(np.intp) + 2) * clusters.linked, steps - nearest)

    def totals(self, layout: Gaps, values: Array) -> Array:
        """Sum a value of each pair by gap."""

        def by_node(weights: Array) -> Array:
            return np.bincount(layout.nodes, weights, len(self.gaps) + 1)[1:].astype(float, copy=False)

        values = scaled(values, taken(layout.clusters.weights, slice(1, None)))
        totals = by_node(values)
        if layout.offsets is not None:
            tilted = values * layout.offsets
            first, second = by_node(tilted), by_node(tilted * layout.offsets)
            totals -= second
            totals[1:] += (second + first)[:-1] / 2
            totals[:-1] += (second - first)[1:] / 2
        return totals

    def tally(self, layout: Gaps, z: Array) -> Array:
        """Sum (z_j - z_k)^2 and z_j z_k by gap."""
        return np.array([self.totals(layout, np.diff(z) ** 2), self.totals(layout, z[1:] * z[:-1])])

    def coarse(self, sums: Array) -> tuple[Array, Array]:
        """Merge neighbouring nodes, for a first look over all rates."""
        if self.is_exact:
            return self.gaps, sums
        starts = np.arange(0, len(self.gaps), 16)
        return self.gaps[np.minimum(starts + 8, len(self.gaps) - 1)], np.add.reduceat(sums, starts, axis=-1)
