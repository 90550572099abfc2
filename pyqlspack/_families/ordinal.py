"""Ordered levels, by cumulative links: g(P(y <= j)) = threshold_j - x'beta.

The design keeps its intercept, which stands for minus the first threshold. The cuts are how far the other thresholds
lie above that one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._clusters import scaled
from .._errors import QLSError, listing
from .._public import public
from .._spellings import canonical
from .._types import Array
from .categorical import FLOOR, CategoricalFamily
from .family import Family, Slopes
from .links import LINKS

_STEP = 1e-5


class _Chances(NamedTuple):
    """At each threshold: the chance of the level below it, the chance of all above it, and the density."""

    level: Array
    above: Array
    density: Array


def _logistic(t: Array, gaps: Array) -> _Chances:
    level = np.exp(np.minimum(t, 700, out=t), out=t)
    above = 1 / (1 + level)
    level *= above
    density = level * above
    # The difference of two logistic chances is a product, which keeps its digits in both tails.
    level[..., 1:, :] *= above[..., :-1, :]
    level[..., 1:, :] *= -np.expm1(-gaps[..., None])
    return _Chances(level, above, density)


def _normal(t: Array, gaps: Array) -> _Chances:
    from scipy.special import ndtr

    return _from_tails(ndtr(t), ndtr(-t), np.exp(-t * t / 2) / np.sqrt(2 * np.pi))


def _extreme(t: Array, gaps: Array) -> _Chances:
    rate = np.exp(t)
    return _from_tails(-np.expm1(-rate), np.exp(-rate), np.exp(t - rate))


def _from_tails(below: Array, above: Array, density: Array) -> _Chances:
    """Subtract within the smaller tail, which keeps the digits."""
    below[..., 1:, :] = np.where(below[..., 1:, :] < 0.5, np.diff(below, axis=-2), -np.diff(above, axis=-2))
    return _Chances(below, above, density)


class _Law(NamedTuple):
    """The latent variable's distribution under a link."""

    #: From how far the thresholds lie above eta, and from the gaps between them.
    chances: Callable[[Array, Array], _Chances]
    variance: float
    #: The points beyond which each tail holds about 1e-130, which is well above the floor.
    lowest: float
    highest: float


_LAWS = {
    "logit": _Law(_logistic, np.pi**2 / 3, -300, 300),
    "probit": _Law(_normal, 1.0, -24, 24),
    "cloglog": _Law(_extreme, np.pi**2 / 6, -300, 5.7),
}


def _places(cuts: Array) -> Array:
    return np.concatenate([np.zeros((*cuts.shape[:-1], 1)), cuts], axis=-1)


