"""Coverage under Firth's penalty, for docs/calibration.md: python benchmarks/firth.py [draws]."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

from pyqlspack import qls

VISITS = 4
#: The family, the clusters, the intercept and the effect of the arm.
SETTINGS = [
    ("binomial", 20, -1.5, -1.5),
    ("binomial", 20, -1.5, -2.5),
    ("binomial", 50, -2.0, -2.0),
    ("binomial", 100, -3.0, -1.5),
    ("poisson", 20, -1.0, -2.0),
    ("poisson", 50, -2.0, -2.0),
    ("poisson", 100, -3.0, -1.5),
    ("poisson", 100, -3.0, -2.5),
]


def draw(generator, family, clusters, intercept, effect):
    """Two arms, with exact marginal means and a normal copula whose correlation is 0.4."""
    ids = np.repeat(np.arange(clusters), VISITS)
    x = generator.normal(size=len(ids))
    eta = intercept + effect * (ids % 2) + 0.3 * x
    u = special.ndtr(0.4**0.5 * generator.normal(size=clusters)[ids] + 0.6**0.5 * generator.normal(size=len(ids)))
    y = u < special.expit(eta) if family == "binomial" else stats.poisson.ppf(u, np.exp(eta))
    return pd.DataFrame({"id": ids, "arm": ids % 2, "x": x, "y": 1.0 * y})


def coverage(draws):
    print("| Family | Clusters | Separated | Not converged | Bias | `san.se` |")
    print("| --- " * 6 + "|")
    for family, clusters, intercept, effect in SETTINGS:
        generator, rows = np.random.default_rng(clusters), []
        while len(rows) < draws:
            data = draw(generator, family, clusters, intercept, effect)
            if not data.y.any():  # No fit takes a response without events.
                continue
            fit = qls("y ~ arm + x", data, "id", family, correlation="exchangeable", penalty="firth")
            error = fit.coef()["arm"] - effect
            covers = abs(error) < 1.96 * fit.se()["arm"]
            rows.append([not data.groupby("arm").y.any().all(), not fit.converged, error, covers])
        separated, failed, bias, plain = np.mean(rows, axis=0)
        print(f"| {family} | {clusters} | {separated:.0%} | {failed:.1%} | {bias:.2f} | {plain:.1%} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    coverage(int(sys.argv[1]) if sys.argv[1:] else 250)
