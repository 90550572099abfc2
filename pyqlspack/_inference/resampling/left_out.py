"""Passes at many values of beta at once, each leaving out one cluster."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._estimation.block import Block
from ..._estimation.design.derivatives import Derivatives
from ..._estimation.point import Point
from ..._types import Array

# Values of beta times rows in one batch: small enough to stay in cache.
_ENTRIES = 2**16


class LeftOut(NamedTuple):
    """Clusters `members` of the block `key`, with the beta at which the others are to be seen for each."""

    key: Any
    members: Array
    betas: Array

    def part(self, chosen: slice | Array) -> LeftOut:
        return LeftOut(self.key, self.members[chosen], self.betas[chosen])

    def batches(self, rows: int) -> list[LeftOut]:
        most = max(1, _ENTRIES // rows)
        return [self.part(slice(start, start + most)) for start in range(0, len(self.members), most)]

    def residuals(self, point: Point, block: Block) -> tuple[Array, Derivatives]:
        """Return z and D for (members, rows), with z = 0 in the cluster left out."""
        moved = point.at(self.betas)
        eta = moved.predictor(block)
        if block.key != self.key:
            return moved.residuals(block, eta)
        rows = block.clusters.rows_of(self.members)
        own = np.repeat(np.arange(len(self.members)), block.clusters.sizes[self.members])
        # The new beta need not keep the cluster left out in range.
        eta[own, ..., rows] = point.predictor(block)[..., rows].T
        z, derivatives = moved.residuals(block, eta)
        z[own, ..., rows] = 0
        return z, derivatives
