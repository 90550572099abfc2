"""Time a fit and its summary just inside each limit of docs/limits.md.

Usage: python benchmarks/limits.py [WORD], for the cases whose names hold the word
"""

import sys
import time
import warnings

import numpy as np
from panels import panel
from tabulate import tabulate

import pyqlspack as q


class Decay(q.Structure):
    start, bounds = {"share": 0.5, "decay": 0.5}, {"share": (0, 1), "decay": (0, 1)}

    def matrix(self, alpha, time):
        gap = np.abs(time[:, None] - time)
        return np.where(gap == 0, 1, alpha[0] * alpha[1] ** gap)


def fit(data, correlation="ar1", formula="y ~ x1", family="gaussian", **options):
    return q.qls(formula, data, "id", family, correlation=correlation, **options)


def grid(clusters, first, second):
    return panel(clusters, first * second).assign(a=lambda d: (d.time - 1) // second, b=lambda d: (d.time - 1) % second)


def noise(data):
    return data.assign(y=np.random.default_rng(0).normal(size=len(data)))


def leaving(visits):
    data = panel(500, visits)
    return data[data["time"] <= visits - data["id"] % visits * (data["id"] % 2)]


def levels(clusters, **counts):
    data, rng = panel(clusters), np.random.default_rng(0)
    return data.assign(**{name: rng.integers(number, size=len(data)) for name, number in counts.items()})


NAMES = [f"level{k}" for k in range(10)]
TWO = q.Kronecker(a="exc", b="ar1")
CASES = {
    "fam, 20 clusters of 500": lambda: fit(panel(20, 500), "fam"),
    "Your own structure, 20 clusters of 500": lambda: fit(panel(20, 500), Decay),
    "Kronecker, 20 clusters of 500 rows on sparse grids": lambda: fit(
        grid(20, 40, 40).groupby("id").sample(500, random_state=0), TWO
    ),
    "Kronecker, 20 clusters of 2,500 with 500 holes": lambda: fit(
        grid(20, 100, 30).groupby("id").sample(2500, random_state=0), TWO
    ),
    "Kronecker, a tridiagonal factor of 2,000 levels": lambda: fit(
        noise(grid(3, 2, 2000)), q.Kronecker(a="exc", b="tri")
    ),
    "Nested, 10 levels, 20 clusters of 2,048": lambda: fit(
        panel(20, 2048).assign(**{name: lambda d, k=k: (d.time - 1) // 2 ** (10 - k) for k, name in enumerate(NAMES)}),
        q.Nested(*NAMES),
    ),
    "Unstructured, 40 times, 1,000 clusters": lambda: fit(panel(1000, 40), "unstructured"),
    "Toeplitz(50), 20 clusters of 1,000": lambda: fit(noise(panel(20, 1000)), q.Toeplitz(50)),
    "Exchangeable with dropout, 60 visits, 500 clusters": lambda: fit(leaving(60), "exc", time="time", dropout="y"),
    "Ordinal, 20 levels, 100,000 rows": lambda: fit(
        panel(10_000), formula="ceiling(20 * pnorm(y))  ~ x1", family="ordinal"
    ),
    "1,000 columns of a factor, 100,000 rows": lambda: fit(levels(10_000, g=1000), formula="y ~ factor(g)"),
    "Degree 25 and 200 knots, 100,000 rows": lambda: fit(panel(10_000), formula="y ~ poly(x1, 25) + bs(x2, df = 200)"),
    "95 levels with polynomial contrasts": lambda: fit(levels(1000, g=95), formula="y ~ ordered(g)"),
    "working_correlation() of 10,000 rows": lambda: fit(panel(3, 10_000)).working_correlation().shape,
    "emmeans on a grid of 200,000 rows": lambda: fit(panel(100), formula="y ~ x1 + x2").emmeans(
        "x1", at={"x1": range(100), "x2": range(2000)}
    ),
    "margins at 200 values, 100,000 rows": lambda: fit(panel(10_000)).margins("x1", at={"x1": range(200)}),
    "4,950 pairs by Tukey's method": lambda: fit(levels(1000, g=100), formula="y ~ factor(g)").emmeans("g").pairs(),
    "4,950 pairs by mvt": lambda: fit(levels(1000, g=100), formula="y ~ factor(g)").emmeans("g").pairs(adjust="mvt"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", q.QLSWarning)
    rows = []
    for name, case in CASES.items():
        if not all(word in name for word in sys.argv[1:]):
            continue
        start = time.perf_counter()
        repr(case())
        rows.append([name, f"{time.perf_counter() - start:.1f}"])
        print(*rows[-1], flush=True)
    print(tabulate(rows, ["Just inside a limit", "Seconds"], "github", disable_numparse=True))
