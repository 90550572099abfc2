"""The observed and the fitted correlation of residuals, by lag or by gap in time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._estimation.block import Block
from ..._estimation.model import Estimate
from ..._estimation.point import Point
from ..._sums import Distinct, Extent
from ..._types import Array

_MOST_LAGS = 30
_MOST_POINTS = 15


class Correlogram(NamedTuple):
    distance: Array
    observed: Array
    fitted: Array
    pairs: Array


def correlogram(estimate: Estimate, axis: int | None) -> Correlogram:
    """Average over the pairs at each distance.

    Distance is the lag, or the gap along `axis` between rows that agree on any other axes. Many distinct gaps are
    binned, more finely where they are short.
    """
    point, blocks = estimate.point, estimate.model.blocks

    def describe(block: Block) -> tuple[Distinct, Extent]:
        distances = np.concatenate([np.empty(0), *(found[2] for found in _pairs(point, axis, block))])
        return Distinct(distances, _MOST_LAGS if axis is None else _MOST_POINTS), Extent(distances)

    distinct, extent = blocks.sum(describe)
    edges = distinct.values
    if distinct.overflows:
        edges = extent.low + (extent.high - extent.low) * np.linspace(0, 1, _MOST_POINTS, endpoint=False) ** 2
    sums = blocks.sum(partial(_binned, point, axis, edges))
    pairs, distance, fitted, products, first, second = sums[:, sums[0] > 0]
    return Correlogram(distance / pairs, products / np.sqrt(first * second), fitted / pairs, pairs)


def by_level(estimate: Estimate) -> Correlogram:
    """Average over the pairs of each parameter's class. The distance is the class's place."""
    point, classes = estimate.point, estimate.point.correlation.pair_classes(adjacent_only=False)

    def sums(block: Block) -> Array:
        clusters, series = block.clusters, np.atleast_2d(point.residuals(block)[0])
        partners = classes.partners(clusters, np.ones(clusters.n_rows), np.eye(len(point.theta)))
        products = sum(classes.products(clusters, z) for z in series)
        return np.array([products, partners @ np.square(series).sum(axis=0) / 2, partners.sum(axis=1) / 2])

    products, squares, pairs = estimate.model.blocks.sum(sums)
    return Correlogram(np.arange(len(pairs)), products / squares, point.theta, pairs)


def _pairs(point: Point, axis: int | None, block: Block) -> Iterator[tuple[Array, Array, Array, Array]]:
    coordinates = block.clusters.coordinates
    pairs = point.correlation.pairs if axis is None else point.correlation.pairs_by_gap
    for first, second, values in pairs(point.theta, block.clusters, _MOST_LAGS):
        if axis is None:
            yield first, second, second - first, values
        else:
            gaps = np.abs(coordinates[:, second] - coordinates[:, first])
            kept = ~np.delete(gaps, axis, axis=0).any(axis=0)
            yield first[kept], second[kept], gaps[axis, kept], values[kept]


def _binned(point: Point, axis: int | None, edges: Array, block: Block) -> Array:
    z, sums = np.atleast_2d(point.residuals(block)[0]), np.zeros((6, len(edges)))
    for first, second, distance, fitted in _pairs(point, axis, block):
        bins, a, b = np.searchsorted(edges, distance, side="right") - 1, z[:, first], z[:, second]
        products = (each.sum(axis=0) for each in (a * b, a * a, b * b))
        sums += [np.bincount(bins, values, len(edges)) for values in (None, distance, fitted, *products)]
    return sums
