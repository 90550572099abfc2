"""A product of one-parameter correlations, on clusters of any shape."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._clusters import Clusters
from ..._types import Array
from ..protocols.correlation_function import CorrelationFunction
from ..protocols.panel import Need
from ..protocols.parameters import Parameter
from ..protocols.working_correlation import BlockResiduals, Layout
from ..solvers.newton import Condensed, NewtonSolved
from .dense import Dense
from .patterns import Batch


class Component(NamedTuple):
    """One source of correlation. `levels` are its column's distinct values, where ranks among them count."""

    function: CorrelationFunction
    need: Need
    levels: Array | None
    #: The most levels in one cluster.
    most: int = 0

    def place(self, values: Array) -> Array:
        """Restate (clusters, n) values so that clusters with the same correlations get the same numbers."""
        if self.need is Need.LABELS:
            return rank_within(values)
        ranked = values if self.levels is None else np.searchsorted(self.levels, values)
        return ranked - ranked.min(axis=1, keepdims=True)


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

    def _parts(self, theta: Array, distances: Array) -> list[Array]:
        return [
            source.function.value(value, distance) for source, value, distance in zip(self.sources, theta, distances)
        ]

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return reduce(np.multiply, self._parts(theta, np.abs(first - second)))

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

    def derivatives(self, theta: Array, places: Array) -> Array:
        distances = np.abs(places[..., :, None] - places[..., None, :])
        parts = self._parts(theta, distances)
        slopes = [
            source.function.slope(value, distance) for source, value, distance in zip(self.sources, theta, distances)
        ]
        return np.array([reduce(np.multiply, parts[:k] + parts[k + 1 :], slope) for k, slope in enumerate(slopes)])
