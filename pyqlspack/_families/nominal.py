"""Unordered levels, by logits against a reference: log(P(level) / P(reference)) = x'beta_level.

A row keeps a residual for every level, the reference too, so that nothing depends on their order.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

import numpy as np

from .._clusters import scaled
from .._errors import QLSError, listing, suggest
from .._public import public
from .._types import Array
from .categorical import FLOOR, CategoricalFamily
from .family import Family, Slopes
from .links import LINKS


class _Nominal(CategoricalFamily):
    """Eta is (..., levels but the reference, rows), and values are (..., levels, rows)."""

    name = "nominal"
    link = LINKS["logit"]
    takes_levels = True

    def __init__(self, reference: str | None, levels: Sequence[str] = ()) -> None:
        if levels and reference is not None and reference not in levels:
            raise QLSError(
                f"No row used has the reference level {reference!r}.{suggest(reference, levels)} "
                f"The levels are {listing(levels, 20)}."
            )
        self._given, self.outcomes = reference, tuple(levels)
        self._reference = 0 if reference is None or not levels else levels.index(reference)
        self.predictors = self.outcomes[: self._reference] + self.outcomes[self._reference + 1 :]

    def __repr__(self) -> str:
        return "nominal()" if self._given is None else f"nominal(reference={self._given!r})"

    @property
    def reference(self) -> str:
        return self.outcomes[self._reference]

    @property
    def ratio_name(self) -> str:
        return "relative risk ratio"

    def for_labels(self, labels: Sequence[str]) -> Family:
        return _Nominal(self._given, labels)

    def remarks(self, response: str, labels: Sequence[str]) -> list[str]:
        return [f"Levels of {response}: {', '.join(labels)}   Reference: {self.reference}"]

    def mean(self, eta: Array, cuts: Array) -> Array:
        logits = np.insert(eta, self._reference, 0, axis=-2)
        odds = np.exp(logits - logits.max(axis=-2, keepdims=True))
        return np.maximum(odds / odds.sum(axis=-2, keepdims=True), FLOOR)

    def _by_logits(self, chances: Array, factor: Array) -> Slopes:
        """Return the derivatives of each level's log probability by each logit, times a factor."""
        own = np.delete(np.eye(len(self.outcomes)), self._reference, axis=0)[..., None]
        slopes = [(each - chances[..., each[:, 0] > 0, :]) * factor for each in own]
        return Slopes(np.array(slopes), np.empty((0, *chances.shape)))

    def standardise(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> tuple[Array, Slopes]:
        chances = self.mean(eta, cuts)
        roots = np.sqrt(chances)
        z = scaled((self.indicators(y) - chances) / roots, root_weights)
        return z, self._by_logits(chances, scaled(roots, root_weights))

    def residual_slopes(self, y: Array, eta: Array, cuts: Array, root_weights: Array | None) -> Slopes:
        chances = self.mean(eta, cuts)
        return self._by_logits(chances, scaled(-(self.indicators(y) + chances) / np.sqrt(4 * chances), root_weights))

    def mean_slopes(self, eta: Array, cuts: Array) -> Slopes:
        chances = self.mean(eta, cuts)
        return self._by_logits(chances, chances)

    def mean_bends(self, eta: Array, cuts: Array, moves: Array) -> Slopes:
        chances, changes = self.mean(eta, cuts), self.mean_moves(eta, cuts, moves)
        own = self._by_logits(chances, changes)
        return own._replace(by_eta=own.by_eta - np.delete(changes, self._reference, axis=0)[:, None] * chances)

    def centre(self, tally: Array) -> tuple[float, Array]:
        shares = self.shares(tally)
        return 1.0, np.log(np.delete(shares, self._reference) / shares[self._reference])

    def start_targets(self, y: Array, eta: float, own: Array) -> tuple[Array, Array | None]:
        return np.full_like(y, eta), None

    def first_coefficients(self, solved: Array, own: Array, explained: float) -> Array:
        """`solved` gives a constant of 1, as nearly as the columns can, and `own` are the overall logits."""
        return np.kron(own, solved)


@public
def nominal(reference: str | float | None = None) -> Family:
    """Multinomial logits for unordered levels, each against the `reference`, which is by default the first.

    The response holds labels or whole numbers, with up to 20 levels. Coefficients go level by level, and are named
    `level:term`.
    """
    given: object = reference
    if given is None or isinstance(given, str):
        return _Nominal(given)
    if isinstance(given, bool | np.bool_):
        return _Nominal(str(given).upper())
    if not isinstance(given, Real):
        raise QLSError(f"nominal's reference is one level of the response, not {reference!r}.")
    return _Nominal(f"{float(given):.15g}")
