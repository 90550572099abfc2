"""Overdispersed counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._errors import QLSError
from .._public import public
from .._types import Array
from .family import Family, Fitted, MeanFamily
from .standard import poisson

# The range of theta's logarithm that is searched. Beyond it the counts are Poisson in effect.
_LOWEST, _HIGHEST = -16.0, 14.0
_ROUNDS = 50
_NOT_OVERDISPERSED = (
    "The counts are not overdispersed, so the negative binomial has no finite theta. "
    'Use family="poisson", or give a theta of your own.'
)


class _NegativeBinomial(MeanFamily):
    """h(mu) = mu + mu^2 / theta. Until theta is estimated it is infinite, as for the Poisson."""

    name = "negative.binomial"

    def __init__(self, theta: float, link: str, *, is_estimate: bool = False) -> None:
        super().__init__(link)
        self.theta, self._is_estimate, self.is_settled = theta, is_estimate, math.isfinite(theta)

    def __repr__(self) -> str:
        theta = f"{self.theta:g}, " if math.isfinite(self.theta) else ""
        return f'negative_binomial({theta}link="{self.link.name}")'

    def remarks(self, response: str, labels: Sequence[str]) -> list[str]:
        source = "maximum likelihood under independence, then held" if self._is_estimate else "given"
        return [f"Theta: {self.theta:.7g} ({source})"]

    def variance(self, mu: Array) -> Array:
        return mu + mu * mu / self.theta

    def variance_slope(self, mu: Array) -> Array:
        return 1 + 2 * mu / self.theta

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        return y * np.log(mu / (mu + self.theta)) - self.theta * np.log1p(mu / self.theta)

    def estimated(self, fit: Callable[[Family], Blocks[Fitted]]) -> Family:
        """Alternate between beta and theta, as glm.nb does."""
        if self.is_settled:
            return self
        family, last = poisson(self.link.name), math.inf
        for _ in range(_ROUNDS):
            found = _best_log_theta(fit(family).map(_Counts.of))
            family = _NegativeBinomial(math.exp(found), self.link.name, is_estimate=True)
            if abs(found - last) < 1e-8 * (1 + math.exp(found) / 100):
                return family
            last = found
        raise QLSError("The negative binomial's theta did not settle. Give one, as in negative_binomial(2).")


class _Counts(NamedTuple):
    """A block's fit, with its distinct responses and their total weights."""

    fitted: Fitted
    values: Array
    totals: Array

    @classmethod
    def of(cls, fitted: Fitted) -> _Counts:
        values, which = np.unique(fitted.y, return_inverse=True)
        return cls(fitted, values, np.bincount(which, fitted.weights))

    def excess(self) -> float:
        """Return twice the slope of the log-likelihood in 1 / theta, at the Poisson."""
        y, mu, weights = self.fitted
        return weights @ ((y - mu) ** 2 - y)

    def score(self, theta: float) -> float:
        from scipy.special import digamma

        y, mu, weights = self.fitted
        by_row = (mu - y) / (mu + theta) - np.log1p(mu / theta)
        return self.totals @ (digamma(self.values + theta) - digamma(theta)) + weights @ by_row


def _best_log_theta(counts: Blocks[_Counts]) -> float:
    from scipy.optimize import brentq

    def slope(log_theta: float) -> float:
        return math.exp(log_theta) * counts.sum(lambda each: each.score(math.exp(log_theta)))

    if not counts.sum(_Counts.excess) > 0 or not slope(_LOWEST) > 0 > slope(_HIGHEST):
        raise QLSError(_NOT_OVERDISPERSED)
    return brentq(slope, _LOWEST, _HIGHEST, xtol=1e-11)


@public
def negative_binomial(theta: float | None = None, link: str = "log") -> Family:
    """Variance mu + mu^2 / theta, for overdispersed counts.

    Unless it is given, `theta` is estimated by maximum likelihood under independence, as R's glm.nb does, and then
    held. It is `fit.family.theta`.
    """
    given: object = theta
    if given is not None and not (isinstance(given, Real) and 0 < float(given) < np.inf):
        raise QLSError(f"negative_binomial's theta must be a positive number, not {theta!r}.")
    return _NegativeBinomial(math.inf if theta is None else float(theta), link)
