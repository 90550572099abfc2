"""What estimation and inference ask of a family, and its form for an outcome with a mean and a variance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from .._blocks import Blocks
from .._clusters import scaled
from .._errors import QLSError
from .._products import inner
from .._spellings import canonical
from .._types import Array
from .links import LINKS, Identity, Link


class Slopes(NamedTuple):
    """The derivatives of some values by eta, where None stands for ones, and by each of the family's cuts.

    A categorical family has several series of values, along the axis before the rows. Its `by_eta` has a first axis
    for the linear predictors, and its `by_cuts` is never None.
    """

    by_eta: Array | None
    by_cuts: Array | None = None


class Fitted(NamedTuple):
    """A block's responses, means and weights under an independence fit."""

    y: Array
    mu: Array
    weights: Array


class Family(ABC):
    """Turns responses and linear predictors into residuals z of unit variance, at unit scale.

    `cuts` are the coefficients that the family adds after those of the design's columns.
    """

    name: str
    link: Link
    means = (0.0, np.inf)
    #: Whether a response may lie on the ends of `means`.
    closed = True
    #: Whether a row has one mean, and a scale to estimate.
    has_mean = True
    #: Whether a response of two labels is read as 0 and 1.
    takes_labels = False
    #: Whether the response counts successes, so that it may be cbind(successes, failures).
    counts_successes = False
    #: Whether the response is read as places among ordered levels.
    takes_ranks = False
    #: Whether it is read as places among levels in no order.
    takes_levels = False
    #: The names of a row's linear predictors, if each has coefficients of its own.
    predictors: Sequence[str] = ()
    #: The names of a row's means, and of the thresholds that take the intercept's place, if there are several.
    outcomes: Sequence[str] = ()
    thresholds: Sequence[str] = ()
    #: Whether it has no parameter left to estimate before the fit.
    is_settled = True
    #: Whether the estimating equation is linear in the coefficients.
    is_linear = False
    #: Whether the quasi-likelihood is concave in the coefficients.
    is_concave = False

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(f"A family has no attribute {name!r}. It has name and link.name.")

    def __repr__(self) -> str:
        return f'{self.name.replace(".", "_")}(link="{self.link.name}")'

    @property
    def n_cuts(self) -> int:
        return max(len(self.thresholds) - 1, 0)

    @property
    def n_predictors(self) -> int:
        return max(len(self.predictors), 1)

    @property
    def reference(self) -> str | None:
        """The level that several linear predictors are measured against."""
        return None

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of a coefficient is, if it is a ratio."""
        on_log_scale = "risk ratio" if self.counts_successes else "ratio"
        return {"logit": "odds ratio", "log": on_log_scale}.get(self.link.name)

    def for_labels(self, labels: Sequence[str]) -> Family:
        """Return the family for a response with these levels."""
        return self

    def estimated(self, fit: Callable[[Family], Blocks[Fitted]]) -> Family:
        """Return the family with any parameter of its own estimated, given a way to fit one under independence."""
        return self

    def remarks(self, response: str, labels: Sequence[str]) -> list[str]:
        """Return the lines that help to read the coefficients."""
        return [f"Event: {response} = {labels[1]} (not {labels[0]})"] if labels else []

    @abstractmethod
    def standardise(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> tuple[Array, Slopes]:
        """Return z, which is NaN if a mean is out of range, and the derivatives of the means on z's scale."""

    @abstractmethod
    def residual_slopes(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> Slopes:
        """Return z's own derivatives, the change in the variance included."""

    @abstractmethod
    def mean(self, eta: Array, cuts: Array) -> Array: ...

    @abstractmethod
    def mean_slopes(self, eta: Array, cuts: Array) -> Slopes: ...

    @abstractmethod
    def mean_moves(self, eta: Array, cuts: Array, moves: Array) -> Array:
        """Return the rate at which the means change as eta changes at the rate `moves`."""

    @abstractmethod
    def mean_bends(self, eta: Array, cuts: Array, moves: Array) -> Slopes:
        """Return the derivatives of `mean_moves`, with `moves` held."""

    @abstractmethod
    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        """Return each row's quasi-likelihood at unit scale."""

    @abstractmethod
    def raw_residuals(self, kind: str, y: Array, eta: Array, cuts: Array) -> Array:
        """Return "response" or "working" residuals."""

    @abstractmethod
    def tally(self, y: Array) -> Array:
        """Return the sums over a block from which `centre` follows."""

    @abstractmethod
    def centre(self, tally: Array) -> tuple[float, Array]:
        """Return eta for a model with no terms, and what else the start needs, such as the cuts."""

    @abstractmethod
    def null_pearson(self, y: Array, eta: float, weights: Array) -> float:
        """Return the sum of z^2 under a model with no terms, given its eta."""

    def first_coefficients(self, solved: Array, own: Array, explained: float) -> Array:
        """Return all the coefficients, given those of the columns for `start_targets` and the variance of their fit."""
        return np.append(solved, own)

    @abstractmethod
    def start_targets(self, y: Array, eta: float, own: Array) -> tuple[Array, Array | None]:
        """Return values near the response on the scale of eta, given its centre, and the roots of their weights."""


class MeanFamily(Family):
    """Var(y) = scale * h(mu) / weight, with means in an open interval."""

    canonical_link = ""

    def __init__(self, link: str) -> None:
        self.link = LINKS[canonical("link", link)]
        self.is_concave = self.link.name == self.canonical_link
        self.is_linear = self.is_concave and isinstance(self.link, Identity)

    @abstractmethod
    def variance(self, mu: Array) -> Array:
        """Return h(mu)."""

    @abstractmethod
    def variance_slope(self, mu: Array) -> Array:
        """Return h'(mu)."""

    def _holds(self, eta: Array, mu: Array) -> Array:
        """Say, along the last axis, whether all predictors and means are in range."""
        inside = (mu.min(axis=-1) > self.means[0]) & (mu.max(axis=-1) < self.means[1])
        floor = self.link.predictors[0]
        return inside & (eta.min(axis=-1) > floor) if np.isfinite(floor) else inside

    def standardise(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> tuple[Array, Slopes]:
        if self.is_linear:
            return scaled(y - eta, root_weights), Slopes(root_weights)
        mu = self.link.inverse(eta)
        precision = scaled(1 / np.sqrt(self.variance(mu)), root_weights)
        z = y - mu
        z *= precision
        z[~self._holds(eta, mu)] = np.nan
        precision *= self.link.slope(eta, mu)
        return z, Slopes(precision)

    def residual_slopes(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> Slopes:
        if self.is_linear:
            return Slopes(scaled(np.full_like(eta, -1.0), root_weights))
        (z, slopes), mu = self.standardise(y, eta, cuts, root_weights), self.link.inverse(eta)
        log_variance_slope = self.variance_slope(mu) * self.link.slope(eta, mu) / self.variance(mu)
        return Slopes(-z * log_variance_slope / 2 - slopes.by_eta)

    def mean(self, eta: Array, cuts: Array) -> Array:
        return self.link.inverse(eta)

    def mean_slopes(self, eta: Array, cuts: Array) -> Slopes:
        return Slopes(self.link.slope(eta, self.link.inverse(eta)))

    def mean_moves(self, eta: Array, cuts: Array, moves: Array) -> Array:
        return scaled(moves, self.mean_slopes(eta, cuts).by_eta)

    def mean_bends(self, eta: Array, cuts: Array, moves: Array) -> Slopes:
        return Slopes(self.link.bend(eta, self.link.inverse(eta)) * moves)

    def raw_residuals(self, kind: str, y: Array, eta: Array, cuts: Array) -> Array:
        mu = self.link.inverse(eta)
        return (y - mu) / (self.link.slope(eta, mu) if kind == "working" else 1)

    @property
    def _range(self) -> tuple[float, float]:
        return max(self.means[0], self.link.means[0]), min(self.means[1], self.link.means[1])

    def tally(self, y: Array) -> Array:
        return np.array([y.sum(), len(y)])

    def centre(self, tally: Array) -> tuple[float, Array]:
        mean, (low, high) = tally[0] / tally[1], self._range
        if not (low < mean < high or self.is_linear):
            raise QLSError(
                f"The response averages {mean:g} in the rows used, but {self!r} needs means strictly between "
                f"{low:g} and {high:g}. Check that the response varies, or choose another family or link."
            )
        return float(self.link.link(mean)), np.empty(0)

    def null_pearson(self, y: Array, eta: float, weights: Array) -> float:
        mean = self.link.inverse(np.array([eta]))
        return inner(np.square(y - mean), weights) / self.variance(mean)[0]

    def start_targets(self, y: Array, eta: float, own: Array) -> tuple[Array, Array | None]:
        if self.is_linear:
            return y, None
        mean, (low, high) = self.link.inverse(np.array([eta])), self._range
        mu = (y + mean) / 2
        mu[(mu <= low) | (mu >= high) | (mu == 0)] = mean
        near = self.link.link(mu)
        slope = self.link.slope(near, mu)
        return near + (y - mu) / slope, slope / np.sqrt(self.variance(mu))
