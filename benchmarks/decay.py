"""Decay's speed beside Nested and Markov, and a seeded study of its estimates and intervals.

Usage: python benchmarks/decay.py [timings | study [REPLICATES]]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from tabulate import tabulate

import pyqlspack as q

#: The clusters, the times, the rows at each time, the true alpha, and the fit's options.
DESIGNS = {
    "6 uneven visits": (300, [0, 1, 2, 4, 7, 11], 1, (0.6, 0.8), {}),
    "6 periods of 20": (100, range(6), 20, (0.2, 0.7), {}),
    "6 periods of 20, cr2, debias": (24, range(6), 20, (0.2, 0.7), {"std_err": "cr2", "debias": True}),
}


def simulate(rng, clusters, times, rows, alpha):
    """Draw a latent chain at the times, which may differ by cluster, and see it through noise in each row."""
    (share, decay), times = alpha, np.broadcast_to(times, (clusters, np.shape(times)[-1]))
    chain = rng.standard_normal(times.shape)
    for k, rho in enumerate(decay ** np.diff(times).T, 1):
        chain[:, k] = rho * chain[:, k - 1] + np.sqrt(1 - rho**2) * chain[:, k]
    x, noise = rng.standard_normal((2, chain.size * rows))
    y = 0.5 * x + np.sqrt(share) * chain.repeat(rows) + np.sqrt(1 - share) * noise
    ids = np.arange(clusters).repeat(len(y) // clusters)
    return pd.DataFrame({"id": ids, "time": times.repeat(rows), "x": x, "y": y})


def seconds(data, correlation):
    """Return the best of three fits."""
    options, taken = {} if isinstance(correlation, q.Nested) else {"time": "time"}, []
    for _ in range(3):
        start = time.perf_counter()
        q.qls("y ~ x", data, "id", correlation=correlation, **options).se()
        taken.append(time.perf_counter() - start)
    return min(taken)


def timings():
    rng = np.random.default_rng(1)
    own_times = rng.uniform(0.2, 2, (100_000, 10)).cumsum(axis=1)
    cases = {
        "80 clusters of 4,000 in 8 periods": (simulate(rng, 80, range(8), 500, (0.1, 0.8)), q.Nested("time")),
        "100,000 clusters of 10": (simulate(rng, 100_000, range(10), 1, (0.6, 0.8)), q.Markov()),
        "The same, at their own times": (simulate(rng, 100_000, own_times, 1, (0.6, 0.8)), q.Markov()),
    }
    rows = []
    for name, (data, peer) in cases.items():
        own, other = seconds(data, q.Decay()), seconds(data, peer)
        rows.append([name, own, repr(peer), other, own / other])
    print(tabulate(rows, ["Data", "Decay, s", "Peer", "Peer, s", "Ratio"], "github", floatfmt=".2f"))


def study_design(rng, replicates, clusters, times, size, alpha, options):
    estimates, covered = [], []
    for _ in range(replicates):
        fit = q.qls("y ~ x", simulate(rng, clusters, times, size, alpha), "id", "gaussian", "time", "decay", **options)
        lower, upper = fit.summary().correlation.to_numpy()[:, 2:].T
        estimates.append([*fit.alpha, fit.at_boundary])
        covered.append((lower <= alpha) & (alpha <= upper))
    means, coverage = np.mean(estimates, axis=0), 100 * np.mean(covered, axis=0)
    return [*(f"{mean:.3f} ({rate:.1f})" for mean, rate in zip(means, coverage)), round(means[2] * replicates)]


def study(replicates=800):
    rng = np.random.default_rng(2)
    rows = [
        [name, design[0], "{}, {}".format(*design[3]), *study_design(rng, int(replicates), *design)]
        for name, design in DESIGNS.items()
    ]
    print(tabulate(rows, ["Design", "Clusters", "Truth", "share", "decay", "At an edge"], "github"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", q.BoundaryWarning)
    for part in (timings, study):
        if sys.argv[1:2] in ([], [part.__name__]):
            part(*sys.argv[2:])
