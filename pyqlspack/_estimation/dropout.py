"""Weights that are the inverse of each row's probability of being seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._clusters import Clusters
from .._families.links import Logit
from .._types import Array
from .block import Block, Staying
from .design.columns import DenseColumns


@dataclass(frozen=True)
class Weighting:
    """The number of scheduled visits, and the largest weight allowed."""

    visits: int
    cap: float

    def _risks(self, clusters: Clusters) -> tuple[Array, Array]:
        """Return whether each row comes before the last visit, and whether another follows it."""
        return clusters.positions < self.visits - 1, np.append(clusters.linked, False)

    def at_risk(self, block: Block) -> Block:
        """Return the rows of the model for staying, each as a cluster of its own."""
        assert block.staying is not None
        is_at_risk, stayed = self._risks(block.clusters)
        rows = np.flatnonzero(is_at_risk)
        alone = Clusters(np.ones_like(rows), rows, np.empty((0, len(rows))))
        return Block(alone, DenseColumns(block.staying.x[:, rows]), 1.0 * stayed[rows], None, None, rows)

    def weigh(self, block: Block, x: Array, gamma: Array) -> Block:
        """Weight a block by the logistic model with the columns x and the coefficients gamma."""
        clusters, chances = block.clusters, Logit().inverse(gamma @ x)
        is_at_risk, stayed = self._risks(clusters)
        weights = np.ones(clusters.n_rows)
        for run in clusters.runs:
            run.fold(weights)[:, 1:] = np.minimum(1 / np.cumprod(run.fold(chances)[:, :-1], axis=1), self.cap)
        staying = Staying(x, weights, clusters.products(x, (stayed - chances) * is_at_risk))
        # GEE weights the residuals over the whole schedule instead, and leaves the correlation alone.
        inside = weights if block.schedule is None else None
        return replace(
            block, clusters=Clusters(clusters.sizes, clusters.ids, clusters.coordinates, None, inside), staying=staying
        )
