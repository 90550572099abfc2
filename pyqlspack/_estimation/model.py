"""What is fitted, to which blocks, and what comes of it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._correlation.protocols.survey import Axis, Survey
from .._correlation.structure import Structure
from .._families.family import Family
from .._types import Array
from .block import Block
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


@dataclass(frozen=True)
class Estimate:
    """Where an iteration ended. `last_step` shows which coefficients were still moving, if any."""

    model: Model
    point: Point
    _: KW_ONLY
    iterations: int
    converged: bool
    at_boundary: bool = False
    diverged: bool = False
    is_exact: bool = False
    last_step: Array | None = None

    @cached_property
    def totals(self) -> Totals:
        """H, the sum of U_i U_i', and the sum of z^2."""
        matrix, meat, pearson = self.model.blocks.sum(partial(_totals, self.point))
        return Totals(Information(np.nan_to_num(matrix), self.model.start.information), meat, pearson)


def _totals(point: Point, block: Block) -> tuple[Array, Array, float]:
    z, factor = point.residuals(block)
    scores = point.scores(block, z, factor)
    return point.information(block, factor), scores @ scores.T, inner(z, z)
