"""The estimating equation with a log-linear model for the scale: log phi = Z gamma (Yan and Fine 2004)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._clusters import scaled
from .._errors import QLSError
from .._estimation.block import Block, SideColumns
from .._estimation.design.derivatives import Derivatives
from .._estimation.estimating_equation import EstimatingEquation, Linearise, OwnEquations
from .._estimation.information import Information
from .._sums import Extent
from .._types import Array

# Scales that are further apart than this, in logs, are on their way to a scale of 0.
_WIDEST = math.log(1e11)


class _Outlier(NamedTuple):
    """How far a block's most extreme log scale lies from its mean, and the columns of the row that has it."""

    value: float
    row: Array


class _Tally(NamedTuple):
    score: Array
    information: Array
    weight: float
    extent: Extent
    outliers: list[_Outlier]


def log_scales(gamma: Array, side: SideColumns) -> Array:
    found = side.x.predict(gamma)
    return found if side.offset is None else found + side.offset


def gram(block: Block, weights: Array | None) -> Array:
    """Return Z' diag(weights) Z."""
    roots = None if weights is None else np.sqrt(weights)
    return block.attachment.x.uncorrelated_gram(roots, block.clusters)


@dataclass(frozen=True)
class ScaleEquation(EstimatingEquation):
    """Gamma solves the sum of Z v (z^2 - 1) = 0, where v is 1 for QLS and, as in geese, phi for GEE.

    `describe` names the rows that have some values of Z.
    """

    is_weighted_by_scale: bool
    describe: Callable[[Array], str]

    is_linear, follows_plain_fit, has_own_scale = False, True, True

    def root_weights(self, gamma: Array, block: Block) -> Array:
        return scaled(np.exp(-0.5 * log_scales(gamma, block.attachment)), block.root_weights)

    def start(self, blocks: Blocks[Block], linearise: Linearise) -> Array:
        """Come as near as the columns allow to one scale for all the rows."""

        def sums(block: Block) -> tuple[Array, Array, float, int]:
            side, squares = block.attachment, np.square(linearise(block)[0])
            squares = squares if side.offset is None else squares * np.exp(-side.offset)
            return gram(block, None), side.x.totals(np.ones_like(squares)), squares.sum(), len(squares)

        matrix, totals, pearson, rows = blocks.sum(sums)
        if not pearson:
            raise QLSError("The formula fits the response exactly, which leaves no spread for scale= to model.")
        if (information := Information(matrix)).eigenvalues.min() < 1e-15:
            raise QLSError("The columns of scale= are aliased in these rows.")
        return information.solve(totals) * math.log(pearson / rows)

    def _row_weights(self, gamma: Array, block: Block) -> Array | None:
        return np.exp(log_scales(gamma, block.attachment)) if self.is_weighted_by_scale else None

    def tally(self, gamma: Array, block: Block, z: Array) -> _Tally:
        """Halfway between Newton's weights and Fisher's, a step is bounded however far off a scale is."""
        x, weights, squares = block.attachment.x, self._row_weights(gamma, block), z * z
        modelled, curvature = x.predict(gamma), scaled((1 + squares) / 2, weights)
        distances = np.abs(modelled - modelled.mean())
        row = int(np.argmax(distances))
        outlier = _Outlier(distances[row], x.take(slice(row, row + 1)).dense()[:, 0])
        return _Tally(
            x.totals(scaled(squares - 1, weights)), gram(block, curvature), curvature.sum(), Extent(modelled), [outlier]
        )

    def step(self, gamma: Array, tally: _Tally) -> tuple[Array, Array]:
        if tally.extent.high - tally.extent.low > _WIDEST:
            where = self.describe(max(tally.outliers, key=lambda each: each.value).row)
            raise QLSError(
                f"The scale runs to 0 {where}: the response "
                "has no spread about its fitted mean there. Merge that level, leave out its rows, or simplify scale=."
            )
        information = Information(tally.information)
        step = information.solve(tally.score)
        return step, step * np.sqrt(np.diag(tally.information) / tally.weight)

    def own_equations(self, gamma: Array, block: Block, z: Array) -> OwnEquations:
        x, weights = block.attachment.x, self._row_weights(gamma, block)
        return OwnEquations(
            terms=x.by_cluster(block.clusters, scaled(z * z - 1, weights)),
            by_gamma=-gram(block, z * z if weights is None else weights),
            by_z=Derivatives(x, scaled(2 * z, weights)),
            z_by_gamma=Derivatives(x, -z / 2),
        )
