"""Prentice's bounds: the correlations that the fitted probabilities of a binary outcome allow."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._correlation.forms.binary_limits import pair_limits
from ..._correlation.forms.identity import Uncorrelated
from ..._correlation.solvers.roots import last_true
from ..._estimation.block import Block
from ..._estimation.model import Estimate
from ..._estimation.point import Point
from ..._families.links import Logit
from ..._sums import Extent
from ..._types import Array

_SLACK = 1e-12
_MOST_LISTED = 1000
# A correlation that passes its bound by less is as good a working value as one that does not.
_MATERIAL = 0.1
# With so many, the interval is far narrower than that, and not worth a pass.
_MANY_CLUSTERS = 5000


class Violations(NamedTuple):
    """Pairs of rows out of bounds; `first` and `second` are their places in the user's frame."""

    ids: Array
    first: Array
    second: Array
    correlation: Array
    lower: Array
    upper: Array


def _logits(point: Point, block: Block) -> Array:
    return Logit().link(point.means(block))


def _bounded_pairs(point: Point, block: Block, wants_all: bool = False) -> Iterator[tuple[Array, ...]]:
    """Yield the first and the second rows of some pairs, their correlations, and their lower and upper bounds."""
    if isinstance(point.correlation, Uncorrelated):
        return  # No bound excludes 0.
    logits, clusters = _logits(point, block), block.clusters
    correlation, theta = point.correlation, point.theta
    pairs = (
        correlation.pairs(theta, clusters, sys.maxsize)
        if wants_all
        else correlation.deciding_pairs(theta, clusters, logits)
    )
    for first, second, values in pairs:
        yield first, second, values, *pair_limits(logits[first], logits[second])


def _violations(point: Point, block: Block, wants_all: bool = False) -> Iterator[Violations]:
    for first, second, values, lower, upper in _bounded_pairs(point, block, wants_all):
        out = ~((lower - _SLACK <= values) & (values <= upper + _SLACK))
        ids = block.clusters.ids[block.clusters.owners(first[out])]
        yield Violations(ids, block.places[first[out]], block.places[second[out]], values[out], lower[out], upper[out])


def _excess(point: Point, block: Block) -> float:
    """Return how far the worst pair's correlation lies beyond its bound, or 0."""
    found = (np.maximum(values - high, low - values) for *_, values, low, high in _bounded_pairs(point, block))
    return np.nan_to_num([0, *(each.max(initial=0) for each in found)], nan=np.inf).max()


def is_violated(estimate: Estimate, theta: Array | None = None, by: float = _SLACK) -> bool:
    point = estimate.point.at(estimate.point.beta, theta)
    return estimate.model.blocks.any(lambda block: _excess(point, block) > by)


def _largest_excess(estimate: Estimate, theta: Array) -> float:
    return max(estimate.model.blocks.gather(partial(_excess, estimate.point.at(estimate.point.beta, theta))))


def is_material(estimate: Estimate, variances: Callable[[], Array]) -> bool:
    """Say whether a violation is large, and is still there at the far end of each parameter's 95% interval."""
    theta, parameters = estimate.point.theta, estimate.point.correlation.parameters
    if not is_violated(estimate, by=_MATERIAL):
        return False
    if estimate.model.panel.n_clusters - estimate.model.panel.sizes.get(1, 0) >= _MANY_CLUSTERS:
        return True
    reach = 1.96 * np.sqrt(np.nan_to_num(np.abs(variances())))
    towards_zero = theta - np.sign(theta) * np.minimum(reach, np.abs(theta))
    weaker = np.where([bool(each.starts) for each in parameters], theta, towards_zero)
    for k, parameter in enumerate(parameters):
        if parameter.starts:  # It is not known which way its correlations fall.
            ends = (
                np.where(np.arange(len(theta)) == k, np.clip(theta + side * reach, *parameter.search), weaker)
                for side in (-1, 1)
            )
            weaker = min(ends, key=partial(_largest_excess, estimate))
    return is_violated(estimate, weaker)


def list_violations(estimate: Estimate) -> Violations:
    """List them all, or in very large clusters only those that decide."""
    point, wants_all = estimate.point, estimate.model.panel.largest <= _MOST_LISTED
    found = estimate.model.blocks.sum(lambda block: list(_violations(point, block, wants_all)))
    nothing = Violations(*np.empty((3, 0), dtype=int), *np.empty((3, 0)))
    return Violations(*map(np.concatenate, zip(*(found or [nothing]))))


def alpha_bounds(estimate: Estimate) -> tuple[float, float]:
    """Return the interval around independence in which a single alpha keeps every pair in bounds."""
    limits = estimate.model.blocks.sum(partial(_closed_limits, estimate.point))
    if limits is not None:
        return limits[0].high, limits[1].low
    parameter, fitted = estimate.point.correlation.parameters[0], estimate.point.theta[0]

    def holds(theta: float) -> bool:
        return not is_violated(estimate, np.array([theta]))

    reach = 1000 * parameter.size(fitted)
    low, high = np.clip(parameter.search, -reach, reach)
    inside = next((theta for theta in (np.clip(0, low, high), fitted, low, high) if holds(theta)), None)
    if inside is None:
        return np.nan, np.nan
    lower, upper = sorted(parameter.report(end if holds(end) else last_true(holds, inside, end)) for end in (low, high))
    return float(lower), float(upper)


def _closed_limits(point: Point, block: Block) -> tuple[Extent, Extent] | None:
    limits = point.correlation.prentice_limits(block.clusters, _logits(point, block))
    return None if limits is None else (Extent(np.array(limits[0])), Extent(np.array(limits[1])))
