"""A product of correlations, worked factor by factor: each cluster is the full grid of its own levels, less some holes.

With K the inverse on the full grid, z' R^-1 z is the least of u' K u over the values that u may take in the holes. So
R^-1 z is K u at the u that fills them best, and only a matrix over the holes has to be inverted.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, reduce

import numpy as np

from ..._clusters import Clusters
from ..._sums import add
from ..._types import Array
from ..protocols.differences import CURVE, differentiate
from .dense import invert
from .patterns import number_patterns
from .product import Component, Factored, rank_within

_STEP = 3e-5


class Sheet:
    """Clusters of one size whose grids have one shape. Values on it are (..., cells, clusters)."""

    def __init__(
        self, sources: Sequence[Component], members: Array, starts: Array, places: Array, ranks: Array
    ) -> None:
        """`places` and their `ranks` within each cluster are (factors, clusters, rows)."""
        self.members, self.shape = members, tuple(ranks[:, 0].max(axis=1) + 1)
        owners, count = np.arange(len(members))[:, None], len(members)
        self.rows = (starts[:, None] + np.arange(ranks.shape[2])).ravel()
        cells = np.ravel_multi_index(tuple(ranks), self.shape)
        self.filled = (cells * count + owners).ravel()
        is_hole = np.ones((count, math.prod(self.shape)), dtype=bool)
        is_hole[owners, cells] = False
        holes = np.nonzero(is_hole)[1].reshape(count, -1)
        #: The holes' places on the sheet as (clusters, holes), and for each factor their levels against each other.
        self.holes = holes * count + owners
        self.hole_pairs = [(each[:, :, None], each[:, None]) for each in np.unravel_index(holes, self.shape)]
        self.precisions = []
        for source, size, own, values in zip(sources, self.shape, ranks, places):
            levels = np.empty((size, count))
            levels[own, owners] = values
            self.precisions.append(source.function.precision(levels))

    def embed(self, values: Array) -> Array:
        found = np.zeros((*values.shape[:-1], math.prod(self.shape) * len(self.members)))
        found[..., self.filled] = values.take(self.rows, axis=-1)
        return found

    def terms(self, theta: Array) -> list[Array]:
        return [precision.terms(value) for precision, value in zip(self.precisions, theta)]

    def along(self, axis: int, terms: Array, values: Array) -> Array:
        folded = values.reshape(-1, self.shape[axis], math.prod(self.shape[axis + 1 :]), len(self.members))
        return self.precisions[axis].times(terms, folded).reshape(values.shape)

    def times(self, terms: Sequence[Array], values: Array) -> Array:
        for axis, own in enumerate(terms):
            values = self.along(axis, own, values)
        return values

    def in_holes(self, axis: int, terms: Array) -> Array:
        return self.precisions[axis].entries(terms, *self.hole_pairs[axis])

    def against(self, axis: int, terms: Array, alpha: float) -> tuple[Array, Array]:
        """Return a factor's tr(K R), and its K R K among the holes."""
        precision, (first, second), size = self.precisions[axis], self.hole_pairs[axis], self.shape[axis]
        if size >= self.holes.shape[1]:
            return precision.against(terms, alpha, first, second)
        # Many holes share a level, so each pair of levels is worked once.
        levels = np.broadcast_to(np.arange(size), (len(first), size))
        trace, by_level = precision.against(terms, alpha, levels[:, :, None], levels[:, None])
        return trace, by_level[np.arange(len(first))[:, None, None], first, second]

    def hole_inverses(self, terms: Sequence[Array]) -> Array:
        return invert(reduce(np.multiply, itertools.starmap(self.in_holes, enumerate(terms))))

    def fill(self, terms: Sequence[Array], inverses: Array, values: Array) -> Array:
        """Return the values with their holes, which hold 0, filled best."""
        if not self.holes.size:
            return values
        filled = values.copy()
        filled[..., self.holes] = -np.einsum("cij,...cj->...ci", inverses, self.times(terms, values)[..., self.holes])
        return filled


