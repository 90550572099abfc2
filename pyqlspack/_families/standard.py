"""The families that are a variance function h(mu) and a link."""

from __future__ import annotations

from numbers import Real

import numpy as np

from .._errors import QLSError
from .._types import Array
from .family import Family
from .links import Identity


class _Gaussian(Family):
    """h(mu) = 1."""

    name = "gaussian"
    means = (-np.inf, np.inf)

    @property
    def is_linear(self) -> bool:
        return isinstance(self.link, Identity)

    def variance(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def variance_slope(self, mu: Array) -> Array:
        return np.zeros_like(mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return -((y - mu) ** 2) / 2


class _Binomial(Family):
    """h(mu) = mu (1 - mu)."""

    name = "binomial"
    canonical_link = "logit"
    means = (0.0, 1.0)
    takes_labels = counts_successes = True

    def variance(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def variance_slope(self, mu: Array) -> Array:
        return 1 - 2 * mu

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return y * np.log(mu) + (1 - y) * np.log1p(-mu)


class _Poisson(Family):
    """h(mu) = mu."""

    name = "poisson"
    takes_labels = True
    canonical_link = "log"

    def variance(self, mu: Array) -> Array:
        return mu

    def variance_slope(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return y * np.log(mu) - mu


class _Gamma(Family):
    """h(mu) = mu^2."""

    name = "Gamma"
    canonical_link = "inverse"
    closed = False

    def variance(self, mu: Array) -> Array:
        return mu * mu

    def variance_slope(self, mu: Array) -> Array:
        return 2 * mu

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return -y / mu - np.log(mu)


class _InverseGaussian(Family):
    """h(mu) = mu^3."""

    name = "inverse.gaussian"
    canonical_link = "1/mu^2"
    closed = False

    def variance(self, mu: Array) -> Array:
        return mu * mu * mu

    def variance_slope(self, mu: Array) -> Array:
        return 3 * mu * mu

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return 1 / mu - y / (2 * mu * mu)


class _NegativeBinomial(Family):
    """h(mu) = mu + mu^2 / theta."""

    name = "negative.binomial"

    def __init__(self, theta: float, link: str) -> None:
        super().__init__(link)
        self.theta = theta

    def __repr__(self) -> str:
        return f'negative_binomial({self.theta:g}, link="{self.link.name}")'

    def variance(self, mu: Array) -> Array:
        return mu + mu * mu / self.theta

    def variance_slope(self, mu: Array) -> Array:
        return 1 + 2 * mu / self.theta

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return y * np.log(mu / (mu + self.theta)) - self.theta * np.log1p(mu / self.theta)


def gaussian(link: str = "identity") -> Family:
    """Constant variance, for continuous outcomes."""
    return _Gaussian(link)


def binomial(link: str = "logit") -> Family:
    """Variance mu (1 - mu), for binary outcomes and proportions.

    Examples
    --------
    >>> binomial(link="probit")
    binomial(link="probit")
    """
    return _Binomial(link)


def poisson(link: str = "log") -> Family:
    """Variance mu, for counts."""
    return _Poisson(link)


def Gamma(link: str = "inverse") -> Family:
    """Variance mu^2, for positive outcomes."""
    return _Gamma(link)


def inverse_gaussian(link: str = "1/mu^2") -> Family:
    """Variance mu^3, for positive outcomes."""
    return _InverseGaussian(link)


def negative_binomial(theta: float, link: str = "log") -> Family:
    """Variance mu + mu^2 / theta, for overdispersed counts. `theta` is given, not estimated."""
    given: object = theta
    if not isinstance(given, Real) or not 0 < theta < np.inf:
        raise QLSError(f"negative_binomial's theta must be a positive number, not {theta!r}.")
    return _NegativeBinomial(float(theta), link)
