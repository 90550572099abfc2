"""What is fitted, to which blocks, and what comes of it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._correlation.protocols.survey import Axis, Survey
from .._correlation.structure import Structure
from .._families.family import Family
from .._types import Array
from .block import Block
from .evidence import Residuals
from .information import Information
from .point import Point, inner
from .start import Start


@dataclass(frozen=True)
class Recipe:
    """How to fit. `moments` names GEE's convention, and is None for QLS."""

    family: Family
    structure: Structure
    moments: str | None
    tol: float
    maxiter: int


class Model:
    """A recipe bound to blocks."""

    def __init__(self, recipe: Recipe, blocks: Blocks[Block], axes: tuple[Axis, ...], start: Start) -> None:
        self.recipe, self.start = recipe, start
        self.survey = Survey(blocks, axes)
        self.correlation = correlation = recipe.structure._bind(self.survey)
        self.blocks = blocks.map(lambda block: block.prepared(correlation))
        # Let go of the blocks without layouts, which remote workers would keep beside the new ones.
        self.survey.blocks = self.blocks


class Totals(NamedTuple):
    information: Information
    meat: Array
    pearson: float


class Outcome(Enum):
    """How an iteration ended."""

    CONVERGED = auto()
    #: It was still closing in when the iterations ran out.
    UNFINISHED = auto()
    #: Some responses are fitted ever better as coefficients grow without limit.
    SEPARATED = auto()
    #: The link lets means leave their range, and the best fit has some on its edge.
    ON_EDGE = auto()
    #: Under independence, no step raises the quasi-likelihood to a maximum.
    NO_MAXIMUM = auto()
    #: Under the correlation, no step brings the score to 0.
    NO_ROOT = auto()
    #: The equations of the correlation could not be solved.
    NO_CORRELATION = auto()


@dataclass(frozen=True)
class Estimate:
    """Where an iteration ended. `last_step` shows which coefficients were still moving, if any.

    `rejected` is stage two's root, if it was infeasible.
    """

    model: Model
    point: Point
    _: KW_ONLY
    iterations: int = 0
    outcome: Outcome = Outcome.CONVERGED
    at_boundary: bool = False
    rejected: Array | None = None
    is_exact: bool = False
    last_step: Array | None = None

    @property
    def converged(self) -> bool:
        return self.outcome is Outcome.CONVERGED

    @property
    def diverged(self) -> bool:
        """Whether beta has no solution inside its range, whatever the correlation."""
        return self.outcome in (Outcome.SEPARATED, Outcome.ON_EDGE, Outcome.NO_MAXIMUM)

    @cached_property
    def totals(self) -> Totals:
        """H, the sum of U_i U_i', and the sum of z^2."""
        matrix, meat, pearson = self.model.blocks.sum(partial(_totals, self.point))
        return Totals(Information(np.nan_to_num(matrix), self.model.start.information), meat, pearson)

    @cached_property
    def is_nearly_singular(self) -> bool:
        residuals = Residuals(self.model.blocks, self.point)
        return bool(len(self.point.theta)) and not self.point.correlation.clears(residuals, self.point.theta, 0.01)


def _totals(point: Point, block: Block) -> tuple[Array, Array, float]:
    z, factor = point.residuals(block)
    scores = point.scores(block, z, factor)
    return point.information(block, factor), scores @ scores.T, inner(z, z)
