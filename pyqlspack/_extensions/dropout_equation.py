"""The estimating equation weighted by the inverse of each row's probability of being seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._clusters import Clusters, joined
from .._estimation.block import Block, join
from .._estimation.design.columns import DenseColumns
from .._estimation.estimating_equation import EstimatingEquation, Linearise, Summands
from .._families.family import Family
from .._families.links import Logit
from .._families.standard import binomial
from .._types import Array


class Staying(NamedTuple):
    """The model for staying in one block: its columns and each row's weight, and each cluster's logistic score.

    GEE's equation runs over every scheduled visit. `schedule` then holds the same clusters with them all.
    """

    x: Array
    weights: Array
    scores: Array
    schedule: Block | None

    def take(self, rows: slice | Array, clusters: slice | Array) -> Staying:
        return Staying(
            self.x[:, rows],
            self.weights[rows],
            self.scores[:, clusters],
            self.schedule and self.schedule.take(clusters),
        )

    def joined(self, others: Sequence[Any]) -> Staying:
        x, weights, scores = (joined([self, *others], name) for name in self._fields[:3])
        return Staying(x, weights, scores, self.schedule and join([self.schedule, *(each.schedule for each in others)]))

    def changed(self, change: Callable[[Block], Block]) -> Staying:
        return self._replace(schedule=self.schedule and change(self.schedule))


@dataclass(frozen=True)
class WeightedEquation(EstimatingEquation):
    """Given the number of scheduled visits, and the largest weight allowed."""

    visits: int
    cap: float
    is_linear: bool

    def _risks(self, clusters: Clusters) -> tuple[Array, Array]:
        """Return whether each row comes before the last visit, and whether another follows it."""
        return clusters.positions < self.visits - 1, np.append(clusters.linked, False)

    def weigh(self, block: Block, x: Array, gamma: Array, schedule: Block | None) -> Block:
        """Weight a block by the logistic model with the columns x and the coefficients gamma."""
        clusters, chances = block.clusters, Logit().inverse(gamma @ x)
        is_at_risk, stayed = self._risks(clusters)
        weights = np.ones(clusters.n_rows)
        for run in clusters.runs:
            run.fold(weights)[:, 1:] = np.minimum(1 / np.cumprod(run.fold(chances)[:, :-1], axis=1), self.cap)
        staying = Staying(x, weights, clusters.products(x, (stayed - chances) * is_at_risk), schedule)
        # GEE weights the residuals over the whole schedule instead, and leaves the correlation alone.
        weighted = Clusters(clusters.sizes, clusters.ids, clusters.coordinates, None, None if schedule else weights)
        return replace(block, clusters=weighted, attachment=staying)

    def summands(self, plain: Summands, linearise: Linearise) -> Summands:
        _, weights, _, schedule = plain.block.attachment
        if schedule is None:
            return plain
        clusters, z = plain.block.clusters, np.zeros(len(schedule.y))
        z[clusters.spread(schedule.clusters.starts) + clusters.positions] = plain.z * weights
        return Summands(schedule, z, linearise(schedule)[1])

    def nuisance_scores(self, block: Block) -> Array:
        return block.attachment.scores

    def resampled(self, block: Block, fit_glm: Callable[[Family, Block], Array]) -> Block:
        (is_at_risk, stayed), own = self._risks(block.clusters), block.attachment
        rows = np.flatnonzero(is_at_risk)
        alone = Clusters(np.ones_like(rows), rows, np.empty((0, len(rows))))
        at_risk = Block(alone, DenseColumns(own.x[:, rows]), 1.0 * stayed[rows], None, None, rows)
        return self.weigh(block, own.x, fit_glm(binomial(), at_risk), own.schedule)
