"""Decay against dense matrices, and its edges against the structures that they are."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import Direct, ar1, close, load, memory_under, quiet, same_fit, simulate
from matplotlib.figure import Figure
from scipy.signal import lfilter

from pyqlspack import BoundaryWarning, DataWarning, Decay, QLSError, Structure, gee, qls

UNEVEN, TIED = (0, 0.5, 2, 3, 6.5), (0, 0, 0, 1, 1, 2.5, 4, 4)


def matrix(alpha, time):
    time = np.asarray(time, float)
    return np.where(np.eye(len(time)), 1, alpha[0] * alpha[1] ** np.abs(time[:, None] - time))


class Dense(Structure):
    start = {"share": 0.5, "decay": 0.5}
    bounds = {"share": (0, 1), "decay": (0, 1)}

    def matrix(self, alpha, time):
        return matrix(alpha, time)


def draw(times, alpha=(0.6, 0.7), **options):
    return simulate(matrix(alpha, times), times=times, **options)


def fit(data, correlation="decay", formula="y ~ x", family="gaussian", **options):
    return qls(formula, data, "id", family, "time", correlation, **options)


@pytest.mark.parametrize(
    ("times", "response", "family"),
    [(UNEVEN, "event", "binomial"), (TIED, "y", "gaussian"), ((0, 1e-13, 1, 2, 4, 1e6), "y", "gaussian")],
)
def test_solves_the_defining_equations(times, response, family):
    data = draw(times, clusters=80, keep=0.8)
    with quiet():
        found = fit(data, formula=f"{response} ~ x", family=family)
    assert found.converged and not found.at_boundary and list(found.alpha.index) == ["share", "decay"]
    Direct(data, response, ["x"], lambda alpha, rows: matrix(alpha, rows["time"]), family).check(found)


@pytest.mark.parametrize(
    "options",
    [{"std_err": "cr2", "debias": True}, {"weights": "w"}, {"formula": "grade ~ x", "family": "ordinal"}],
    ids=str,
)
def test_equals_the_dense_path(options):
    data = draw(TIED)
    data = data.assign(w=1 + data.index % 3, grade=np.digitize(data["y"], [0.5, 1.5]))
    fast = fit(data, Decay(), **options)
    with quiet():  # The dense path warns of ties.
        dense = fit(data, Dense(), **options)
    same_fit(fast, dense, 1e-6)
    close(fast.summary().correlation["Std.err"], dense.summary().correlation["Std.err"], 1e-4)
    close(fast.working_correlation(), matrix(fast.alpha.to_numpy(), TIED))


def test_dropout_equals_the_dense_path():
    data = draw(UNEVEN, clusters=150)
    leaves = np.random.default_rng(1).uniform(size=len(data)) < 0.08 + 0.1 * (data["y"] > 1)
    data = data[leaves.groupby(data["id"]).cumsum() == leaves]
    fast, dense = fit(data, dropout="y"), fit(data, Dense(), dropout="y")
    same_fit(fast, dense, 1e-6)
    close(fast.summary().correlation["Std.err"], dense.summary().correlation["Std.err"], 1e-4)


def test_dask_and_the_bootstrap():
    data = draw(TIED, clusters=100)
    found = fit(data)
    same_fit(fit(dd.from_pandas(data, npartitions=2)), found)
    with quiet():
        drawn = fit(data, std_err="boot", draws=30, seed=1).summary().correlation
    close(drawn["Std.err"], found.summary().correlation["Std.err"], 0.4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    data = draw(TIED)
    with quiet():
        first, second = fit(data), fit(data.assign(time=data["time"] * unit))
    close(second.se(), first.se())
    close(second.working_correlation(), first.working_correlation())


@pytest.mark.parametrize(
    ("truth", "simpler", "held"),
    [
        (np.exp(-(np.subtract.outer(range(5), range(5)) ** 2) / 3), "markov", {"share": 1}),
        (ar1(0.6, 5) + 0.04 * (np.eye(5, k=1) + np.eye(5, k=-1)), "markov", {"share": 1}),
        (matrix((0.3, 1.15), range(5)), "exchangeable", {"decay": 1}),
        (1.15 * np.eye(5) - 0.15, "independence", {"share": 0}),
    ],
)
def test_an_edge_is_the_simpler_structure(truth, simpler, held):
    data = simulate(truth, clusters=300)
    with pytest.warns(BoundaryWarning, match=simpler):
        found = fit(data)
    other = fit(data, simpler)
    assert found.converged and found.at_boundary and held.items() <= found.alpha.to_dict().items()
    assert simpler in str(found.summary())
    close(found.coef(), other.coef())
    close(found.se(), other.se())
    close(found.alpha.drop(list(held))[: len(other.alpha)], other.alpha)


def test_correlation_only_within_a_time():
    times = np.repeat([0, 1], 3)
    data = simulate(np.where(np.eye(6), 1, np.where(times[:, None] == times, 0.4, -0.1)), 200, times)
    with pytest.warns(BoundaryWarning, match="decay = 0"):
        found = fit(data)
    other = qls("y ~ x", data, ["id", "time"], correlation="exchangeable")
    close(found.alpha, [*other.alpha, 0])
    close(found.coef(), other.coef())


@pytest.mark.parametrize("times", [(0, 3), (2, 2, 2)])
def test_one_gap_cannot_tell_the_parameters_apart(times):
    data = draw(times, (0.6, 0.9))
    with pytest.warns(BoundaryWarning, match="cannot tell share and decay apart"):
        found = fit(data)
    close(found.alpha, [*qls("y ~ x", data, "id", correlation="exchangeable").alpha, 1])


def test_long_clusters_recover_the_truth_in_little_memory():
    rng = np.random.default_rng(0)
    chain = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((2, 30_000))).ravel()
    x, noise = rng.standard_normal((2, 60_000))
    data = pd.DataFrame({"id": np.repeat([0, 1], 30_000), "time": np.arange(60_000), "x": x, "y": chain + noise})
    with quiet(), memory_under(100e6):
        close(fit(data).alpha, [0.5, 0.9], atol=0.02)


@pytest.mark.parametrize("slope", [0, 0.5, 1, 3])
def test_prentice_verdict_is_that_of_all_pairs(slope):
    data = draw(TIED)
    data["event"] = (data["y"] - 1 + (slope - 0.5) * data["x"] > 0).astype(int)
    with quiet():
        found = fit(data, formula="event ~ x", family="binomial")
    logits = found.coef().iloc[1] * data["x"].to_numpy().reshape(-1, len(TIED))
    out = (matrix(found.alpha.to_numpy(), TIED) > np.exp(-np.abs(logits[..., None] - logits[:, None]) / 2)).sum() // 2
    assert len(found.prentice_bounds()) == out
    assert f"Prentice bounds: {'violated' if out else 'respected'}" in str(found.summary())


def test_the_plot_shows_every_gap_between_large_periods():
    found = fit(draw(np.repeat(range(4), 60), (0.3, 0.7), clusters=30))
    axes = found.plot("correlation", ax=Figure().subplots())
    share, decay = found.alpha
    curve = np.column_stack([range(4), share * decay ** np.arange(4)])
    assert any(np.shape(line.get_xydata()) == (4, 2) and np.allclose(line.get_xydata(), curve) for line in axes.lines)


def test_refusals():
    data = load("pixel")
    with pytest.raises(QLSError, match="no moment estimate for the decay"):
        gee("pixel ~ day", data, "Dog", time="day", correlation="decay")
    with pytest.raises(QLSError, match="decay structure needs the time"):
        qls("pixel ~ day", data, "Dog", correlation="decay")


def test_a_rate_that_rounds_to_zero_says_so():
    data = load("rat").assign(eons=lambda d: d.time / 1e6)
    with pytest.warns(DataWarning, match="smaller unit"):
        assert qls("bp ~ time", data, "id", time="eons", correlation="markov").alpha.item() == 0