class _Ordinal(CategoricalFamily):
    """Values are (..., thresholds, rows)."""

    name = "ordinal"
    takes_ranks = True

    def __init__(self, link: str, levels: Sequence[str] = ()) -> None:
        self.link = LINKS[canonical("link", link)]
        if self.link.name not in _LAWS:
            raise QLSError(f"The ordinal family takes the links {listing(_LAWS)}, not {link!r}.")
        self._law = _LAWS[self.link.name]
        self.outcomes, self.thresholds = tuple(levels), tuple(f"{a}|{b}" for a, b in pairwise(levels))

    def for_labels(self, labels: Sequence[str]) -> Family:
        return _Ordinal(self.link.name, labels)

    def remarks(self, response: str, labels: Sequence[str]) -> list[str]:
        return [
            f"Levels of {response}: {' < '.join(labels)}",
            "A positive coefficient makes higher levels more likely.",
        ]

    def _chances(self, eta: Array, cuts: Array) -> _Chances:
        places = _places(cuts)
        gaps = np.diff(places)
        level, above, density = self._law.chances(places[..., None] - eta[..., None, :], gaps)
        np.maximum(level, FLOOR, out=level)
        level[..., 1:, :][~(gaps > 0)] = np.nan
        return _Chances(level, np.maximum(above, FLOOR, out=above), density)

    def _within_reach(self, y: Array, eta: Array, cuts: Array) -> Array:
        """Hold eta to where a row's own level has a chance above the floor. Beyond, its score would underflow to 0."""
        places, law = _places(cuts), self._law
        if places.max() - eta.min() < law.highest and -eta.max() > law.lowest:
            return eta
        far, levels = np.full_like(places[..., :1], np.inf), y.astype(np.intp)
        ends = np.concatenate([-far, places, far], axis=-1)
        return np.clip(eta, ends[..., levels] - law.highest, ends[..., levels + 1] - law.lowest)

    def _slopes(self, own: Array, following: Array) -> Slopes:
        """A threshold raises its own series by `own`, and lowers the next by `following`. Cut c is threshold c + 1."""
        by_cuts = np.zeros((self.n_cuts, *own.shape))
        for cut, slopes in enumerate(by_cuts):
            slopes[..., cut + 1, :] = own[..., cut + 1, :]
            np.negative(following[..., cut + 2 : cut + 3, :], out=slopes[..., cut + 2 : cut + 3, :])
        return Slopes((following - own)[None], by_cuts)

    def standardise(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> tuple[Array, Slopes]:
        """Whiten the indicators of y <= j by their Cholesky factor. Each depends only on the one before it."""
        level, above, density = self._chances(self._within_reach(y, eta, cuts), cuts)
        places, odds = np.arange(len(self.thresholds))[:, None], np.divide(level, above, out=level)
        # Once a level is reached, these are the odds of stopping at it, and z is `stopped` if the row does.
        stopped = odds.copy()
        stopped[..., 1:, :] *= above[..., :-1, :]
        stopped = scaled(np.reciprocal(np.sqrt(stopped, out=stopped), out=stopped), root_weights)
        passed = np.multiply(odds, stopped, out=odds)
        z = stopped * (y == places).astype(float)
        z -= passed * (y > places).astype(float)
        own, following = np.add(stopped, passed, out=passed), np.zeros(z.shape)
        own *= density
        np.multiply(stopped[..., 1:, :], density[..., :-1, :], out=following[..., 1:, :])
        return z, self._slopes(own, following)

    def residual_slopes(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> Slopes:
        def slope(of_eta: float, of_cuts: Array | float, step: float) -> Array:
            ends = (
                self.standardise(y, eta + side * of_eta, cuts + side * of_cuts, root_weights)[0]
                for side in (step, -step)
            )
            return np.subtract(*ends) / (2 * step)

        by_eta, step = slope(1, 0, _STEP), _STEP * np.diff(cuts, prepend=0).min(initial=1)
        return Slopes(
            by_eta[None], np.reshape([slope(0, each, step) for each in np.eye(self.n_cuts)], (-1, *by_eta.shape))
        )

    def mean(self, eta: Array, cuts: Array) -> Array:
        level, above, _ = self._chances(eta, cuts)
        return np.vstack([level, above[-1:]])

    def mean_slopes(self, eta: Array, cuts: Array) -> Slopes:
        return self._of_levels(self._chances(eta, cuts).density)

    def mean_bends(self, eta: Array, cuts: Array, moves: Array) -> Slopes:
        distances = np.append(0, cuts)[:, None] - eta
        return self._of_levels(-self.link.bend(distances, self.link.inverse(distances)) * moves)

    def _of_levels(self, by_threshold: Array) -> Slopes:
        """Turn the derivatives of cumulative values, by their thresholds, into those of each level's."""
        own = np.vstack([by_threshold, np.zeros_like(by_threshold[0])])
        return self._slopes(own, np.roll(own, 1, axis=0))

    def centre(self, tally: Array) -> tuple[float, Array]:
        thresholds = self.link.link(np.cumsum(self.shares(tally)[:-1]))
        return -thresholds[0], thresholds[1:] - thresholds[0]

    def start_targets(self, y: Array, eta: float, own: Array) -> tuple[Array, Array | None]:
        """Give each level its working response, so that least squares takes the first step of scoring."""
        centre = np.array([eta])
        chances, slopes = self.mean(centre, own)[:, 0], np.ravel(np.asarray(self.mean_slopes(centre, own).by_eta))
        return (eta + slopes / chances / (slopes @ (slopes / chances))).take(y.astype(np.intp)), None

    def first_coefficients(self, solved: Array, own: Array, explained: float) -> Array:
        """That step is on the scale of the latent variable's whole spread, and the model is on that of its noise."""
        return np.append(solved, own) / np.sqrt(max(1 - explained / self._law.variance, 0.25))


@public
def ordinal(link: str = "logit") -> Family:
    """Cumulative "logit", "probit" or "cloglog" links for ordered levels, with the signs and names of R's polr.

    The response is an ordered Categorical, `ordered(y, levels = c(...))` or whole numbers, with up to 20 levels.
    """
    return _Ordinal(link)
