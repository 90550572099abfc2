"""What is fitted, to which blocks, and what comes of it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._blocks import Blocks
from .._correlation.protocols.panel import Axis, Panel
from .._correlation.structure import Structure
from .._families.family import Family
from .._types import Array
from .block import Block
from .estimating_equation import EstimatingEquation
from .information import Information
from .point import Equation, Point
from .residuals import Residuals
from .start import Start


@dataclass(frozen=True)
class Specification:
    """How to fit. `moments` names GEE's convention, and is None for QLS."""

    family: Family
    structure: Structure
    moments: str | None
    tol: float
    maxiter: int
    equation: EstimatingEquation = EstimatingEquation()
    debias: bool = False


class Model:
    """A specification bound to blocks."""

    def __init__(self, spec: Specification, blocks: Blocks[Block], axes: tuple[Axis, ...], start: Start) -> None:
        self.spec, self.start = spec, start
        self.panel = Panel(blocks, axes)
        self.correlation = correlation = spec.structure._bind(self.panel)
        self.blocks = blocks.map(lambda block: block.prepared(correlation))
        # Let go of the blocks without layouts, which remote workers would keep beside the new ones.
        self.panel.blocks = self.blocks


class Totals(NamedTuple):
    """Sums over the clusters: the information, the score, and the sandwich's meat."""

    information: Information
    score: Array
    meat: Array
    pearson: float

    @property
    def bread(self) -> Array:
        return self.information.inverse

    @property
    def sandwich(self) -> Array:
        return self.bread @ self.meat @ self.bread


class Convergence(Enum):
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
    convergence: Convergence = Convergence.CONVERGED
    at_boundary: bool = False
    rejected: Array | None = None
    is_exact: bool = False
    last_step: Array | None = None
    #: H, if scoring has formed the very one of this point, as it has for a linear equation.
    known_information: Array | None = None

    @property
    def converged(self) -> bool:
        return self.convergence is Convergence.CONVERGED

    @property
    def diverged(self) -> bool:
        """Whether beta has no solution inside its range, whatever the correlation."""
        return self.convergence in (Convergence.SEPARATED, Convergence.ON_EDGE, Convergence.NO_MAXIMUM)

    @cached_property
    def totals(self) -> Totals:
        return sum_totals(self.model.blocks, self.point, self.model.start.information, self.known_information)

    @cached_property
    def is_nearly_singular(self) -> bool:
        residuals = Residuals(self.model.blocks, self.point)
        return bool(len(self.point.theta)) and not self.point.correlation.clears(residuals, self.point.theta, 0.01)


def sum_totals(
    blocks: Blocks[Block], point: Point, reference: Information | None, known: Array | None = None
) -> Totals:
    """Return H, unless that is `known`, the sums of U_i and of U_i U_i', and the sum of z^2.

    In the third, U_i is replaced by its residual from a regression on any nuisance scores.
    """
    matrix, score, products, pearson = blocks.sum(partial(_totals, point, known is None))
    information = Information(np.nan_to_num(matrix if known is None else known), reference)
    return Totals(information, score, without_nuisance(products, len(score)), pearson)


def without_nuisance(products: Array, own: int) -> Array:
    """Return the products of the first `own` terms, less their regression on the nuisance scores that follow them."""
    kept, mixed = products[:own, :own], products[:own, own:]
    if mixed.size and np.isfinite(products).all():
        return kept - mixed @ np.linalg.pinv(products[own:, own:], 1e-12, hermitian=True) @ mixed.T
    return kept


def _totals(point: Point, with_information: bool, block: Block) -> tuple[Any, Array, Array, float]:
    equation = Equation(point, block)
    return equation.information() if with_information else None, equation.score(), equation.meat(), equation.pearson
