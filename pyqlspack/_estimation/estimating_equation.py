"""The seam for whatever changes the estimating equation. As it stands here, it is the plain sum of D' R^-1 z."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._blocks import Blocks
from .._families.family import Family
from .._types import Array
from .block import Block
from .design.derivatives import Derivatives
from .information import Information

#: Gives a block's residuals z and derivatives D.
Linearise = Callable[[Block], tuple[Array, Derivatives]]


class Summands(NamedTuple):
    """The rows that a cluster's score D' R^-1 z runs over, with their z and D."""

    block: Block
    z: Array
    derivatives: Derivatives


class OwnEquations(NamedTuple):
    """One block's part in the equations for gamma: each cluster's terms, and the derivatives that a sandwich needs.

    The terms change by `by_z`' dz, and z by `z_by_gamma` d gamma. `by_gamma` is the terms' whole derivative.
    """

    terms: Array
    by_gamma: Array
    by_z: Derivatives
    z_by_gamma: Derivatives


class EstimatingEquation:
    """It may be sent to other machines, so what it needs of each row is in the blocks' `attachment`.

    It may have parameters of its own, gamma, which scoring solves for along with beta.
    """

    #: Whether H is the equation's own slope, so that one step of scoring solves a linear model.
    is_linear = True
    #: Whether the fit under independence starts from that of the plain equation, and goes on with this one.
    follows_plain_fit = False
    #: Whether z is standardised by a scale of its own, which leaves none to estimate.
    has_own_scale = False
    #: Whether a penalty that depends on H is added to the score. It keeps the solution finite.
    is_penalised = False

    def root_weights(self, gamma: Array, block: Block) -> Array | None:
        """Return what multiplies each row's z and D."""
        return block.root_weights

    def start(self, blocks: Blocks[Block], linearise: Linearise) -> Array:
        """Return a first gamma, given the residuals of the plain fit."""
        return np.empty(0)

    def tally(self, gamma: Array, block: Block, z: Array) -> Any:
        """Return the small sums that `step` needs of a block."""

    def step(self, gamma: Array, tally: Any) -> tuple[Array, Array]:
        """Return the next change in gamma, and the same in terms that have no units."""
        return np.empty(0), np.empty(0)

    def own_equations(self, gamma: Array, block: Block, z: Array) -> OwnEquations:
        """Only an equation with a gamma is asked for them."""
        raise NotImplementedError

    def summands(self, plain: Summands, linearise: Linearise) -> Summands:
        return plain

    def penalty(self, information: Information) -> float:
        """Return what is added to the quasi-likelihood under independence, up to a constant."""
        return 0.0

    def penalty_score(self, blocks: Blocks[Block], point: Any, information: Information) -> Array:
        """Return what is added to the score at a `Point`, given H there. Only a penalised equation is asked."""
        raise NotImplementedError

    def added_meat(self, blocks: Blocks[Block], point: Any, reference: Information) -> Array | None:
        """Return what every robust variance adds to its meat at a `Point`. `reference` is any well-scaled H."""
        return None

    def nuisance_scores(self, block: Block) -> Array | None:
        """Return, as (parameters, clusters), the scores of what was estimated first. The meat allows for them."""
        return None

    def resampled(self, block: Block, fit_glm: Callable[[Family, Block], Array]) -> Block:
        """Estimate anew, in a bootstrap draw, what was estimated first. `fit_glm` gives a GLM's coefficients."""
        return block
