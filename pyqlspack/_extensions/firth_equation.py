"""The estimating equation with Firth's penalty, for a canonical link (Mondol and Rahman 2019)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._blocks import Blocks
from .._correlation.forms.identity import Uncorrelated
from .._estimation.block import Block
from .._estimation.estimating_equation import EstimatingEquation
from .._estimation.information import Information
from .._estimation.point import Point
from .._families.family import MeanFamily
from .._types import Array


@dataclass(frozen=True)
class FirthEquation(EstimatingEquation):
    """The sum of U_i, plus X'(h c). With v' the slope of the variance function, c = v' / 2 and s = (1 + v'^2) / 2."""

    family: MeanFamily

    is_linear, is_penalised = False, True

    def penalty(self, information: Information) -> float:
        # The eigenvalues are relative to the start's, which shifts this by a constant.
        return float(np.log(information.eigenvalues).sum() / 2)

    def penalty_score(self, blocks: Blocks[Block], point: Point, information: Information) -> Array:
        return blocks.sum(partial(self._rows, _score, point, information.inverse))

    def added_meat(self, blocks: Blocks[Block], point: Point, reference: Information) -> Array:
        alone = Point(point.family, Uncorrelated(), point.beta, np.empty(0))
        matrix = blocks.sum(lambda block: alone.residuals(block)[1].gram(Uncorrelated(), alone.theta, block.clusters))
        return blocks.sum(partial(self._rows, _meat, alone, Information(matrix, reference).inverse))

    def _rows(self, total: Callable[[Block, Array, Array], Array], point: Point, bread: Array, block: Block) -> Array:
        """Give `total` each row's v' and its leverage h, the diagonal of D H^-1 D' R^-1."""
        mu = point.means(block)
        # Under a canonical link, D is X times the root of the weighted variance.
        factor = np.sqrt(self.family.variance(mu) * block.weights)
        leverages = block.x.leverages(factor, bread, point.correlation, point.theta, point.layout(block))
        return total(block, self.family.variance_slope(mu), leverages)


def _score(block: Block, slopes: Array, leverages: Array) -> Array:
    return block.x.totals(leverages * slopes / 2)


def _meat(block: Block, slopes: Array, leverages: Array) -> Array:
    roots = np.sqrt(np.maximum(leverages, 0) * (1 + slopes * slopes)) / 2
    return block.x.uncorrelated_gram(roots, block.clusters)
