"""The seam for whatever changes the estimating equation. As it stands here, it is the plain sum of D' R^-1 z."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._families.family import Family
from .._types import Array
from .block import Block
from .design.derivatives import Derivatives

#: Gives a block's residuals z and derivatives D.
Linearise = Callable[[Block], tuple[Array, Derivatives]]


class Summands(NamedTuple):
    """The rows that a cluster's score D' R^-1 z runs over, with their z and D."""

    block: Block
    z: Array
    derivatives: Derivatives


class EstimatingEquation:
    """It may be sent to other machines, so what it needs of each row is in the blocks' `attachment`."""

    #: Whether H is the equation's own slope, so that one step of scoring solves a linear model.
    is_linear = True

    def summands(self, plain: Summands, linearise: Linearise) -> Summands:
        return plain

    def nuisance_scores(self, block: Block) -> Array | None:
        """Return, as (parameters, clusters), the scores of what was estimated first. The meat allows for them."""
        return None

    def resampled(self, block: Block, fit_glm: Callable[[Family, Block], Array]) -> Block:
        """Estimate anew, in a bootstrap draw, what was estimated first. `fit_glm` gives a GLM's coefficients."""
        return block
