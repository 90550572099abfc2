"""Coverage of a population's risk by margins, for docs/calibration.md: python benchmarks/sampled_margins.py"""

import numpy as np
from scipy import integrate, special, stats

from pyqlspack import expand_grid, qls

DRAWS, VISITS, COEF = 1000, 4, (-0.5, 0.5, 2.0)
TRUTH = integrate.quad(lambda x: special.expit(COEF[0] + COEF[1] + COEF[2] * x) * stats.norm.pdf(x), -9, 9)[0]


def covers(random, clusters):
    """The covariate belongs to the cluster. Half of the latent variance is shared within it."""
    data = expand_grid(id=range(clusters), time=range(VISITS))
    data = data.assign(arm=data.id % 2, x=random.normal(size=clusters)[data.id])
    latent = (random.normal(size=clusters)[data.id] + random.normal(size=len(data))) / np.sqrt(2)
    data["y"] = 1 * (special.ndtr(latent) < special.expit(COEF[0] + COEF[1] * data.arm + COEF[2] * data.x))
    fit = qls("y ~ arm + x", data, "id", "binomial", "time", "exchangeable")
    found = (fit.margins("arm", covariates=each).tidy().iloc[1] for each in ("fixed", "sampled"))
    return [each["conf.low"] < TRUTH < each["conf.high"] for each in found]


if __name__ == "__main__":
    for clusters in (100, 400):
        random = np.random.default_rng(clusters)
        fixed, sampled = np.mean([covers(random, clusters) for _ in range(DRAWS)], axis=0)
        print(f"| {clusters} | {fixed:.1%} | {sampled:.1%} |")
