"""One value of the parameters, and the residuals of a block there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._correlation.protocols.working_correlation import Correlation
from .._families.family import Family
from .._types import Array
from .block import Block


def scaled(values: Array, factor: Array | None) -> Array:
    """Multiply by a factor for each row, where None stands for ones."""
    return values if factor is None else values * factor


def inner(left: Array, right: Array) -> float:
    """Return a dot product. BLAS's would round differently for each number of threads."""
    return float(np.einsum("i,i->", left, right))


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
        terms = self.family.quasi_likelihood(block.y, self.means(block))
        return float(scaled(scaled(terms, block.root_weights), block.root_weights).sum())

    def residuals(self, block: Block, eta: Array | None = None) -> tuple[Array, Array | None]:
        """Return z, which is NaN if a mean is out of range, and the factor that turns x into D."""
        eta = self.predictor(block) if eta is None else eta
        family = self.family
        if family.is_linear:
            return scaled(block.y - eta, block.root_weights), block.root_weights
        mu = family.link.inverse(eta)
        precision = scaled(1 / np.sqrt(family.variance(mu)), block.root_weights)
        z = block.y - mu
        z *= precision
        z[~family.holds(eta, mu)] = np.nan
        precision *= family.link.slope(eta, mu)
        return z, precision

    def residual_slopes(self, block: Block, eta: Array | None = None) -> tuple[Array, Array]:
        """Return z and dz / d eta, the change in the variance included."""
        eta = self.predictor(block) if eta is None else eta
        z, factor = self.residuals(block, eta)
        family, mu = self.family, self.family.link.inverse(eta)
        log_variance_slope = family.variance_slope(mu) * family.link.slope(eta, mu) / family.variance(mu)
        return z, -(1 if factor is None else factor) - z * log_variance_slope / 2

    def solve(self, block: Block, values: Array) -> Array:
        return self.correlation.solve(self.theta, block.layout, values)

    def information(self, block: Block, factor: Array | None) -> Array:
        design = scaled(block.x, factor)
        return design @ self.solve(block, design).T

    def scores(self, block: Block, z: Array, factor: Array | None) -> Array:
        """Return U_i as (coefficients, clusters)."""
        return block.clusters.products(block.x, scaled(self.solve(block, z), factor))
