"""The variance of averages over the rows, when the covariates are a sample too, as in Stata's vce(unconditional)."""

from __future__ import annotations

import numpy as np

from .._types import Array
from .kinds import small_sample_factor
from .quantities import Delta
from .variance import Variances
from .wald import Test, standard_errors, statistic


def with_sampling(fixed: Delta, fit: Variances, parts: Array) -> Delta:
    """`parts` holds each cluster's share in the averages' deviations, as (clusters, averages), in the blocks' order."""
    sources, loadings = np.linalg.qr(parts)
    return Delta(fixed.values, np.hstack([fixed.gradient, loadings.T]), _WithSampling(fit, sources), fixed.kind)


class _WithSampling:
    """The coefficients, followed by sums over the clusters of some orthonormal `sources` of error."""

    def __init__(self, fit: Variances, sources: Array) -> None:
        self.fit, self.estimate, self.sources = fit, fit.estimate, sources
        self._p, added = len(fit.values), sources.shape[1]
        self._matrices: dict[str, Array] = {}
        # The coefficients' own units and root are those of a scale of 1.
        unit = 1 / np.sqrt(fit.scale or 1)
        self.values, self.units = np.pad(fit.values, (0, added)), np.append(fit.units, np.full(added, unit))
        self.root = np.pad(fit.root, (0, added)) + np.diag(np.append(np.zeros(self._p), np.full(added, unit)))

    def of_beta(self, kind: str) -> Array:
        if kind not in self._matrices:
            variance, sources = self.fit.of_beta(kind), self.fit.less_nuisance(kind, self.sources)
            factor = small_sample_factor(self.estimate, kind)
            mixed = factor * self.fit.changes(kind).T @ sources
            self._matrices[kind] = np.block([[variance, mixed], [mixed.T, factor * sources.T @ sources]])
        return self._matrices[kind]

    def errors(self, kind: str, rows: Array) -> Array:
        return np.where(self.are_lone(kind, rows), np.nan, standard_errors(rows, self.of_beta(kind)))

    def are_lone(self, kind: str, rows: Array) -> Array:
        return self.fit.are_lone(kind, rows[:, : self._p])

    def degrees(self, kind: str) -> float:
        return self.fit.degrees(kind)

    def row_degrees(self, kind: str, rows: Array) -> Array:
        return self.fit.row_degrees(kind, rows[:, : self._p])

    def test(self, kind: str, rows: Array, distances: Array) -> Test:
        """The degrees of freedom are those of the coefficients' part."""
        own = Delta(distances, rows[:, : self._p], self.fit, kind).independent()
        found, q = own.test(), len(rows)
        value = np.nan if self.are_lone(kind, rows).any() else statistic(rows, distances, self.of_beta(kind))
        return found._replace(df=q, statistic=value)
