"""The two stages for the decay structure, and the simpler structures on its edges."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from typing import NamedTuple

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.chain_filter import ChainFilter, ChainTraces
from .._correlation.forms.noisy_chain import Cells, Means, NoisyChain
from .._correlation.protocols.differences import differentiate
from .._correlation.protocols.panel import Panel
from .._correlation.protocols.parameters import TOUCH, LogRate, Parameter
from .._correlation.protocols.working_correlation import BlockResiduals, Equations, Root
from .._correlation.solvers.newton import NewtonSolved
from .._correlation.solvers.roots import rising_root
from .._sums import Extent
from .._types import Array

# An imbalance of stage two's equations that is below this is rounding.
_BALANCED = 1e-12


class _Edge(Enum):
    """The simpler structures on the edges of the region, each with what is said of its fit."""

    MARKOV = (
        "The decay structure reached its boundary at share = 1: the data show no measurement error. "
        'This is the fit of correlation="markov".'
    )
    EXCHANGEABLE = (
        "The decay structure reached its boundary at decay = 1: the data show no decay with time. "
        'This is the fit of correlation="exchangeable".'
    )
    SAME_TIME = (
        "The decay structure reached its boundary at decay = 0. In this fit only rows that share a time are correlated."
    )
    INDEPENDENCE = (
        "The decay structure reached its boundary at share = 0: the data show no positive correlation, and so cannot "
        'tell the decay. This is the fit of correlation="independence".'
    )
    ONE_GAP = (
        "The data cannot tell share and decay apart, since every pair of rows has the same gap in time. So decay is "
        'held at 1, and share is the correlation at that gap, as under correlation="exchangeable".'
    )


class _Times(NamedTuple):
    """The gaps between neighbouring times, the longest time that a cluster spans, and the most times that it has."""

    shortest: float
    typical: float
    span: float
    most: int
    has_ties: bool
    largest_cluster: int

    @classmethod
    def of(cls, panel: Panel) -> _Times:
        gaps, spans, counts, logs, n_gaps = panel.sum(_describe_times)
        lengths = (gaps.low, math.exp(logs / n_gaps), spans.high) if n_gaps else (1.0, 1.0, 1.0)
        return cls(*lengths, int(counts.high), panel.ties.rows > 0, panel.largest)

    @property
    def has_one_gap(self) -> bool:
        return self.most == 1 or (not self.has_ties and self.most == 2 and self.span < self.shortest * (1 + TOUCH))


def _describe_times(clusters: Clusters) -> tuple[Extent, Extent, Extent, float, int]:
    cells, times = Cells(clusters), clusters.times
    gaps = cells.gaps[np.isfinite(cells.gaps)]
    spans = times[clusters.starts + clusters.sizes - 1] - times[clusters.starts]
    counts = np.diff(cells.firsts, append=len(cells.gaps))
    return Extent(gaps), Extent(spans), Extent(counts), np.log(gaps).sum(), len(gaps)


@dataclass(frozen=True)
class _Rate(LogRate):
    """A log rate whose lower limit stands for a decay of exactly 1."""

    def report(self, theta: float) -> float:
        return 1.0 if theta <= self.limits[0] else super().report(theta)


def _rate_parameter(times: _Times, edge: _Edge | None) -> LogRate:
    whole = _Rate.for_gaps("decay", times.shortest, times.span)
    if edge is _Edge.MARKOV:
        # With no noise to soften them, the objective's dips are narrow.
        return replace(whole, starts=tuple(np.arange(whole.starts[0], whole.high, 0.5)))
    # Few gaps are far below the typical one, so a coarser scan serves there.
    starts = (each for k, each in enumerate(whole.starts) if k % 3 == 0 or math.exp(each) * times.typical < 20)
    return replace(whole, starts=() if edge else tuple(starts))


class DecayCorrelation(NewtonSolved[Cells, Means]):
    """Theta is the share and the log of the rate. On an edge, one of them or both are held."""

    depends_on_gaps = expects_ties = True

    def __init__(self, times: _Times, edge: _Edge | None = None) -> None:
        rate = _rate_parameter(times, edge)
        held: dict[_Edge | None, tuple[float, float]] = {
            _Edge.MARKOV: (1, np.nan),
            _Edge.EXCHANGEABLE: (np.nan, rate.limits[0]),
            _Edge.ONE_GAP: (np.nan, rate.limits[0]),
            _Edge.SAME_TIME: (np.nan, rate.high),
            _Edge.INDEPENDENCE: (0, rate.high),
        }
        values = np.array(held.get(edge, (np.nan, np.nan)))
        self.times, self.own_edge, self.free = times, edge, np.isnan(values)
        start = np.where(self.free, [0.3, math.log(0.5 / times.typical)], values)
        super().__init__([Parameter("share", low=0.0), rate], start)
        self.low, self.high = np.where(self.free, [self.low, self.high], values)

    def prepare(self, clusters: Clusters) -> Cells:
        return Cells(clusters)

    def coordinates(self, clusters: Clusters) -> Array:
        return np.vstack([clusters.times, clusters.positions])

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        decayed = theta[0] * np.exp(-np.exp(theta[1]) * np.abs(first[0] - second[0]))
        return np.where(first[1] == second[1], 1.0, decayed)

    def solve(self, theta: Array, layout: Cells, values: Array) -> Array:
        return NoisyChain(layout, theta).solve(values)

    def condense(self, layout: Cells, z: Array) -> Means:
        return layout.condense(z)

    def value(self, theta: Array, condensed: Means) -> float:
        return NoisyChain(condensed.cells, theta).value(condensed)

    def objective(self, theta: Array, condensed: Means) -> tuple[float, Array, Array]:
        def weighted_gradient(at: Array) -> Array:
            return ChainFilter(NoisyChain(condensed.cells, at)).gradient(condensed)

        if condensed.cells.clusters.weights is None:
            value, gradient, hessian = NoisyChain(condensed.cells, theta).objective(condensed)
        else:
            value, gradient = self.value(theta, condensed), weighted_gradient(theta)
            hessian = differentiate(weighted_gradient, theta, self.parameters)
        # Newton's step leaves a held parameter alone.
        return value, np.where(self.free, gradient, 0), np.where(np.outer(self.free, self.free), hessian, np.eye(2))

    def bias(self, delta: Array, alpha: Array, layout: Cells) -> tuple[Array, Array]:
        traces = ChainTraces(NoisyChain(layout, delta))
        slopes = differentiate(lambda at: traces.bias(at).sum(axis=1), alpha, self.parameters)
        return traces.bias(alpha).sum(axis=1), slopes.T

    def equations(self, delta: Array, alpha: Array, layout: Cells, z: Array) -> Equations:
        def bias(at: Array) -> Array:
            return ChainTraces(NoisyChain(layout, at)).bias(alpha)

        slopes = differentiate(lambda at: self.solve(at, layout, z), delta, self.parameters)
        by_delta = differentiate(lambda at: bias(at).sum(axis=1), delta, self.parameters).T
        hessian = self.objective(delta, layout.condense(z))[2]
        return Equations(slopes, bias(delta), hessian, by_delta, self.bias(delta, alpha, layout)[1])

    def touches(self, theta: Array) -> bool:
        return bool((self.free & ((theta <= self.low) | (theta >= self.high))).any())

    def stage_two(self, residuals: BlockResiduals[Cells, None], delta: Array) -> Root:
        if self.touches(delta) or not self.free.any():
            return Root(delta, at_boundary=True)
        root = self._stage_two_root(residuals, delta)
        if root[0] >= 1 and self.free[0]:
            if self.times.has_ties or self.own_edge:  # A share of 1 would make R singular.
                return self.fall_back(residuals, delta, root)
            root[0] = 1
        root[0] = max(root[0], 0)
        return Root(root, at_boundary=bool(self.own_edge) or self.touches(root))

    def _stage_two_root(self, residuals: BlockResiduals[Cells, None], delta: Array) -> Array:
        """Both equations are linear in the share, so find the rate at which they ask for the same one."""

        def prepare(cells: Cells, _: Array) -> tuple[ChainTraces, int]:
            pattern, copies = cells.pattern()
            return ChainTraces(NoisyChain(pattern, delta)), copies

        held = residuals.hold(prepare)
        noise = held.sum(lambda each: each[0].noise.sum(axis=1) * each[1])

        @cache
        def signal(log_rate: float) -> Array:
            return held.sum(lambda each: each[0].signal(log_rate).sum(axis=1) * each[1])

        def share(log_rate: float) -> float:
            return noise[0] / (noise[0] - signal(log_rate)[0]) if self.free[0] else 1.0

        def imbalance(log_rate: float) -> float:
            if not self.free[0]:
                return -signal(log_rate)[1]
            first, second = (noise - signal(log_rate)) * noise[::-1]
            relative = (second - first) / (abs(first) + abs(second))
            return 0.0 if abs(relative) < _BALANCED else relative

        log_rate = delta[1]
        if self.free[1]:
            log_rate = self._nearest_root(imbalance, log_rate, lambda at: share(at) > 1)
        return np.array([share(log_rate), log_rate])

    def _nearest_root(self, rising: Callable[[float], float], near: float, is_past: Callable[[float], bool]) -> float:
        """Walk from a log rate to a root, or to an edge. The share grows with the rate, so `is_past` ends a climb."""
        (low, _), high = self.parameters[1].limits, self.high[1]
        step = -0.5 if rising(near) > 0 else 0.5
        while low < near < high and not (step > 0 and is_past(near)):
            far = min(max(near + step, low), high)
            if rising(far) * step >= 0:
                return rising_root(rising, min(near, far), max(near, far))
            near, step = far, step * 2 if step < 0 else step
        return near

    def edge(self, theta: Array) -> DecayCorrelation | None:
        at_low, at_high = self.free & (theta <= self.low), self.free & (theta >= self.high)
        # Whether even the nearest rows of different times keep no correlation.
        is_spent = self.free[1] and math.exp(-math.exp(theta[1]) * self.times.shortest) < TOUCH
        if at_low[0] or (is_spent and not self.times.has_ties):
            return DecayCorrelation(self.times, _Edge.INDEPENDENCE)
        if self.own_edge:
            return None
        if at_low[1] or is_spent:
            return DecayCorrelation(self.times, _Edge.SAME_TIME if is_spent else _Edge.EXCHANGEABLE)
        return DecayCorrelation(self.times, _Edge.MARKOV) if at_high[0] and not self.times.has_ties else None

    def describe_edge(self, theta: Array) -> str:
        is_inside = self.own_edge is _Edge.INDEPENDENCE or not self.touches(theta)
        return self.own_edge.value if self.own_edge and is_inside else ""

    def doubt(self) -> str:
        return _Edge.ONE_GAP.value if self.times.has_one_gap and self.own_edge is not _Edge.ONE_GAP else ""

    def remark(self, theta: Array) -> str:
        gap = self.times.typical
        if not self.free[1] or math.isclose(gap, 1):
            return ""
        there = theta[0] * math.exp(-math.exp(theta[1]) * gap)
        return f"decay is per unit of time; at the typical gap of {gap:.3g} the correlation is {there:.3f}"

    def pairs_by_gap(self, theta: Array, clusters: Clusters, reach: int) -> Iterator[tuple[Array, Array, Array]]:
        """Where a time has many rows, those within `reach` places would show only the shortest gaps."""
        if not self.times.has_ties or self.times.largest_cluster <= reach + 1:
            yield from self.pairs(theta, clusters, reach)
            return
        places, lags = self.coordinates(clusters), min(self.times.most, reach)
        for first, second in _sample_pairs(Cells(clusters), lags, reach // lags):
            yield first, second, self.entries(theta, places[:, first], places[:, second])

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        """A pair is out of bounds if |difference in logits| / 2 - rate * gap > -log(share): a running maximum tells."""
        cells, places, rows = Cells(clusters), self.coordinates(clusters), np.arange(clusters.n_rows)
        steps = np.zeros(clusters.n_rows)
        steps[cells.starts] = cells.decays(theta[1])
        for run in clusters.runs:
            own, elapsed = run.fold(rows), np.cumsum(run.fold(steps), axis=1)
            for side in (0.5, -0.5):
                heights = side * run.fold(logits) + elapsed
                highest = np.maximum.accumulate(own * (heights == np.maximum.accumulate(heights, axis=1)), axis=1)
                first, second = highest[:, :-1].ravel(), own[:, 1:].ravel()
                yield first, second, self.entries(theta, places[:, first], places[:, second])


def _sample_pairs(cells: Cells, lags: int, partners: int) -> Iterator[tuple[Array, Array]]:
    """Pair each row with a few rows at its own time, and at each of the next times."""
    own, owners = cells.spread(np.arange(len(cells.starts))), cells.clusters.owners(cells.starts)
    places = np.arange(len(own)) - cells.starts[own]
    for shift in range(partners):
        first = np.flatnonzero(places + shift + 1 < cells.sizes[own])
        yield first, first + shift + 1
        for lag in range(1, lags):
            later = np.minimum(own + lag, own[-1])
            first = np.flatnonzero((later == own + lag) & (owners[later] == owners[own]) & (shift < cells.sizes[later]))
            yield first, cells.starts[later[first]] + (places[first] + shift) % cells.sizes[later[first]]


def bind_decay(panel: Panel) -> DecayCorrelation:
    times = _Times.of(panel)
    return DecayCorrelation(times, _Edge.ONE_GAP if times.has_one_gap else None)
