"""A product of one-parameter correlations, on clusters of any shape."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ...._clusters import Clusters
from ...._types import Array
from ...protocols.correlation_function import CorrelationFunction
from ...protocols.panel import Need
from ...protocols.parameters import Parameter
from ...protocols.working_correlation import BlockResiduals, Layout
from ...solvers.newton import Condensed, NewtonSolved
from ..dense import Dense
from ..patterns import Batch
from .precisions import Falloff

_STEP = 1e-4


class Component(NamedTuple):
    """One source of correlation. `levels` are its column's distinct values, where ranks among them count."""

    function: CorrelationFunction
    need: Need
    levels: Array | None
    #: The most levels in one cluster.
    most: int = 0

    def matrices(self, function: Falloff, theta: float, places: Array) -> Array:
        """Evaluate the function or a derivative among (patterns, n) places. Few levels are worked once each."""
        if self.need is Need.DISTANCE or places.max() >= places.shape[1]:
            return function(theta, np.abs(places[:, :, None] - places[:, None]))
        levels = np.arange(places.max() + 1)
        return among(function(theta, np.abs(levels[:, None] - levels))[None], places.astype(np.intp))

    def place(self, values: Array) -> Array:
        """Restate (clusters, n) values so that clusters with the same correlations get the same numbers."""
        if self.need is Need.LABELS:
            return rank_within(values)
        ranked = values if self.levels is None else np.searchsorted(self.levels, values)
        return ranked - ranked.min(axis=1, keepdims=True)


def among(matrices: Array, places: Array) -> Array:
    """Pick the rows and columns at (patterns, n) places out of symmetric matrices: one each, or one for all."""
    size, patterns = matrices.shape[-1], np.arange(len(places))[:, None]
    rows = matrices.reshape(-1, size).take(patterns % len(matrices) * size + places, axis=0)
    return rows.swapaxes(1, 2).reshape(-1, places.shape[1]).take(patterns * size + places, axis=0)


def rank_within(values: Array) -> Array:
    """Number the distinct values in each row of a matrix, from 0."""
    order, ranks = np.argsort(values, axis=1), np.zeros(values.shape, dtype=np.intp)
    np.put_along_axis(
        ranks, order[:, 1:], np.cumsum(np.diff(np.take_along_axis(values, order, axis=1)) != 0, axis=1), axis=1
    )
    return ranks


def place_rows(sources: Sequence[Component], clusters: Clusters) -> Array:
    places = np.empty(clusters.coordinates.shape)
    for run in clusters.runs:
        for source, values, placed in zip(sources, run.fold(clusters.coordinates), run.fold(places)):
            placed[...] = source.place(values)
    return places


class Factored(NewtonSolved[Layout, Condensed]):
    """What every form of a product shares."""

    depends_on_gaps = True

    def __init__(self, sources: Sequence[Component], parameters: Sequence[Parameter], start: Array) -> None:
        super().__init__(parameters, start)
        self.sources = sources

    def coordinates(self, clusters: Clusters) -> Array:
        return place_rows(self.sources, clusters)

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        parts = (
            source.function.value(value, np.abs(a - b))
            for source, value, a, b in zip(self.sources, theta, first, second)
        )
        return reduce(np.multiply, parts)

    def clears(self, residuals: BlockResiduals[Layout, None], theta: Array, floor: float) -> bool:
        return all(
            source.function.least_eigenvalue(value, source.most) > floor for source, value in zip(self.sources, theta)
        )

    def factors(self, theta: Array, cluster: Clusters) -> list[tuple[Array, Array]]:
        found = []
        for source, value, raw, places in zip(self.sources, theta, cluster.coordinates, self.coordinates(cluster)):
            levels, first = np.unique(raw, return_index=True)
            found.append((levels, source.function.value(value, np.abs(places[first, None] - places[first]))))
        return found


class Product(Factored[list[Batch], list[tuple[Batch, Array]]], Dense):
    """Forms each pattern's whole matrix."""

    def _differentiated(self, theta: Array, places: Array) -> Callable[..., Array]:
        """Return a function that gives R's derivative by the parameters at some places."""

        @cache
        def part(k: int, order: int) -> Array:
            function, step = self.sources[k].function, self.parameters[k].step(theta[k], _STEP)

            def bend(at: float, distance: Array) -> Array:
                return (function.slope(at + step, distance) - function.slope(at - step, distance)) / (2 * step)

            return self.sources[k].matrices((function.value, function.slope, bend)[order], theta[k], places[k])

        return lambda *by: reduce(np.multiply, (part(k, by.count(k)) for k in range(len(theta))))

    def matrices(self, theta: Array, places: Array) -> Array:
        return self._differentiated(theta, places)()

    def derivatives(self, theta: Array, places: Array) -> Array:
        return np.array(list(map(self._differentiated(theta, places), range(len(theta)))))

    def curvature(self, theta: Array, places: Array, weights: Array) -> Array:
        derivative, found = self._differentiated(theta, places), np.empty((len(theta),) * 2)
        for k, j in itertools.combinations_with_replacement(range(len(theta)), 2):
            found[k, j] = found[j, k] = np.einsum("pij,pij->", derivative(k, j), weights)
        return found
