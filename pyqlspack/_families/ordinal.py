"""Ordered levels, by cumulative links: g(P(y <= j)) = threshold_j - x'beta.

The design keeps its intercept, which stands for minus the first threshold. The cuts are how far the other thresholds
lie above that one.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._clusters import scaled
from .._errors import QLSError, listing
from .._public import public
from .._spellings import canonical
from .._types import Array
from .categorical import CategoricalFamily
from .family import Family, Slopes
from .links import LINKS

# Probabilities stay above this, so that their ratios and roots are defined.
_FLOOR = 1e-150
_STEP = 1e-5


def _logistic(t: Array) -> tuple[Array, Array, Array]:
    odds = np.exp(np.minimum(t, 700))
    above = 1 / (1 + odds)
    below = odds * above
    return below, above, below * above


def _normal(t: Array) -> tuple[Array, Array, Array]:
    from scipy.special import ndtr

    return ndtr(t), ndtr(-t), np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


def _extreme(t: Array) -> tuple[Array, Array, Array]:
    rate = np.exp(t)
    return -np.expm1(-rate), np.exp(-rate), np.exp(t - rate)


#: Each link's two tails and its density. The upper tail is computed apart, to keep its digits.
_LAWS = {"logit": _logistic, "probit": _normal, "cloglog": _extreme}


def _rises(values: Array) -> Array:
    return values[..., 1:, :] - values[..., :-1, :]


def _before(values: Array, first: float) -> Array:
    """Give each threshold the value of the one below it."""
    return np.concatenate([np.full_like(values[..., :1, :], first), values[..., :-1, :]], axis=-2)


class _Ordinal(CategoricalFamily):
    """Values are (..., thresholds, rows)."""

    name = "ordinal"
    takes_ranks = True

    def __init__(self, link: str, levels: Sequence[str] = ()) -> None:
        self.link = LINKS[canonical("link", link)]
        if self.link.name not in _LAWS:
            raise QLSError(f"The ordinal family takes the links {listing(_LAWS)}, not {link!r}.")
        self.outcomes, self.thresholds = tuple(levels), tuple(f"{a}|{b}" for a, b in pairwise(levels))

    def for_labels(self, labels: Sequence[str]) -> Family:
        return _Ordinal(self.link.name, labels)

    def remarks(self, response: str, labels: Sequence[str]) -> list[str]:
        return [
            f"Levels of {response}: {' < '.join(labels)}",
            "A positive coefficient makes higher levels more likely.",
        ]

    def _chances(self, eta: Array, cuts: Array) -> tuple[Array, Array, Array]:
        """Return at each threshold the chance of the level below it, the chance of all above it, and the density."""
        places = np.concatenate([np.zeros((*cuts.shape[:-1], 1)), cuts], axis=-1)
        below, above, density = _LAWS[self.link.name](places[..., None] - eta[..., None, :])
        # Subtract within the smaller tail, which keeps the digits.
        level = below.copy()
        level[..., 1:, :] = np.where(below[..., 1:, :] < 0.5, _rises(below), -_rises(above))
        np.maximum(level, _FLOOR, out=level)
        level[..., 1:, :][~(places[..., 1:] > places[..., :-1])] = np.nan
        return level, np.maximum(above, _FLOOR, out=above), density

    def _by_cuts(self, own: Array, following: Array) -> Array:
        """Cut c is threshold c + 1, and moves that threshold's series and the following one."""
        by_cuts = np.zeros((self.n_cuts, *own.shape))
        for cut, slopes in enumerate(by_cuts):
            slopes[..., cut + 1, :] = own[..., cut + 1, :]
            slopes[..., cut + 2 : cut + 3, :] = following[..., cut + 2 : cut + 3, :]
        return by_cuts

    def standardise(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> tuple[Array, Slopes]:
        """Whiten the indicators of y <= j by their Cholesky factor. Each depends only on the one before it."""
        level, above, density = self._chances(eta, cuts)
        places, passing, stopping = np.arange(len(self.thresholds))[:, None], above.copy(), level.copy()
        # The chances of passing each level and of stopping at it, once it is reached.
        passing[..., 1:, :] /= above[..., :-1, :]
        stopping[..., 1:, :] /= above[..., :-1, :]
        precision = scaled(1 / np.sqrt(np.multiply(level, passing, out=level)), root_weights)
        passing *= precision
        z = passing * (y == places) - precision * stopping * (y > places)
        own, following = precision * density, np.zeros_like(z)
        np.multiply(passing[..., 1:, :], -density[..., :-1, :], out=following[..., 1:, :])
        return z, Slopes((-own - following)[None], self._by_cuts(own, following))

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
        return self._of_levels(self._chances(eta, cuts)[2])

    def mean_bends(self, eta: Array, cuts: Array, moves: Array) -> Slopes:
        distances = np.append(0, cuts)[:, None] - eta
        return self._of_levels(-self.link.bend(distances, self.link.inverse(distances)) * moves)

    def _of_levels(self, by_threshold: Array) -> Slopes:
        """Turn the derivatives of cumulative values, by their thresholds, into those of each level's."""
        own = np.vstack([by_threshold, np.zeros_like(by_threshold[0])])
        following = -_before(own, 0)
        return Slopes((-own - following)[None], self._by_cuts(own, following))

    def centre(self, tally: Array) -> tuple[float, Array]:
        thresholds = self.link.link(np.cumsum(self.shares(tally)[:-1]))
        return -thresholds[0], thresholds[1:] - thresholds[0]


@public
def ordinal(link: str = "logit") -> Family:
    """Cumulative "logit", "probit" or "cloglog" links for ordered levels, with the signs and names of R's polr.

    The response is an ordered Categorical, `ordered(y, levels = c(...))` or whole numbers, with up to 20 levels.
    """
    return _Ordinal(link)
