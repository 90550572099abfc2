"""Simulated panels for the benchmarks: 8 covariates, and outcomes with a cluster effect."""

import numpy as np
import pandas as pd

COVARIATES = [f"x{k}" for k in range(1, 9)]
INTERCEPT, SLOPES = 0.2, np.linspace(-0.4, 0.4, 8)
TERMS = " + ".join(COVARIATES)
OUTCOMES = {"gaussian": "y", "binomial": "event"}


def panel(clusters, size=10, seed=1, first_id=0):
    rng = np.random.default_rng(seed)
    rows = clusters * size
    columns = {
        "id": np.repeat(np.arange(first_id, first_id + clusters), size),
        "time": np.tile(np.arange(1, size + 1), clusters),
    }
    mean = np.full(rows, INTERCEPT)
    for name, slope in zip(COVARIATES, SLOPES):
        columns[name] = rng.standard_normal(rows)
        mean += slope * columns[name]
    noise = 0.6 * np.repeat(rng.standard_normal(clusters), size) + 0.8 * rng.standard_normal(rows)
    columns["y"] = mean + noise
    columns["event"] = (columns["y"] > 0).astype(float)
    return pd.DataFrame(columns, copy=False)


def formula(family):
    return f"{OUTCOMES[family]} ~ {TERMS}"
