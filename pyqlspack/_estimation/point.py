"""One value of the parameters, and the residuals and estimating equation of a block there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._clusters import scaled
from .._correlation.protocols.working_correlation import Correlation
from .._families.family import Family
from .._types import Array
from .block import Block
from .derivatives import Derivatives


def inner(left: Array, right: Array) -> float:
    """Return a dot product. BLAS's would round differently for each number of threads."""
    return float(np.einsum("i,i->", left.ravel(), right.ravel()))


@dataclass(frozen=True)
class Point:
    """`beta` may hold several rows of coefficients; what is returned then has a row for each."""

    family: Family
    correlation: Correlation
    beta: Array
    theta: Array

    def at(self, beta: Array, theta: Array | None = None) -> Point:
        return Point(self.family, self.correlation, beta, self.theta if theta is None else theta)

    def towards(self, other: Point, share: float) -> Point:
        if share == 1:
            return other
        return self.at(self.beta + share * (other.beta - self.beta), self.theta + share * (other.theta - self.theta))

    def predictor(self, block: Block) -> Array:
        eta = self.beta @ block.x
        return eta if block.offset is None else eta + block.offset

    def means(self, block: Block) -> Array:
        return self.family.link.inverse(self.predictor(block))

    def quasi_likelihood(self, block: Block) -> float:
        return inner(self.family.quasi_likelihood(block.y, self.means(block)), block.total_weights)

    def residuals(self, block: Block, eta: Array | None = None) -> tuple[Array, Derivatives]:
        """Return z, which is NaN if a mean is out of range, and D."""
        eta = self.predictor(block) if eta is None else eta
        family = self.family
        if family.is_linear:
            return scaled(block.y - eta, block.root_weights), Derivatives(block.x, block.root_weights)
        mu = family.link.inverse(eta)
        precision = scaled(1 / np.sqrt(family.variance(mu)), block.root_weights)
        z = block.y - mu
        z *= precision
        z[~family.holds(eta, mu)] = np.nan
        precision *= family.link.slope(eta, mu)
        return z, Derivatives(block.x, precision)

    def residual_slopes(self, block: Block, eta: Array | None = None) -> tuple[Array, Derivatives]:
        """Return z and its own derivatives, the change in the variance included."""
        eta = self.predictor(block) if eta is None else eta
        z, (_, factor) = self.residuals(block, eta)
        family, mu = self.family, self.family.link.inverse(eta)
        log_variance_slope = family.variance_slope(mu) * family.link.slope(eta, mu) / family.variance(mu)
        return z, Derivatives(block.x, -(1 if factor is None else factor) - z * log_variance_slope / 2)

    def layout(self, block: Block) -> object:
        return block.layout if self.correlation.has_layout else block.clusters

    def solve(self, block: Block, values: Array) -> Array:
        return self.correlation.solve(self.theta, self.layout(block), values)


class Equation:
    """One block's part in the estimating equation D' R^-1 z = 0.

    `z` holds the residuals of the block's own rows. The equation runs over those of `block`, which under GEE's weights
    for dropout is the whole schedule, with the residuals `weighted`.
    """

    def __init__(self, point: Point, block: Block) -> None:
        self.point, self.block = point, block.schedule or block
        self.z, self.derivatives = point.residuals(block)
        self.weighted, self.pearson = self.z, inner(scaled(self.z, block.clusters.weights), self.z)
        if block.schedule is not None and block.staying is not None:
            self.derivatives, self.weighted = point.residuals(block.schedule)[1], np.zeros(len(block.schedule.y))
            seen = block.clusters.spread(block.schedule.clusters.starts) + block.clusters.positions
            self.weighted[seen] = self.z * block.staying.weights

    @cached_property
    def solved(self) -> Array:
        return self.point.solve(self.block, self.weighted)

    def score(self) -> Array:
        return self.derivatives.total(self.solved)

    def scores(self) -> Array:
        """Return U_i as (coefficients, clusters)."""
        return self.derivatives.by_cluster(self.block.clusters, self.solved)

    def information(self) -> Array:
        return self.derivatives.gram(self.point.correlation, self.point.theta, self.point.layout(self.block))
