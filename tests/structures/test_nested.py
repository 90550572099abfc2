"""Nested levels, against whole matrices."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import Direct, Rows, close, memory_under, quiet, same_fit

import pyqlspack as q
from pyqlspack import Nested, QLSError, gee, qls

LEVELS = ["ward", "room", "bed"]


def matrix(alpha, rows):
    labels = rows[LEVELS[: len(alpha) - 1]].to_numpy()
    shared = np.cumprod(labels[:, None] == labels, axis=2).sum(axis=2)
    return np.where(np.eye(len(rows)), 1, np.asarray(alpha)[shared])


def hospitals(alpha, clusters=25, keep=0.7, seed=0):
    rng = np.random.default_rng(seed)
    one = pd.MultiIndex.from_product([["a", "b"], [1, 2], [10**17, 10**17 + 1], [0, 1]], names=[*LEVELS, "k"]).to_frame(
        index=False
    )
    data = pd.concat([one.assign(id=each) for each in range(clusters)], ignore_index=True)
    noise = (rng.standard_normal((clusters, 16)) @ np.linalg.cholesky(matrix(alpha, one)).T).ravel()
    data = data.assign(x=rng.standard_normal(len(data)))
    return data.assign(y=data.x + noise, event=1 * (0.8 * data.x + noise > 0)).sample(frac=keep, random_state=seed)


DATA = hospitals([0.1, 0.2, 0.4, 0.6])


@pytest.mark.parametrize("alpha", [[0.2, 0.5], [0.1, 0.3, 0.5], [0.1, 0.2, 0.4, 0.6], [0.05, -0.05, 0.3], [0.15, 0.08]])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_qls_solves_the_dense_equations(alpha, response, family):
    data = hospitals(alpha, 12)
    with quiet():
        fit = qls(f"{response} ~ x", data, "id", family, correlation=Nested(*LEVELS[: len(alpha) - 1]))
    Direct(data, response, ["x"], matrix, family).check(fit)


def test_definiteness_is_judged_as_by_eigenvalues():
    correlation = (
        model := qls("y ~ x", DATA.query("id < 3"), "id", correlation=Nested(*LEVELS))._analysis.estimate.model
    ).correlation
    verdicts, clusters = [], [Rows(rows) for _, rows in DATA.query("id < 3").groupby("id")]
    for alpha in np.random.default_rng(0).uniform(-0.3, 0.6, (200, 4)):
        least = min(np.linalg.eigvalsh(matrix(alpha, rows))[0] for rows in clusters)
        verdicts.append(least > 0.01)
        assert verdicts[-1] == (not correlation.count_below(alpha, 0.01, model.blocks.items[0].layout))
    assert 20 < sum(verdicts) < 180


def test_moments_average_the_pairs_of_each_level():
    fit = gee("y ~ x", DATA, "id", correlation=Nested("ward", "room"))
    rows = DATA.assign(z=fit.residuals(), row=DATA.index)
    pairs = rows.merge(rows, on="id").query("row_x < row_y")
    shared = (pairs.ward_x == pairs.ward_y) * (1 + (pairs.room_x == pairs.room_y))
    close(fit.alpha, (pairs.z_x * pairs.z_y).groupby(shared).mean() / fit.scale)
    ax = fit.plot("correlation")
    close(ax.collections[0].get_offsets()[:, 1], fit.alpha, 0.1)
    assert [each.get_text() for each in ax.get_xticklabels()] == ["cluster", "ward", "room"]


def test_alphas_errors_are_those_of_the_dense_form():
    class Whole(q.Structure):
        start = [0.0, 0.0, 0.0]

        def matrix(self, alpha, time):
            return np.append(alpha, 1)[sum(time[:, None] // size == time // size for size in (8, 4, 1))]

    nested, whole = (
        qls("y ~ x", DATA.assign(t=DATA.index % 16), "id", time="t", correlation=each)
        for each in (Nested("ward", "room"), Whole)
    )
    same_fit(nested, whole, 1e-6)
    close(nested.summary().correlation["Std.err"], whole.summary().correlation["Std.err"], 1e-4)
    close(nested.working_correlation(id=3), whole.working_correlation(id=3), 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_deciding_pairs_agree_with_all_pairs(seed):
    data = hospitals([0.05, 0.1, 0.2], 20, seed=seed)
    with quiet():
        fit = qls(f"event ~ I(x * (id < {1 + seed}))", data, "id", "binomial", correlation=Nested("ward", "room"))
    assert ("violated" in repr(fit)) == bool(len(fit.prentice_bounds()))


def test_large_clusters_need_no_square_matrix():
    rng, rows = np.random.default_rng(0), np.arange(6 * 20_000)
    data = {"id": rows // 20_000, "ward": rows // 500, "bed": rows // 4, "x": rng.normal(size=len(rows))}
    data["y"] = (
        rng.normal(size=len(rows)) + rng.normal(size=30_000)[data["bed"]] + rng.normal(size=240)[data["ward"]] > 0
    )
    with memory_under(8e7), quiet():
        fit = qls("y ~ x", data, "id", "binomial", correlation=Nested("ward", "bed"), std_err="cr2")
        assert "Prentice bounds: respected" in repr(fit)
    close(fit.alpha, 2 / np.pi * np.arcsin([0, 1 / 3, 2 / 3]), 0, 0.04)


def test_dask_gives_the_same():
    with dask.config.set(scheduler="synchronous"):
        fits = [
            qls("y ~ x", each, "id", correlation=Nested(*LEVELS), std_err="cr2", debias=True)
            for each in (DATA, dd.from_pandas(DATA, 2))
        ]
        same_fit(*fits, 1e-6)
        close(fits[0].tidy()["df"], fits[1].tidy()["df"], 1e-6)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["id", "ward"], "'id' never varies within a cluster"),
        ([*LEVELS, "k"], "share 'k'"),
        (["ward", "ward"], "different"),
        (["wart"], "Did you mean"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(QLSError, match=message):
        qls("y ~ x", DATA, "id", correlation=Nested(*columns))
