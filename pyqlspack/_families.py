"""Families: a variance function h(mu) and a link."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real

import numpy as np

from ._errors import QLSError
from ._links import LINKS, Identity
from ._spellings import canonical
from ._types import Array


class Family(ABC):
    """Var(y) = scale * h(mu) / weight, with means in an open interval."""

    name: str
    means = (0.0, np.inf)
    #: Whether a response may lie on the ends of `means`.
    closed = True
    #: Whether the response counts successes, so that it may be two labels or cbind(successes, failures).
    counts_successes = False

    def __init__(self, link: str) -> None:
        self.link = LINKS[canonical("link", link)]

    def __repr__(self) -> str:
        return f'{self.name.replace(".", "_")}(link="{self.link.name}")'

    @property
    def is_linear(self) -> bool:
        """Whether the estimating equation is linear in the coefficients."""
        return False

    def holds(self, eta: Array, mu: Array) -> Array:
        """Say, along the last axis, whether all predictors and means are in range."""
        inside = (mu.min(axis=-1) > self.means[0]) & (mu.max(axis=-1) < self.means[1])
        floor = self.link.predictors[0]
        return np.asarray(inside & (eta.min(axis=-1) > floor) if np.isfinite(floor) else inside)

    @abstractmethod
    def variance(self, mu: Array) -> Array:
        """Return h(mu)."""

    @abstractmethod
    def variance_slope(self, mu: Array) -> Array:
        """Return h'(mu)."""

    @abstractmethod
    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        """Return each row's quasi-likelihood at unit scale."""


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
        return np.asarray(-((y - mu) ** 2) / 2)


class _Binomial(Family):
    """h(mu) = mu (1 - mu)."""

    name = "binomial"
    means = (0.0, 1.0)
    counts_successes = True

    def variance(self, mu: Array) -> Array:
        return np.asarray(mu * (1 - mu))

    def variance_slope(self, mu: Array) -> Array:
        return np.asarray(1 - 2 * mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return np.asarray(y * np.log(mu) + (1 - y) * np.log1p(-mu))


class _Poisson(Family):
    """h(mu) = mu."""

    name = "poisson"

    def variance(self, mu: Array) -> Array:
        return mu

    def variance_slope(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return np.asarray(y * np.log(mu) - mu)


class _Gamma(Family):
    """h(mu) = mu^2."""

    name = "Gamma"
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
    closed = False

    def variance(self, mu: Array) -> Array:
        return np.asarray(mu * mu * mu)

    def variance_slope(self, mu: Array) -> Array:
        return np.asarray(3 * mu * mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return np.asarray(1 / mu - y / (2 * mu * mu))


class _NegativeBinomial(Family):
    """h(mu) = mu + mu^2 / theta."""

    name = "negative.binomial"

    def __init__(self, theta: float, link: str) -> None:
        super().__init__(link)
        self.theta = theta

    def __repr__(self) -> str:
        return f'negative_binomial({self.theta:g}, link="{self.link.name}")'

    def variance(self, mu: Array) -> Array:
        return np.asarray(mu + mu * mu / self.theta)

    def variance_slope(self, mu: Array) -> Array:
        return np.asarray(1 + 2 * mu / self.theta)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return np.asarray(y * np.log(mu / (mu + self.theta)) - self.theta * np.log1p(mu / self.theta))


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


_CONSTRUCTORS: dict[str, Callable[..., Family]] = {
    "gaussian": gaussian,
    "binomial": binomial,
    "poisson": poisson,
    "Gamma": Gamma,
    "inverse.gaussian": inverse_gaussian,
    "negative.binomial": negative_binomial,
}


def as_family(given: object) -> Family:
    """Read the `family` argument: a name, a constructor, or a constructor's result."""
    if isinstance(given, Family):
        return given
    known = [constructor for constructor in _CONSTRUCTORS.values() if constructor is given]
    constructor = known[0] if known else _CONSTRUCTORS[canonical("family", given)]
    if constructor is negative_binomial:
        raise QLSError("The negative binomial needs its theta: write family=negative_binomial(theta).")
    return constructor()
