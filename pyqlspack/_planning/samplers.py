"""Draws of clusters of one size, with stated means, variances and correlations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import QLSError
from .._families.family import Family, MeanFamily
from .._types import Array
from .copula import normal_correlations
from .distributions import Bernoulli, Counts, Distributions, Gammas

#: Draws some copies of each of its clusters, as (clusters, n, copies).
Sampler = Callable[[np.random.Generator, int], Array]
#: Samplers, each with the places of its clusters.
Samplers = Iterator[tuple[Array, Sampler]]

# The most entries of clusters' own matrices held at once.
ENTRIES = 2**20


class Moments(NamedTuple):
    """Means and scales as (clusters, n), and correlations as (clusters, n, n) or as one matrix for all."""

    family: MeanFamily
    means: Array
    scales: Array
    correlations: Array

    @property
    def variances(self) -> Array:
        return self.scales * self.family.variance(self.means)

    @property
    def places(self) -> Array:
        return np.arange(len(self.means))

    def take(self, chosen: Array) -> Moments:
        own = self.correlations if len(self.correlations) == 1 else self.correlations[chosen]
        return Moments(self.family, self.means[chosen], self.scales[chosen], own)


def _factor(matrices: Array) -> Array:
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        raise QLSError(
            "No way is known to draw outcomes with these means and correlations: the matrix that they need is not "
            "positive definite. Suppose a weaker correlation."
        ) from None


def _normals(factors: Array, clusters: int, random: np.random.Generator, copies: int) -> Array:
    size = factors.shape[-1]
    if len(factors) > 1:
        return factors @ random.standard_normal((clusters, size, copies))
    return (random.standard_normal((clusters * copies, size)) @ factors[0].T).reshape(-1, copies, size).swapaxes(1, 2)


def _gaussian(moments: Moments) -> Samplers:
    factors, means, spreads = _factor(moments.correlations), moments.means, np.sqrt(moments.variances)

    def draw(random: np.random.Generator, copies: int) -> Array:
        return means[..., None] + spreads[..., None] * _normals(factors, len(means), random, copies)

    yield moments.places, draw


def _through_normals(kind: type[Distributions], moments: Moments, places: Array | None = None) -> Samplers:
    places, most = moments.places if places is None else places, max(ENTRIES // moments.means.shape[1] ** 2, 1)
    for start in range(0, len(places), most):
        own = moments.take(places[start : start + most])
        distributions = kind(own.means.ravel(), own.variances.ravel(), is_one_path=not np.ptp(own.scales))
        factors = _factor(normal_correlations(distributions, own.correlations))
        yield places[start : start + most], partial(_transformed, distributions, factors)


def _transformed(distributions: Distributions, factors: Array, random: np.random.Generator, copies: int) -> Array:
    z = _normals(factors, len(distributions.means) // factors.shape[-1], random, copies)
    return distributions.from_normal(z.reshape(-1, copies).T).T.reshape(z.shape)


def _counts(moments: Moments) -> Samplers:
    if (moments.variances < moments.means * (1 - 1e-9)).any():
        raise QLSError(
            f"Counts whose variance is below their mean cannot be drawn, and the scale is {moments.scales.min():.4g}. "
            "Give scale=1 to the plan, or to the fit by update(scale=1)."
        )
    return _through_normals(Counts, moments)


def _binary(moments: Moments) -> Samplers:
    """Use Qaqish's method for the clusters where no past takes its linear predictor out of [0, 1]."""
    if not np.allclose(moments.scales, 1):
        raise QLSError("A binary outcome is drawn only with a scale of 1 and no weights. Leave those out.")
    means, spreads, inverses = moments.means, np.sqrt(moments.variances), np.linalg.inv(_factor(moments.correlations))
    slopes = np.tril(-inverses / np.diagonal(inverses, axis1=1, axis2=2)[..., None], -1)
    # Each past z lies within `reach` of `middle`.
    middle, reach = ((0.5 - means) / spreads)[..., None], (0.5 / spreads)[..., None]
    centres, swings = means + spreads * (slopes @ middle)[..., 0], spreads * (np.abs(slopes) @ reach)[..., 0]
    is_linear = (np.abs(centres - 0.5) + swings <= 0.5 + 1e-12).all(axis=1)
    if len(places := np.flatnonzero(is_linear)):
        own = slopes if len(slopes) == 1 else slopes[places]
        yield places, partial(_given_the_past, means[places, :, None], spreads[places, :, None], own)
    yield from _through_normals(Bernoulli, moments, np.flatnonzero(~is_linear))


def _given_the_past(means: Array, spreads: Array, slopes: Array, random: np.random.Generator, copies: int) -> Array:
    y, z = random.random((*means.shape[:2], copies)), np.empty((*means.shape[:2], copies))
    for row in range(means.shape[1]):
        shift = np.einsum("...j,...jc->...c", slopes[:, row, :row], z[:, :row])
        y[:, row] = y[:, row] < means[:, row] + spreads[:, row] * shift
        z[:, row] = (y[:, row] - means[:, row]) / spreads[:, row]
    return y


_METHODS: dict[str, Callable[[Moments], Samplers]] = {
    "gaussian": _gaussian,
    "binomial": _binary,
    "poisson": _counts,
    "negative.binomial": _counts,
    "Gamma": partial(_through_normals, Gammas),
}


def drawable(family: Family) -> MeanFamily:
    if family.name not in _METHODS or not isinstance(family, MeanFamily):
        raise QLSError(f"The {family.name} family cannot be drawn. These can: {', '.join(_METHODS)}.")
    return family


def samplers(moments: Moments) -> Samplers:
    return _METHODS[moments.family.name](moments)
