"""The families that are a variance function h(mu) and a link."""

from __future__ import annotations

import numpy as np

from .._public import public
from .._types import Array
from .family import Family, MeanFamily


class _Gaussian(MeanFamily):
    """h(mu) = 1."""

    name = "gaussian"
    canonical_link = "identity"
    means = (-np.inf, np.inf)

    def variance(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def variance_slope(self, mu: Array) -> Array:
        return np.zeros_like(mu)

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return -((y - mu) ** 2) / 2


class _Binomial(MeanFamily):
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


class _Poisson(MeanFamily):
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


class _Gamma(MeanFamily):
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


class _InverseGaussian(MeanFamily):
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


@public
def gaussian(link: str = "identity") -> Family:
    """Constant variance, for continuous outcomes."""
    return _Gaussian(link)


@public
def binomial(link: str = "logit") -> Family:
    """Variance mu (1 - mu), for binary outcomes and proportions.

    Examples
    --------
    >>> binomial(link="probit")
    binomial(link="probit")
    """
    return _Binomial(link)


@public
def poisson(link: str = "log") -> Family:
    """Variance mu, for counts."""
    return _Poisson(link)


@public
def Gamma(link: str = "inverse") -> Family:
    """Variance mu^2, for positive outcomes."""
    return _Gamma(link)


@public
def inverse_gaussian(link: str = "1/mu^2") -> Family:
    """Variance mu^3, for positive outcomes."""
    return _InverseGaussian(link)
