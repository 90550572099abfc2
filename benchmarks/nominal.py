"""Bias and coverage of nominal QLS, for docs/calibration.md: python benchmarks/nominal.py

Each level has a Gumbel noise that is correlated over time, and the level with the highest utility is chosen. So each
row follows the multinomial logit exactly.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from pyqlspack import QLSWarning, expand_grid, qls

DRAWS, VISITS = 500, 4
TRUTH = np.array([[-0.3, 0.5, 0.1, 0.4], [0.2, -0.4, -0.2, 0.7]])
LAGS = np.abs(np.subtract.outer(range(VISITS), range(VISITS)))
SETTINGS = [
    ("AR(1) 0.8", 0.8**LAGS, "ar1", 200, "san.se"),
    ("AR(1) 0.8", 0.8**LAGS, "exchangeable", 200, "san.se"),
    ("exchangeable 0.6", 0.6 ** (LAGS > 0), "exchangeable", 200, "san.se"),
    ("AR(1) 0.8", 0.8**LAGS, "ar1", 50, "kc"),
]


def draw(random, matrix, clusters):
    data = expand_grid(id=range(clusters), time=range(VISITS))
    data = data.assign(arm=data.id % 2, x=random.normal(size=len(data)))
    normal = random.normal(size=(3, clusters, VISITS)) @ np.linalg.cholesky(matrix).T
    utility = -np.log(-log_ndtr(normal)).reshape(3, -1)
    utility[1:] += TRUTH @ np.vstack([np.ones(len(data)), data[["arm", "time", "x"]].T])
    return data.assign(y=utility.argmax(axis=0))


def largest_bias(estimates):
    return np.abs((estimates.mean(axis=0) - TRUTH.ravel()) / estimates.std(axis=0)).max()


def study(name, matrix, structure, clusters, kind):
    random, found = np.random.default_rng(0), []
    for _ in range(DRAWS):
        fit = qls("y ~ arm + time + x", draw(random, matrix, clusters), "id", "nominal", "time", structure, kind)
        found.append([fit.coef(), *fit.confint().to_numpy().T, fit.initial.coef()])
    estimates, lower, upper, independent = np.swapaxes(found, 0, 1)
    return {
        "Noise": name,
        "Working": structure,
        "Clusters": clusters,
        "std_err": kind,
        "Largest bias / SD": largest_bias(estimates),
        "The same, independence": largest_bias(independent),
        "Coverage": ((lower < TRUTH.ravel()) & (TRUTH.ravel() < upper)).mean(),
        "Variance / independence": (estimates.var(axis=0) / independent.var(axis=0))[[3, 7]].mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", QLSWarning)
    print(pd.DataFrame([study(*setting) for setting in SETTINGS]).to_markdown(index=False, floatfmt=".3f"))
