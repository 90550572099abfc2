"""What the families for one choice among several levels have in common."""

from __future__ import annotations

import numpy as np

from .._errors import QLSError
from .._types import Array
from .family import Family

#: Probabilities stay above this, so that their ratios and roots are defined.
FLOOR = 1e-150


class CategoricalFamily(Family):
    """Responses are places among the levels, from 0. Means are the levels' probabilities, as (levels, rows)."""

    means = (0.0, 1.0)
    has_mean = False
    is_concave = True

    def mean_moves(self, eta: Array, cuts: Array, moves: Array) -> Array:
        return np.einsum("ksr,kr->sr", np.asarray(self.mean_slopes(eta, cuts).by_eta), np.atleast_2d(moves))

    def quasi_likelihood(self, y: Array, mu: Array) -> Array:
        """It is NaN at the floor, where it would hide how badly a row is fitted."""
        chances = mu[y.astype(np.intp), np.arange(len(y))]
        return np.log(np.where(chances > FLOOR, chances, np.nan))

    def null_pearson(self, y: Array, eta: float, weights: Array) -> float:
        return float(weights.sum()) * (len(self.outcomes) - 1)

    def indicators(self, y: Array) -> Array:
        return y == np.arange(len(self.outcomes))[:, None]

    def raw_residuals(self, kind: str, y: Array, eta: Array, cuts: Array) -> Array:
        return self.indicators(y) - self.mean(eta, cuts)

    def tally(self, y: Array) -> Array:
        return np.bincount(y.astype(np.intp), minlength=len(self.outcomes))

    def shares(self, tally: Array) -> Array:
        if not tally.all():
            raise QLSError(f"No row has the level {self.outcomes[int(np.argmin(tally))]!r}.")
        return tally / tally.sum()
