"""Both stages for a product of correlations, worked factor by factor on sheets of nearly full grids."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache, reduce

import numpy as np

from ...._clusters import Clusters
from ...._sums import add
from ...._types import Array
from ...protocols.differences import differentiate
from ...protocols.working_correlation import Equations
from ..patterns import number_patterns
from .factored import Factored, rank_within
from .sheet import Sheet

_STEP, _STEERING = 3e-5, 1e-3
# The most entries of a sheet's matrices among the holes: few enough to stay in cache.
_ENTRIES = 2**18


def _alike(shapes: Array, rows: int) -> Iterator[Array]:
    """Group clusters of some rows by the (factors, clusters, 1) shapes of their grids."""
    numbers = number_patterns(shapes)
    for group in (np.flatnonzero(numbers == each) for each in range(numbers.max() + 1)):
        most = max(1, _ENTRIES // max(shapes[:, group[0]].prod() - rows, 1) ** 2)
        yield from (group[start : start + most] for start in range(0, len(group), most))


class Lattice(Factored[list[Sheet], list[tuple[Sheet, Array]]]):
    def prepare(self, clusters: Clusters) -> list[Sheet]:
        sheets, coordinates = [], self.coordinates(clusters)
        for run in clusters.runs:
            places = run.fold(coordinates)
            ranks = np.array([rank_within(each) for each in places])
            for group in _alike(ranks.max(axis=2, keepdims=True) + 1, run.size):
                members = group + run.clusters.start
                sheets.append(Sheet(self.sources, members, clusters.starts[members], places[:, group], ranks[:, group]))
        return sheets

    def solve(self, theta: Array, layout: list[Sheet], values: Array) -> Array:
        solved = np.empty_like(values)
        for sheet in layout:
            terms = sheet.terms(theta)
            filled = sheet.fill(terms, sheet.hole_inverses(theta), sheet.embed(values))
            solved[..., sheet.rows] = sheet.times(terms, filled).take(sheet.filled, axis=-1)
        return solved

    def condense(self, layout: list[Sheet], z: Array) -> list[tuple[Sheet, Array]]:
        return [(sheet, sheet.embed(z)) for sheet in layout]

    def value(self, theta: Array, condensed: list[tuple[Sheet, Array]]) -> float:
        def share(sheet: Sheet, z: Array) -> float:
            terms = sheet.terms(theta)
            moved = sheet.times(terms, z)
            return z @ moved - np.einsum(
                "ci,cij,cj->", moved[sheet.holes], sheet.hole_inverses(theta), moved[sheet.holes]
            )

        return sum(itertools.starmap(share, condensed))

    def objective(self, theta: Array, condensed: list[tuple[Sheet, Array]]) -> tuple[float, Array | None, Array | None]:
        return reduce(add, (self._quadratic(theta, sheet, z) for sheet, z in condensed))

    def _steps(self, theta: Array, share: float = _STEP) -> list[float]:
        return [parameter.step(value, share) for parameter, value in zip(self.parameters, theta)]

    def _quadratic(self, theta: Array, sheet: Sheet, z: Array) -> tuple[float, Array, Array]:
        """The holes' values are at a minimum, so the gradient holds them still. The Hessian lets them move."""
        terms, steps = sheet.terms(theta), self._steps(theta)
        ends = list(zip(sheet.terms(theta + steps), sheet.terms(theta - steps), steps))
        slopes = [(above - below) / (2 * step) for above, below, step in ends]
        bends = [(above + below - 2 * own) / step**2 for (above, below, step), own in zip(ends, terms)]
        inverses = sheet.hole_inverses(theta)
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

    def bias(self, delta: Array, alpha: Array, layout: list[Sheet]) -> tuple[Array, Array]:
        def share(sheet: Sheet) -> tuple[Array, Array]:
            def slopes(against: Array) -> Array:
                return differentiate(lambda at: sheet.trace(at, against).sum(), delta, self.parameters, _STEP)

            # The Jacobian only steers Newton's method, so one side will do.
            here, steps = slopes(alpha), self._steps(alpha, _STEERING)
            return here, np.transpose([slopes(alpha + each) - here for each in np.diag(steps)]) / steps

        return reduce(add, (share(sheet.remembering()) for sheet in layout))

    def trace(self, delta: Array, alpha: Array, layout: list[Sheet]) -> Array:
        traces = np.empty(sum(len(sheet.members) for sheet in layout))
        for sheet in layout:
            traces[sheet.members] = sheet.trace(delta, alpha)
        return traces

    def equations(self, delta: Array, alpha: Array, layout: list[Sheet], z: Array) -> Equations:
        return super().equations(delta, alpha, [sheet.remembering() for sheet in layout], z)
