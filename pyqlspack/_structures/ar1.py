"""First-order autoregression, by place in the cluster."""

from __future__ import annotations

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.binary_limits import adjacent_limits
from .._correlation.forms.pair_sums import Lags
from .._correlation.forms.serial import Serial
from .._correlation.protocols.law import Law, Spacing
from .._correlation.protocols.parameters import Parameter
from .._correlation.protocols.survey import Survey
from .._correlation.protocols.working_correlation import Evidence, Root
from .._correlation.single_parameter import SingleParameter
from .._types import Array


class _Power(Law):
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

    def tally(self, layout: Clusters, z: Array) -> Array:
        before = z[:-1] * layout.linked
        after = z[1:] * layout.linked
        pairs = ((before, before), (after, after), (before, after))
        return np.array([np.einsum("i,i->", *pair) for pair in pairs])

    def stage_one(self, evidence: Evidence[Clusters, Array], start: Array | None) -> Root:
        a, b = evidence.tally[0] + evidence.tally[1], evidence.tally[2]
        ratio = 2 * b / a if a else 0.0
        delta = np.clip([ratio / (1 + np.sqrt(max(1 - ratio**2, 0)))], *self.parameters[0].search)
        return Root(delta, self.touches(delta))

    def stage_two(self, evidence: Evidence[Clusters, Array], delta: Array) -> Root:
        return self.admit(evidence, 2 * delta / (1 + delta**2), delta)

    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(1 if adjacent_only else self.spacing.levels - 1)

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float]:
        return adjacent_limits(clusters, logits)


class AR1(SingleParameter):
    """Corr = alpha^k for rows k places apart. `time` only orders the rows."""

    name = "ar1"
    _law = _Power()

    def matrix(self, alpha: Array, time: Array) -> Array:
        return self._by_place(alpha, time)

    def _bind(self, survey: Survey) -> _AR1:
        survey.refuse_singletons(self.name)
        return _AR1(self._law, Spacing(survey.largest))
