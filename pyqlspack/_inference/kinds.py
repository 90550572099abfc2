"""What sets the kinds of standard error apart: their powers, factors and degrees of freedom."""

from __future__ import annotations

import numpy as np

from .._errors import QLSError, count
from .._estimation.model import Estimate

#: The power of (I - H^-1 H_i)^-1 in each kind's d_i.
POWERS = {"kc": 0.5, "cr2": 0.5, "md": 1.0, "jack": 1.0, "j1s": 1.0, "fij": 1.0}
#: The kinds that are tested on t, with the clusters less the coefficients for degrees of freedom.
TESTED_ON_T = ("kc", "md", "fg")
JACKKNIVES = ("jack", "j1s", "fij")


def shared_degrees(estimate: Estimate, kind: str) -> float:
    """Return the degrees of freedom that all tests share: infinite for normal ones, and NaN if each has its own."""
    if kind == "cr2":
        return np.nan
    return _spare_clusters(estimate, kind, 0) if kind in TESTED_ON_T else np.inf


def small_sample_factor(estimate: Estimate, kind: str) -> float:
    clusters = estimate.model.panel.n_clusters
    if kind in JACKKNIVES:
        nuisance = 2 if estimate.model.spec.moments is None else 1 + len(estimate.point.theta)
        return _spare_clusters(estimate, kind, nuisance) / clusters
    return clusters / (clusters - 1) if kind == "cr1" else 1.0


def _spare_clusters(estimate: Estimate, kind: str, nuisance: int) -> int:
    clusters, p = estimate.model.panel.n_clusters, len(estimate.point.beta)
    if clusters <= p + nuisance:
        raise QLSError(
            f'std_err="{kind}" needs at least {p + nuisance + 1} clusters for {count(p, "coefficient")}, '
            f'and there are {clusters}. Use fewer terms, or std_err="san.se".'
        )
    return clusters - p - nuisance
