"""What estimation and inference ask of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._spellings import canonical
from .._types import Array
from .links import LINKS


class Family(ABC):
    """Var(y) = scale * h(mu) / weight, with means in an open interval."""

    name: str
    #: The link under which the quasi-likelihood is concave in the coefficients, and scoring is Newton's method.
    canonical_link = ""
    means = (0.0, np.inf)
    #: Whether a response may lie on the ends of `means`.
    closed = True
    #: Whether a response of two labels is read as 0 and 1.
    takes_labels = False
    #: Whether the response counts successes, so that it may be cbind(successes, failures).
    counts_successes = False

    def __init__(self, link: str) -> None:
        self.link = LINKS[canonical("link", link)]

    def __repr__(self) -> str:
        return f'{self.name.replace(".", "_")}(link="{self.link.name}")'

    @property
    def is_linear(self) -> bool:
        """Whether the estimating equation is linear in the coefficients."""
        return False

    @property
    def is_canonical(self) -> bool:
        return self.link.name == self.canonical_link

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of a coefficient is, if it is a ratio."""
        on_log_scale = "risk ratio" if self.counts_successes else "ratio"
        return {"logit": "odds ratio", "log": on_log_scale}.get(self.link.name)

    def holds(self, eta: Array, mu: Array) -> Array:
        """Say, along the last axis, whether all predictors and means are in range."""
        inside = (mu.min(axis=-1) > self.means[0]) & (mu.max(axis=-1) < self.means[1])
        floor = self.link.predictors[0]
        return inside & (eta.min(axis=-1) > floor) if np.isfinite(floor) else inside

    @abstractmethod
    def variance(self, mu: Array) -> Array:
        """Return h(mu)."""

    @abstractmethod
    def variance_slope(self, mu: Array) -> Array:
        """Return h'(mu)."""

    @abstractmethod
    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        """Return each row's quasi-likelihood at unit scale."""
