"""Link functions: eta = g(mu)."""

from abc import ABC, abstractmethod

import numpy as np

from .._types import Array

# Probabilities stay this far from 0 and 1, so that their variance never vanishes.
_TAIL = 1e-13


class Link(ABC):
    """A link, with the open intervals of means and linear predictors on which it is defined."""

    name: str
    means = (-np.inf, np.inf)
    predictors = (-np.inf, np.inf)

    @abstractmethod
    def link(self, mu: Array) -> Array:
        """Return eta."""

    @abstractmethod
    def inverse(self, eta: Array) -> Array:
        """Return mu."""

    @abstractmethod
    def slope(self, eta: Array, mu: Array) -> Array:
        """Return d mu / d eta."""

    @abstractmethod
    def bend(self, eta: Array, mu: Array) -> Array:
        """Return d^2 mu / d eta^2."""

    def branch(self, eta: Array) -> tuple[Array | float, Array | float]:
        """Return the range around eta in which the inverse is monotone."""
        return self.predictors

    def limits(self, eta: Array, reach: Array) -> Array:
        """Return the lower and upper means of intervals around eta."""
        return np.sort(self.inverse(np.clip([eta - reach, eta + reach], *self.branch(eta))), axis=0)


class Identity(Link):
    """g(mu) = mu."""

    name = "identity"

    def link(self, mu: Array) -> Array:
        return mu

    def inverse(self, eta: Array) -> Array:
        return eta

    def slope(self, eta: Array, mu: Array) -> Array:
        return np.ones_like(eta)

    def bend(self, eta: Array, mu: Array) -> Array:
        return np.zeros_like(eta)


class Log(Link):
    """g(mu) = log(mu)."""

    name = "log"
    means = (0.0, np.inf)

    def link(self, mu: Array) -> Array:
        return np.log(mu)

    def inverse(self, eta: Array) -> Array:
        return np.exp(eta)

    def slope(self, eta: Array, mu: Array) -> Array:
        return mu

    def bend(self, eta: Array, mu: Array) -> Array:
        return mu


class Logit(Link):
    """g(mu) = log(mu / (1 - mu))."""

    name = "logit"
    means = (0.0, 1.0)

    def link(self, mu: Array) -> Array:
        return np.log(mu / (1 - mu))

    def inverse(self, eta: Array) -> Array:
        mu = np.exp(-eta)
        mu += 1
        np.reciprocal(mu, out=mu)
        return mu.clip(_TAIL, 1 - _TAIL, out=mu)

    def slope(self, eta: Array, mu: Array) -> Array:
        return mu * (1 - mu)

    def bend(self, eta: Array, mu: Array) -> Array:
        return mu * (1 - mu) * (1 - 2 * mu)


class Probit(Link):
    """g(mu) = the standard normal quantile of mu."""

    name = "probit"
    means = (0.0, 1.0)

    def link(self, mu: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(mu)

    def inverse(self, eta: Array) -> Array:
        from scipy.special import ndtr

        return np.clip(ndtr(eta), _TAIL, 1 - _TAIL)

    def slope(self, eta: Array, mu: Array) -> Array:
        return np.maximum(np.exp(-eta * eta / 2) / np.sqrt(2 * np.pi), _TAIL)

    def bend(self, eta: Array, mu: Array) -> Array:
        return -eta * self.slope(eta, mu)


class Cloglog(Link):
    """g(mu) = log(-log(1 - mu))."""

    name = "cloglog"
    means = (0.0, 1.0)

    def link(self, mu: Array) -> Array:
        return np.log(-np.log1p(-mu))

    def inverse(self, eta: Array) -> Array:
        return np.clip(-np.expm1(-np.exp(eta)), _TAIL, 1 - _TAIL)

    def slope(self, eta: Array, mu: Array) -> Array:
        return np.maximum(np.exp(eta - np.exp(eta)), _TAIL)

    def bend(self, eta: Array, mu: Array) -> Array:
        return np.exp(eta - np.exp(eta)) - np.exp(2 * eta - np.exp(eta))


class Inverse(Link):
    """g(mu) = 1 / mu."""

    name = "inverse"

    def link(self, mu: Array) -> Array:
        return 1 / mu

    def inverse(self, eta: Array) -> Array:
        return 1 / eta

    def slope(self, eta: Array, mu: Array) -> Array:
        return -mu * mu

    def bend(self, eta: Array, mu: Array) -> Array:
        return 2 * mu**3

    def branch(self, eta: Array) -> tuple[Array, Array]:
        return np.where(eta > 0, 0.0, -np.inf), np.where(eta > 0, np.inf, -0.0)


class Sqrt(Link):
    """g(mu) = sqrt(mu)."""

    name = "sqrt"
    means = predictors = (0.0, np.inf)

    def link(self, mu: Array) -> Array:
        return np.sqrt(mu)

    def inverse(self, eta: Array) -> Array:
        return eta * eta

    def slope(self, eta: Array, mu: Array) -> Array:
        return 2 * eta

    def bend(self, eta: Array, mu: Array) -> Array:
        return np.full_like(eta, 2.0)


class InverseSquare(Link):
    """g(mu) = 1 / mu^2."""

    name = "1/mu^2"
    means = predictors = (0.0, np.inf)

    def link(self, mu: Array) -> Array:
        return 1 / (mu * mu)

    def inverse(self, eta: Array) -> Array:
        return 1 / np.sqrt(eta)

    def slope(self, eta: Array, mu: Array) -> Array:
        return -(mu**3) / 2

    def bend(self, eta: Array, mu: Array) -> Array:
        return 3 * mu**5 / 4


LINKS: dict[str, Link] = {
    link.name: link for link in (Identity(), Log(), Logit(), Probit(), Cloglog(), Inverse(), Sqrt(), InverseSquare())
}
