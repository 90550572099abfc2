"""Correlation that decays with the gap in time."""

from __future__ import annotations

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.gaps import Gaps, GapTable
from .._correlation.forms.products.precisions import ChainPrecision
from .._correlation.forms.serial import Serial
from .._correlation.protocols.correlation_function import CorrelationFunction, Precision, Spacing
from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.parameters import TOUCH, LogRate
from .._correlation.protocols.working_correlation import BlockResiduals, Root
from .._correlation.single_parameter import SingleParameter
from .._correlation.solvers.roots import rising_root
from .._errors import QLSError
from .._types import Array

# The objective's dips are about 1 wide in the log of the rate, so a scan in these steps misses none.
_SCAN = 0.2
# Alpha is 0 in effect when fewer than this share of adjacent pairs keep any correlation.
_FEW_PAIRS = 0.05


class _Decay(CorrelationFunction):
    def value(self, theta: float, distance: Array) -> Array:
        return np.exp(-np.exp(theta) * distance)

    def slope(self, theta: float, distance: Array) -> Array:
        return -np.exp(theta) * distance * self.value(theta, distance)

    def parameter(self, name: str, spacing: Spacing) -> LogRate:
        return LogRate.for_gaps(name, spacing.shortest, spacing.longest)

    def start(self, spacing: Spacing) -> float:
        return float(-np.log(spacing.shortest * spacing.longest) / 2)

    def precision(self, levels: Array) -> Precision:
        return ChainPrecision(self.value, levels)


def _excess(decay: Array, jumps: Array, products: Array) -> Array:
    """Return z' R^-1 z - z'z, from decay = rate * gap and each gap's sums of (z_j - z_k)^2 and z_j z_k."""
    rho = np.exp(-decay)
    return (rho * rho / -np.expm1(-2 * decay)) @ jumps - 2 * (rho / (1 + rho)) @ products


def _excess_slope(decay: Array, jumps: Array, products: Array) -> Array:
    """Return half the derivative of `_excess` by the log of the rate."""
    rho = np.exp(-decay)
    weight = decay * rho / (1 + rho) ** 2
    return weight @ products - (weight * rho / np.expm1(-decay) ** 2) @ jumps


class _Markov(Serial[Gaps]):
    depends_on_gaps = True

    def __init__(self, function: CorrelationFunction, panel: Panel) -> None:
        self.table = table = GapTable(panel)
        super().__init__(function, Spacing(panel.largest, table.shortest, table.longest))
        self.counts = table.counts

    def prepare(self, clusters: Clusters) -> Gaps:
        return self.table.locate(clusters)

    def clusters(self, layout: Gaps) -> Clusters:
        return layout.clusters

    def coordinates(self, clusters: Clusters) -> Array:
        return clusters.coordinates

    def links(self, theta: Array, layout: Gaps) -> tuple[Array, Array]:
        gaps = self.table.gaps if self.table.is_exact else np.diff(layout.clusters.times)
        # rho - 1, which keeps its digits when rho is near 1.
        loss = np.expm1(-np.exp(theta[0]) * gaps)
        if self.table.is_exact:
            loss = np.append(-1.0, loss)
            return (1 + loss).take(layout.nodes), (-1 / (loss * (2 + loss))).take(layout.nodes)
        loss[layout.clusters.starts[1:] - 1] = -1
        return 1 + loss, -1 / (loss * (2 + loss))

    def tally(self, layout: Gaps, z: Array) -> Array:
        return self.table.tally(layout, z)

    def stage_one(self, residuals: BlockResiduals[Gaps, Array], start: Array | None) -> Root:
        gaps, sums = self.table.gaps, residuals.tally
        low, high = self.parameters[0].search
        scan = np.linspace(low, high, int((high - low) / _SCAN))
        coarse_gaps, coarse_sums = self.table.coarse(sums)
        slopes = _excess_slope(np.outer(np.exp(scan), coarse_gaps), *coarse_sums)
        slack = 0.0 if self.table.is_exact else _SCAN

        def slope(theta: float) -> float:
            return _excess_slope(np.exp(theta) * gaps, *sums).item()

        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        found = [rising_root(slope, max(scan[k] - slack, low), min(scan[k + 1] + slack, high)) for k in dips]
        candidates = np.array([high, *found, low])
        delta = candidates[[np.argmin(_excess(np.outer(np.exp(candidates), gaps), *sums))]]
        return Root(delta, self.touches(delta))

    def stage_two(self, residuals: BlockResiduals[Gaps, Array], delta: Array) -> Root:
        if self.touches(delta):
            return Root(delta, at_boundary=True)
        gaps = self.table.gaps
        decay = np.exp(delta[0]) * gaps
        rho = np.exp(-decay)
        weight = self.counts * decay * rho / np.expm1(-2 * decay) ** 2

        def bias(theta: float) -> float:
            # 2 rho - true (1 + rho^2), arranged to keep its digits at both ends.
            true = np.exp(theta) * gaps
            near = -np.expm1(-true) * (1 + rho * rho) - np.expm1(-decay) ** 2
            return weight @ np.where(rho > 0.5, near, 2 * rho - np.exp(-true) * (1 + rho * rho))

        root = self.admit(residuals, np.array([rising_root(bias, self.parameters[0].limits[0], delta[0])]), delta)
        correlated = self.counts @ (self.function.value(root.theta[0], gaps) > TOUCH) / self.counts.sum()
        return root._replace(at_boundary=root.at_boundary or correlated < _FEW_PAIRS)

    def remark(self, theta: Array) -> str:
        gap = self.table.gaps[np.argmax(np.cumsum(self.counts) >= self.counts.sum() / 2)]
        there = self.function.value(theta[0], gap)
        return "" if gap == 1 else f"alpha is per unit of time; at the median gap of {gap:.3g} it gives {there:.3f}"

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        rates = np.abs(np.diff(logits) / np.diff(clusters.times))[clusters.linked]
        return 0.0, np.exp(-rates.max(initial=0) / 2)


class Markov(SingleParameter):
    """Corr = alpha^|t - s| for rows at times t and s, with 0 <= alpha < 1. Gaps may be any positive numbers."""

    name = "markov"
    _need = Need.DISTANCE
    _function = _Decay()

    def matrix(self, alpha: Array, time: Array) -> Array:
        times = np.asarray(time, dtype=float)
        return np.ravel(alpha)[0] ** np.abs(times[:, None] - times)

    def _bind(self, panel: Panel) -> _Markov:
        if not panel.axes:
            raise QLSError('The markov structure needs the time of each row: give time="...", or use "ar1".')
        panel.refuse_singletons(self.name)
        panel.refuse_ties(self.name)
        return _Markov(self._function, panel)
