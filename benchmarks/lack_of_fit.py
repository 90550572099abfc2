"""Size and power of assess(), for docs/calibration.md: python benchmarks/lack_of_fit.py

The model is y ~ x + time. For the power, the true linear predictor also has a square of x.
"""

import warnings

import numpy as np
from scipy.special import expit, ndtr

from pyqlspack import QLSWarning, expand_grid, qls

SETS, SETS_FOR_POWER, DRAWS, VISITS, SQUARE = 300, 50, 199, 4, 0.25
ROOT = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(VISITS), range(VISITS))))
SETTINGS = [("gaussian", 30, None), ("gaussian", 100, None), ("binomial", 100, None), ("gaussian", 100, "y")]


def draw(random, family, clusters, dropout, square):
    data = expand_grid(id=range(clusters), time=range(VISITS))
    x, noise = random.normal(size=len(data)).round(1), (random.normal(size=(clusters, VISITS)) @ ROOT.T).ravel()
    eta = 0.5 * x - 0.2 * data.time + square * x**2
    data = data.assign(x=x, y=eta + noise if family == "gaussian" else 1 * (ndtr(noise) < expit(eta)))
    if dropout is None:
        return data
    leaves = (random.random(len(data)) > expit(2 + 0.5 * data.y.to_numpy())).reshape(clusters, VISITS)
    return data[(leaves.cumsum(axis=1) - leaves == 0).ravel()]


def rejections(family, clusters, dropout, square, sets):
    random, found = np.random.default_rng(0), []
    for seed in range(sets):
        data = draw(random, family, clusters, dropout, square)
        fit = qls("y ~ x + time", data, "id", family, "time", "ar1", dropout=dropout)
        found.append(fit.assess(["x", "link"], DRAWS, seed)["p.value"] <= 0.05)
    return [f"{share:.1%}" for share in np.mean(found, axis=0)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", QLSWarning)
    print("| Family | Clusters | `dropout` | Size, `x` | Size, `link` | Power, `x` | Power, `link` |")
    print("| --- " * 7 + "|")
    for setting in SETTINGS:
        shares = rejections(*setting, 0, SETS) + rejections(*setting, SQUARE, SETS_FOR_POWER)
        print("|", " | ".join([*(str(each or "") for each in setting), *shares]), "|", flush=True)
