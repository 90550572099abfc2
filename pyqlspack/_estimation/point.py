"""One value of the parameters, and the residuals and estimating equation of a block there."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._clusters import scaled
from .._correlation.protocols.working_correlation import Correlation
from .._families.family import Family
from .._products import inner
from .._types import Array
from .block import Block
from .design.derivatives import Derivatives
from .estimating_equation import EstimatingEquation, OwnEquations, Summands


@dataclass(frozen=True)
class Point:
    """A value of all the parameters.

    `beta` may hold several rows of coefficients; what is returned then has a row for each.
    """

    family: Family
    correlation: Correlation
    beta: Array
    theta: Array
    equation: EstimatingEquation = EstimatingEquation()
    gamma: Array = field(default_factory=lambda: np.empty(0))

    def at(self, beta: Array, theta: Array | None = None) -> Point:
        return replace(self, beta=beta, theta=self.theta if theta is None else theta)

    @property
    def vector(self) -> Array:
        return np.concatenate([self.beta, self.theta, self.gamma])

    def with_vector(self, vector: Array) -> Point:
        beta, theta, gamma = np.split(vector, np.cumsum([len(self.beta), len(self.theta)]))
        return replace(self, beta=beta, theta=theta, gamma=gamma)

    def towards(self, other: Point, share: float) -> Point:
        return other if share == 1 else self.with_vector(self.vector + share * (other.vector - self.vector))

    def root_weights(self, block: Block) -> Array | None:
        return self.equation.root_weights(self.gamma, block)

    @property
    def cuts(self) -> Array:
        return self.beta[..., self.beta.shape[-1] - self.family.n_cuts :]

    @property
    def n_columns(self) -> int:
        return (self.beta.shape[-1] - self.family.n_cuts) // self.family.n_predictors

    @property
    def of_columns(self) -> Array:
        """The coefficients of the design's columns, with an axis for the linear predictors if there are several."""
        own = self.beta[..., : self.beta.shape[-1] - self.family.n_cuts]
        return own.reshape(*own.shape[:-1], -1, self.n_columns) if self.family.predictors else own

    def predictor(self, block: Block) -> Array:
        eta = block.x.predict(self.of_columns)
        return eta if block.offset is None else eta + block.offset

    def means(self, block: Block) -> Array:
        return self.family.mean(self.predictor(block), self.cuts)

    def quasi_likelihood(self, block: Block) -> float:
        weights = replace(block, root_weights=self.root_weights(block)).total_weights
        return inner(self.family.quasi_likelihood(block.y, self.means(block)), weights)

    def residuals(self, block: Block, eta: Array | None = None) -> tuple[Array, Derivatives]:
        """Return z, which is NaN if a mean is out of range, and D."""
        eta = self.predictor(block) if eta is None else eta
        z, slopes = self.family.standardise(block.y, eta, self.cuts, self.root_weights(block))
        return z, Derivatives(block.x, *slopes)

    def residual_slopes(self, block: Block, eta: Array) -> Derivatives:
        """Return z's own derivatives, the change in the variance included."""
        return Derivatives(block.x, *self.family.residual_slopes(block.y, eta, self.cuts, self.root_weights(block)))

    def layout(self, block: Block) -> object:
        return block.layout if self.correlation.has_layout else block.clusters

    def solve(self, block: Block, values: Array) -> Array:
        return self.correlation.solve(self.theta, self.layout(block), values)


class Equation:
    """One block's part in the estimating equation D' R^-1 z = 0.

    `z` holds the residuals of the block's own rows. The equation runs over those of `block`, with the residuals
    `weighted`; they are the same unless the estimating equation says otherwise.
    """

    def __init__(self, point: Point, block: Block) -> None:
        self.point, self._own, self._eta = point, block, point.predictor(block)
        self.z, derivatives = point.residuals(block, self._eta)
        self.pearson = inner(scaled(self.z, block.clusters.weights), self.z)
        self.block, self.weighted, self.derivatives = point.equation.summands(
            Summands(block, self.z, derivatives), point.residuals
        )

    @cached_property
    def solved(self) -> Array:
        return self.point.solve(self.block, self.weighted)

    def residual_slopes(self) -> Derivatives:
        return self.point.residual_slopes(self._own, self._eta)

    def own(self) -> OwnEquations:
        return self.point.equation.own_equations(self.point.gamma, self._own, self.z)

    def score(self) -> Array:
        return self.derivatives.total(self.solved)

    def scores(self) -> Array:
        """Return each cluster's score U_i, R's estfun, as (coefficients, clusters)."""
        return self.derivatives.by_cluster(self.block.clusters, self.solved)

    def meat(self) -> Array:
        """Return the sum of U_i U_i', where U_i is followed by any nuisance scores."""
        if (nuisance := self.point.equation.nuisance_scores(self._own)) is None:
            return self.derivatives.meat(self.block.clusters, self.solved)
        both = np.vstack([self.scores(), nuisance])
        return both @ both.T

    def information(self) -> Array:
        return self.derivatives.gram(self.point.correlation, self.point.theta, self.point.layout(self.block))
