"""The power of a Wald test, by formula (Liu and Liang 1997)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._correlation.solvers.roots import last_true
from .._errors import QLSError, listing
from .._estimation.deletion import cluster_contributions
from .._estimation.information import Information
from .._estimation.point import Equation
from .._inference.kinds import TESTED_ON_T
from .._inference.satterthwaite import joint_degrees
from .._inference.wald import standard_errors, statistic
from .._types import Array
from .repeated import Repeated
from .study import Study

#: The kinds whose variance is unbiased, or meant for large samples. The others are too large on purpose.
HAVE_FORMULA = ("cr2", "kc", "san.se", "model")
_MOST_NONCENTRALITY = 1e8


class Power(NamedTuple):
    """A chance of rejecting, and the test's degrees of freedom. Both are NaN if the clusters are too few for it."""

    power: float
    df: float


class PowerFormula:
    """For the hypothesis that `rows` times the user's coefficients are `values`."""

    def __init__(self, study: Study, rows: Array, values: Array, significance: float, kind: str) -> None:
        if kind not in HAVE_FORMULA:
            raise QLSError(
                f'The power under std_err="{kind}" has no formula. Give draws=, or use {listing(HAVE_FORMULA)}.'
            )
        self.study, self.significance, self.kind = study, significance, kind
        self.rows, self.distances = rows @ study.coefficients.to_user, rows @ study.coef - values
        (matrix,) = study.one_cluster.sum(lambda block: (Equation(study.point, block).information(),))
        if not np.isfinite(matrix).all():
            raise QLSError("The supposed correlation matrix cannot be inverted. Suppose a weaker correlation.")
        self.information = Information(matrix, study.model.start.information)

    @cached_property
    def noncentrality(self) -> float:
        """That which one cluster brings."""
        return statistic(self.rows, self.distances, self.study.scale * self.information.inverse)

    def __call__(self, clusters: float) -> Power:
        q, degrees, shift = len(self.rows), self._degrees(clusters), clusters * self.noncentrality
        if not degrees > 0:
            return Power(np.nan, np.nan)
        return Power(_beyond_critical_value(q, degrees, shift, self.significance), degrees)

    def least_distance(self, clusters: float, power: float) -> float:
        """Return how far from its null one constraint must lie, were its variance to stay as it is here."""
        degrees = self._degrees(clusters)
        if not degrees > 0:
            return np.nan
        root = last_true(lambda each: _beyond_critical_value(1, degrees, each**2, self.significance) < power, 0, 100)
        return root * standard_errors(self.rows, self.study.scale * self.information.inverse / clusters).item()

    def _degrees(self, clusters: float) -> float:
        parts = self.study.one_cluster
        if self.kind == "cr2":
            if clusters <= self._heaviest * (1 + 1e-9):
                return np.nan
            blocks, information = Repeated(parts.blocks, clusters * parts.counts), self.information.times(clusters)
            return joint_degrees(blocks, self.study.point, information, self.rows) - len(self.rows) + 1
        seen = clusters * (parts.counts @ [len(block.clusters) for block in parts.blocks])
        return round(seen, 9) - self.rows.shape[1] if self.kind in TESTED_ON_T else np.inf

    @cached_property
    def _heaviest(self) -> float:
        """The number of clusters at which one of them would alone decide a coefficient."""
        blocks, point = self.study.one_cluster.blocks, self.study.point
        batches = (each for block in blocks for each in cluster_contributions(point, self.information, block))
        return max(np.linalg.eigvalsh(each.left @ each.right).max() for each in batches)


def _beyond_critical_value(q: int, degrees: float, noncentrality: float, significance: float) -> float:
    """Mix central tails by Poisson's weights. SciPy's noncentral ones are slow to import or, before 1.15, rough."""
    from scipy import special

    mean = max(min(noncentrality, _MOST_NONCENTRALITY) / 2, 1e-300)
    k = np.arange(max(int(mean - 10 * np.sqrt(mean)), 0), mean + 10 * np.sqrt(mean) + 20)
    weights = np.exp(k * np.log(mean) - mean - special.gammaln(k + 1))
    if np.isinf(degrees):
        tails = special.chdtrc(q + 2 * k, special.chdtri(q, significance))
    else:
        tails = special.betainc(degrees / 2, q / 2 + k, special.betaincinv(degrees / 2, q / 2, significance))
    return float(weights @ tails / weights.sum())