class Lattice(Factored[list[Sheet], list[tuple[Sheet, Array]]]):
    def prepare(self, clusters: Clusters) -> list[Sheet]:
        sheets, coordinates = [], self.coordinates(clusters)
        for run in clusters.runs:
            places = run.fold(coordinates)
            ranks = np.array([rank_within(each) for each in places])
            shapes = number_patterns(ranks.max(axis=2, keepdims=True))
            for group in (np.flatnonzero(shapes == shape) for shape in range(shapes.max() + 1)):
                members = group + run.clusters.start
                sheets.append(Sheet(self.sources, members, clusters.starts[members], places[:, group], ranks[:, group]))
        return sheets

    def solve(self, theta: Array, layout: list[Sheet], values: Array) -> Array:
        solved = np.empty_like(values)
        for sheet in layout:
            terms = sheet.terms(theta)
            filled = sheet.fill(terms, sheet.hole_inverses(terms), sheet.embed(values))
            solved[..., sheet.rows] = sheet.times(terms, filled).take(sheet.filled, axis=-1)
        return solved

    def condense(self, layout: list[Sheet], z: Array) -> list[tuple[Sheet, Array]]:
        return [(sheet, sheet.embed(z)) for sheet in layout]

    def value(self, theta: Array, condensed: list[tuple[Sheet, Array]]) -> float:
        def share(sheet: Sheet, z: Array) -> float:
            terms = sheet.terms(theta)
            moved = sheet.times(terms, z)
            return z @ moved - np.einsum(
                "ci,cij,cj->", moved[sheet.holes], sheet.hole_inverses(terms), moved[sheet.holes]
            )

        return sum(itertools.starmap(share, condensed))

    def objective(self, theta: Array, condensed: list[tuple[Sheet, Array]]) -> tuple[float, Array | None, Array | None]:
        return reduce(add, (self._quadratic(theta, sheet, z) for sheet, z in condensed))

    def _steps(self, theta: Array) -> list[float]:
        return [parameter.step(value, _STEP) for parameter, value in zip(self.parameters, theta)]

    def _quadratic(self, theta: Array, sheet: Sheet, z: Array) -> tuple[float, Array, Array]:
        """The holes' values are at a minimum, so the gradient holds them still. The Hessian lets them move."""
        terms, steps = sheet.terms(theta), self._steps(theta)
        ends = list(zip(sheet.terms(theta + steps), sheet.terms(theta - steps), steps))
        slopes = [(above - below) / (2 * step) for above, below, step in ends]
        bends = [(above + below - 2 * own) / step**2 for (above, below, step), own in zip(ends, terms)]
        inverses = sheet.hole_inverses(terms)
        filled = sheet.fill(terms, inverses, z)

        @cache
        def product(orders: tuple[int, ...]) -> Array:
            """Multiply by the first factors' K, each differentiated as often as its order says."""
            if not orders:
                return filled
            axis = len(orders) - 1
            return sheet.along(axis, (terms, slopes, bends)[orders[-1]][axis], product(orders[:-1]))

        units = np.eye(len(theta), dtype=int)
        moved = np.array([product(tuple(unit)) for unit in units])
        hessian = np.array([[filled @ product(tuple(first + second)) for first in units] for second in units])
        pulls = moved[:, sheet.holes]
        hessian -= 2 * np.einsum("kci,lci->kl", pulls, np.einsum("cij,lcj->lci", inverses, pulls))
        return float(filled @ product((0,) * len(theta))), moved @ filled, hessian

    def _tracer(self, sheet: Sheet) -> Callable[[Array, Array], Array]:
        """Return tr(R^-1(delta) R(alpha)) by cluster, as a function that remembers each factor's part."""
        terms = cache(lambda axis, delta: sheet.precisions[axis].terms(delta))
        inverses = cache(lambda *delta: sheet.hole_inverses(list(itertools.starmap(terms, enumerate(delta)))))
        against = cache(lambda axis, delta, alpha: sheet.against(axis, terms(axis, delta), alpha))

        def trace(delta: Array, alpha: Array) -> Array:
            whole, in_holes = (
                reduce(np.multiply, each) for each in zip(*map(against, itertools.count(), delta, alpha))
            )
            return whole - np.einsum("cij,cij->c", inverses(*delta), in_holes)

        return trace

    def bias(self, delta: Array, alpha: Array, layout: list[Sheet]) -> tuple[Array, Array]:
        def share(trace: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
            def slopes(against: Array) -> Array:
                return differentiate(lambda at: trace(at, against).sum(), delta, self.parameters, _STEP)

            return slopes(alpha), differentiate(slopes, alpha, self.parameters, CURVE).T

        return reduce(add, (share(self._tracer(sheet)) for sheet in layout))

    def trace(self, delta: Array, alpha: Array, layout: list[Sheet]) -> Array:
        traces = np.empty(sum(len(sheet.members) for sheet in layout))
        for sheet in layout:
            traces[sheet.members] = self._tracer(sheet)(delta, alpha)
        return traces
