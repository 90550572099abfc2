"""Score tests that each slope is the same at every threshold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._estimation.block import Block
from ..._estimation.information import Information
from ..._estimation.model import Estimate, Totals
from ..._estimation.point import Equation, Point
from ..._types import Array
from ..score import score_test
from ..wald import Test


def proportional_odds_tests(estimate: Estimate, mixture: Array, groups: Sequence[Sequence[int]]) -> list[Test]:
    """Test each group of the columns `mixture @ x`, by letting their slopes differ at every threshold but the first."""
    point, p = estimate.point, len(estimate.point.beta)
    matrix, score, meat = estimate.model.blocks.sum(partial(_extended_totals, point, mixture))
    added = p + np.arange(len(score) - p).reshape(len(mixture), -1)

    def test(columns: Sequence[int]) -> Test:
        kept = np.append(np.arange(p), added[list(columns)])
        grid = np.ix_(kept, kept)
        return score_test(Totals(Information(matrix[grid]), score[kept], meat[grid], np.nan), slice(p, None))

    return [test(columns) for columns in groups]


def _extended_totals(point: Point, mixture: Array, block: Block) -> tuple[Array, Array, Array]:
    equation = Equation(point, block)
    own = equation.derivatives
    by_cuts = np.asarray(own.by_cuts)
    equation.derivatives = own._replace(
        by_cuts=np.concatenate([by_cuts, *own.x.predict(mixture)[:, None, None] * by_cuts])
    )
    scores = equation.scores()
    return equation.information(), scores.sum(axis=1), scores @ scores.T
