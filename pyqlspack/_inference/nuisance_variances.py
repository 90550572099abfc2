"""The variances of the scale and the correlation, to go with each kind of standard error."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._estimation.residuals import Residuals
from .._types import Array
from .alpha import moment_variances, stage_variances
from .kinds import JACKKNIVES, POWERS, small_sample_factor
from .scale import gamma_spread, linearised_spread, refitted_spread, total_count
from .variance import Variances


class NuisanceVariances:
    """Each is computed when it is first asked for."""

    def __init__(self, fit: Variances) -> None:
        self.fit, self.estimate = fit, fit.estimate
        self._scale_variances: dict[str, float] = {}

    def of_scale(self, kind: str) -> float:
        """Return the scale's variance: NaN if it is fixed, or is "min" outside the bootstrap."""
        if kind not in self._scale_variances:
            self.fit.of_beta(kind)
            self._scale_variances[kind] = self._scale_variance(kind)
        return self._scale_variances[kind]

    def _scale_variance(self, kind: str) -> float:
        estimate, rule = self.estimate, self.fit.settings.scale
        if kind == "boot" and isinstance(rule, str):
            return float(self.fit.draws.scale.var(ddof=1))
        if not isinstance(rule, str) or rule == "min" or not self.fit.scale > 0:
            return np.nan
        rows = total_count(rule, estimate)
        if kind in ("j1s", "fij") and rows == estimate.model.panel.n_rows:
            spread = refitted_spread(estimate, self.fit.iterated if kind == "fij" else None)
        else:
            spread = linearised_spread(estimate, rule, POWERS.get(kind, 0), leaves_out=kind in JACKKNIVES)
        return (
            small_sample_factor(self.estimate, kind) * spread * (self.fit.scale * rows / estimate.totals.pearson) ** 2
        )

    def of_gamma(self, kind: str) -> Array:
        """Return the variance matrix of the estimating equation's own parameters."""
        self.fit.of_beta(kind)
        if kind == "boot":
            return np.atleast_2d(np.cov(self.fit.draws.gamma, rowvar=False))
        return small_sample_factor(self.estimate, kind) * gamma_spread(self.estimate, POWERS.get(kind, 0))

    @cached_property
    def of_theta(self) -> Array:
        """The sandwich variances of theta; NaN at a boundary or short of convergence, where there are none."""
        estimate, stages = self.estimate, self.fit.stages
        if estimate.at_boundary or not estimate.converged or not len(estimate.point.theta):
            return np.full(len(estimate.point.theta), np.nan)
        if stages.stage_one is None:
            return moment_variances(estimate)
        is_final = self.fit.stage == "final"
        residuals = (is_final and stages.debiased) or Residuals(estimate.model.blocks, stages.stage_one.point)
        return stage_variances(residuals, estimate.point.theta)[is_final]

    def theta_spread(self, kind: str) -> tuple[Array, float]:
        """Return the variances of theta, and the degrees of freedom of its intervals."""
        if kind != "cr2":
            return self.of_theta, self.fit.degrees(kind)
        # Theta's terms are squares. Their long tails make its variance about half as steady as that of a mean.
        clusters = self.estimate.model.panel.n_clusters
        return self.of_theta * clusters / (clusters - 1), (clusters - 1) / 2
