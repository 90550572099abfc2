"""Criteria for choosing among fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._correlation.forms.identity import Uncorrelated
from ..._estimation.model import Estimate
from ..variance import Variances


def information_criteria(fit: Variances, independence: Variances, convention: str) -> dict[str, float]:
    """Return Pan's QIC and its relatives.

    geepack takes the information under independence at the independence fit, and the quasi-likelihood at unit scale.
    SAS takes both at the fit's own coefficients and scale.
    """
    estimate = fit.estimate
    quasi = estimate.model.blocks.sum(estimate.point.quasi_likelihood)
    precision = independence.estimate.totals.information.matrix / independence.scale
    if convention == "sas":
        uncorrelated = Estimate(estimate.model, replace(estimate.point, correlation=Uncorrelated(), theta=np.empty(0)))
        quasi, precision = quasi / fit.scale, uncorrelated.totals.information.matrix / fit.scale
    cic = float((precision * fit.of_beta("san.se")).sum())
    p, qic = len(estimate.point.beta), 2 * (cic - quasi)
    parameters = p + len(estimate.point.theta)
    spare = estimate.model.panel.n_clusters - parameters - 1
    corrected = qic + 2 * parameters * (parameters + 1) / spare if spare > 0 else np.nan
    return {"QIC": qic, "QICu": 2 * (p - quasi), "Quasi Lik": quasi, "CIC": cic, "params": p, "QICC": corrected}


def rotnitzky_jewell(fit: Variances) -> float:
    """Return the distance from 1 of the mean eigenvalue, and mean square, of V_model^-1 V_sandwich."""
    ratio = fit.estimate.totals.information.matrix @ fit.of_beta("san.se") / fit.scale
    return float(np.hypot(1 - np.trace(ratio) / len(ratio), 1 - (ratio * ratio.T).sum() / len(ratio)))
