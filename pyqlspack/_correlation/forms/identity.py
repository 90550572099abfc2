"""The identity matrix: the first fit of every model, and the whole of one under independence."""

from __future__ import annotations

import numpy as np

from ..._clusters import Clusters, scaled
from ..._types import Array
from ..protocols.working_correlation import BlockResiduals, Root, SparseInverse, WorkingCorrelation


class Uncorrelated(WorkingCorrelation[Clusters, None]):
    has_layout = False

    def __init__(self) -> None:
        super().__init__(())

    def prepare(self, clusters: Clusters) -> Clusters:
        return clusters

    def tally(self, layout: Clusters, z: Array) -> None:
        return None

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return np.asarray(first[0] == second[0], dtype=float)

    def solve(self, theta: Array, layout: Clusters, values: Array) -> Array:
        return scaled(values, layout.weights)

    def sparse_inverse(self, theta: Array, layout: Clusters) -> SparseInverse:
        return SparseInverse(layout, 1.0 if layout.weights is None else layout.weights)

    def stage_one(self, residuals: BlockResiduals[Clusters, None], start: Array | None) -> Root:
        return Root(np.empty(0))

    def stage_two(self, residuals: BlockResiduals[Clusters, None], delta: Array) -> Root:
        return Root(delta)
