"""First-order autoregression, by place in the cluster."""

from __future__ import annotations

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.binary_limits import adjacent_limits, pair_limits
from .._correlation.forms.gaps import Gaps, GapTable
from .._correlation.forms.pair_sums import Lags, Powers
from .._correlation.forms.products.precisions import ChainPrecision
from .._correlation.forms.serial import Serial
from .._correlation.protocols.correlation_function import CorrelationFunction, Precision, Spacing
from .._correlation.protocols.panel import Panel
from .._correlation.protocols.parameters import Parameter
from .._correlation.protocols.working_correlation import BlockResiduals, Correlation, Root
from .._correlation.single_parameter import SingleParameter
from .._correlation.solvers.roots import rising_root
from .._sums import Extent
from .._types import Array


class _Power(CorrelationFunction):
    def value(self, theta: float, distance: Array) -> Array:
        return float(theta) ** distance

    def slope(self, theta: float, distance: Array) -> Array:
        return distance * float(theta) ** np.maximum(distance - 1, 0)

    def parameter(self, name: str, spacing: Spacing) -> Parameter:
        return Parameter(name)

    def least_eigenvalue(self, theta: float, levels: int) -> float:
        if theta > -0.8:
            return 1.0 if theta >= 0 else (1 + theta) / (1 - theta)
        places = np.arange(min(levels, 100))  # It hardly falls any further.
        return np.linalg.eigvalsh(self.value(theta, np.abs(places[:, None] - places)))[0]

    def precision(self, levels: Array) -> Precision:
        return ChainPrecision(self.value, levels)


class _AR1(Serial[Clusters]):
    def prepare(self, clusters: Clusters) -> Clusters:
        return clusters

    def clusters(self, layout: Clusters) -> Clusters:
        return layout

    def links(self, theta: Array, layout: Clusters) -> tuple[Array, Array]:
        rho, gain = np.full(layout.n_rows - 1, theta[0]), np.full(layout.n_rows - 1, 1 / (1 - theta[0] ** 2))
        ends = layout.starts[1:] - 1
        rho[ends], gain[ends] = 0, 1
        return rho, gain

    def trace(self, delta: Array, alpha: Array, layout: Clusters) -> Array:
        links = layout.sizes - 1 if layout.weights is None else layout.totals(layout.weights) - 1
        return layout.sizes + links * (2 * delta[0] * (delta[0] - alpha[0]) / (1 - delta[0] ** 2))

    def tally(self, layout: Clusters, z: Array) -> Array:
        roots = layout.linked if layout.weights is None else layout.linked * np.sqrt(layout.weights[1:])
        before, after = z[:-1] * roots, z[1:] * roots
        pairs = ((before, before), (after, after), (before, after))
        return np.array([np.einsum("i,i->", *pair) for pair in pairs])

    def stage_one(self, residuals: BlockResiduals[Clusters, Array], start: Array | None) -> Root:
        a, b = residuals.tally[0] + residuals.tally[1], residuals.tally[2]
        ratio = 2 * b / a if a else 0.0
        delta = np.clip([ratio / (1 + np.sqrt(max(1 - ratio**2, 0)))], *self.parameters[0].search)
        return Root(delta, self.touches(delta))

    def stage_two(self, residuals: BlockResiduals[Clusters, Array], delta: Array) -> Root:
        return self.admit(residuals, 2 * delta / (1 + delta**2), delta)

    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(1) if adjacent_only else Powers(self.spacing.levels - 1)

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        return adjacent_limits(clusters, logits)


class _Gapped(Serial[Gaps]):
    """Rows lie whole numbers of visits apart, so unlike Markov's, alpha may be negative."""

    def __init__(self, function: CorrelationFunction, panel: Panel) -> None:
        super().__init__(function, Spacing(panel.largest))
        self.table = GapTable(panel, in_visits=True)
        self.span = int(panel.sum(lambda clusters: Extent(clusters.places)).high)

    def prepare(self, clusters: Clusters) -> Gaps:
        return self.table.locate(clusters)

    def clusters(self, layout: Gaps) -> Clusters:
        return layout.clusters

    def links(self, theta: Array, layout: Gaps) -> tuple[Array, Array]:
        rho = np.append(0.0, theta[0] ** self.table.gaps)
        return rho.take(layout.nodes), (1 / (1 - rho * rho)).take(layout.nodes)

    def tally(self, layout: Gaps, z: Array) -> Array:
        return self.table.tally(layout, z)

    def stage_one(self, residuals: BlockResiduals[Gaps, Array], start: Array | None) -> Root:
        gaps, (jumps, products) = self.table.gaps, residuals.tally

        def excess(delta: float) -> float:
            rho = delta**gaps
            return (rho * rho / (1 - rho * rho)) @ jumps - 2 * (rho / (1 + rho)) @ products

        def slope(delta: float) -> float:
            rho = delta**gaps
            return (self.function.slope(delta, gaps) / (1 + rho) ** 2) @ (rho * jumps / (1 - rho) ** 2 - products)

        low, high = self.parameters[0].search
        # If every gap is even, nothing tells alpha from its negative.
        scan = np.tanh(np.linspace(np.arctanh(low) if (gaps % 2).any() else 0, np.arctanh(high), 100)).clip(low, high)
        slopes = np.array([slope(each) for each in scan])
        dips = [rising_root(slope, scan[k], scan[k + 1]) for k in np.flatnonzero((slopes[:-1] <= 0) & (slopes[1:] > 0))]
        delta = np.array([min([*dips, high, low if scan[0] < 0 else 0.0], key=excess)])
        return Root(delta, self.touches(delta))

    def stage_two(self, residuals: BlockResiduals[Gaps, Array], delta: Array) -> Root:
        gaps, rho = self.table.gaps, delta[0] ** self.table.gaps
        weights = self.table.counts * self.function.slope(delta[0], gaps) / (1 - rho * rho) ** 2
        root = rising_root(
            lambda alpha: weights @ (alpha**gaps * (1 + rho * rho) - 2 * rho), *sorted([delta[0], np.sign(delta[0])])
        )
        return self.admit(residuals, np.array([root]), delta)

    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(1) if adjacent_only else Powers(self.span)

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        linked = clusters.linked
        gaps, (lower, upper) = np.diff(clusters.places)[linked], pair_limits(logits[:-1][linked], logits[1:][linked])
        return -(np.where(gaps % 2, -lower, upper) ** (1 / gaps)).min(initial=1), (upper ** (1 / gaps)).min(initial=1)


class AR1(SingleParameter):
    """Corr = alpha^k for rows k places apart, or k `waves` apart. `time` only orders the rows."""

    name = "ar1"
    _counts_places = _has_moments = True
    _function = _Power()

    def _bind(self, panel: Panel) -> Correlation:
        panel.refuse_singletons(self.name)
        return _Gapped(self._function, panel) if panel.skips_visits else _AR1(self._function, Spacing(panel.largest))
