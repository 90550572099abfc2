"""Lags counted in visits of a common schedule."""

import numpy as np
import pytest
from helpers import Direct, ar1, close, infinitesimal_jackknife, load, quiet, same_fit, simulate
from scipy import optimize

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

TIMES = np.array([0, 1, 3, 6, 12, 24])
STRUCTURES = [q.AR1(), q.Tridiagonal(), q.Toeplitz(2)]


def on_schedule(structure, times=TIMES):
    def matrix(alpha, rows):
        visits = np.searchsorted(times, rows["time"])
        return structure.matrix(alpha, times)[np.ix_(visits, visits)]

    return matrix


@pytest.mark.parametrize("alpha", [0.4, -0.4])
@pytest.mark.parametrize("structure", STRUCTURES, ids=repr)
def test_qls_solves_the_dense_equations(structure, alpha):
    data = simulate(ar1(alpha, 6), 40, TIMES, keep=0.7)
    fit = qls("y ~ x", data.sample(frac=1, random_state=0), "id", correlation=structure, waves="time")
    Direct(data, "y", ["x"], on_schedule(structure)).check(fit)
    assert "waves=" not in repr(fit).partition("Family")[2]


@pytest.mark.parametrize(
    ("structure", "visits", "clusters"),
    [*((each, 6, 40) for each in STRUCTURES), (q.AR1(), 80, 6), (q.Toeplitz(34), 60, 2)],
    ids=repr,
)
def test_moments_fit_all_weighted_pairs(structure, visits, clusters):
    data = simulate(ar1(0.3, visits), clusters * len(structure.start), range(visits), keep=0.7)
    data["w"] = 1.0 + data.index % 3
    with quiet():
        fit = gee("y ~ x", data, "id", correlation=structure, waves="time", weights="w", scale="weighted")
    rows = data.assign(r=fit.residuals("response"))[["id", "time", "r", "w"]]
    pairs = rows.merge(rows, on="id").query("time_x < time_y")
    pairs = pairs.assign(w=pairs.w_x * pairs.w_y, product=pairs.w_x * pairs.w_y * pairs.r_x * pairs.r_y / fit.scale)
    sums = pairs.groupby(pairs.time_y - pairs.time_x)[["w", "product"]].sum()

    def misfit(alpha):
        return np.sqrt(sums.w) * (sums["product"] / sums.w - structure.matrix(alpha, range(visits))[0, sums.index])

    close(fit.alpha, optimize.least_squares(misfit, np.full(len(fit.alpha), 0.1), xtol=1e-14, ftol=1e-15).x, 1e-5, 1e-7)


@pytest.mark.parametrize("visits", [6, 60])
@pytest.mark.parametrize("method", [qls, gee])
def test_alphas_error_is_that_of_each_clusters_influence(method, visits):
    data = simulate(ar1(0.5, visits), 12, range(visits), keep=0.7).assign(w=lambda d: 1.0 + d.index % 2)
    fit = method("y ~ x", data, "id", correlation="ar1", waves="time", weights="w")
    close(fit.summary().correlation["Std.err"], infinitesimal_jackknife(fit, data), 0.02)


@pytest.mark.parametrize("alpha", [0.3, -0.3])
def test_prentice_bounds_hold_for_every_pair(alpha):
    data = simulate(ar1(alpha, 6), 40, TIMES, keep=0.6)
    with quiet():
        fit = qls("event ~ x", data, "id", "binomial", waves="time")
    rows = data.assign(logit=fit.predict(), visit=np.searchsorted(TIMES, data["time"]))
    pairs = rows.merge(rows, on="id").query("visit_x < visit_y")

    def holds(value):
        rho = value ** (pairs.visit_y - pairs.visit_x)
        lower, upper = (np.exp(-np.abs(pairs.logit_x + side * pairs.logit_y) / 2) for side in (1, -1))
        return ((-lower <= rho) & (rho <= upper)).all()

    assert all(holds(0.999 * bound) and not holds(1.001 * bound) for bound in fit.prentice_bounds())


def test_waves_does_times_job():
    data = simulate(ar1(0.4, 6), 90, TIMES, keep=0.8).iloc[::-1]
    for structure in ("markov", "unstructured", "exchangeable", "fam"):
        same_fit(*(qls("y ~ x", data, "id", correlation=structure, **{name: "time"}) for name in ("waves", "time")))
    same_fit(qls("y ~ x", data, "id", time="time + x / 100", waves="time"), qls("y ~ x", data, "id", waves="time"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "-time"}, "time puts wave"),
        ({"waves": "time %/% 2"}, "more than one row at wave 0"),
        ({"time": "x", "correlation": "markov"}, "no bearing on the markov"),
        ({"correlation": q.Kronecker(time="ar1")}, "no bearing"),
        ({"subset": "(time %in% c(0, 3, 12)) == (id %% 2 == 0)", "correlation": "tri"}, "informs lag 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(QLSError, match=message):
        qls("y ~ x", simulate(ar1(0.4, 6), 10, TIMES), "id", **{"waves": "time"} | options)


def test_the_summary_mentions_missed_visits_only_on_a_schedule():
    toenail = load("toenail")
    with quiet():
        shown = {time: repr(gee("y ~ treatment", toenail, "id", "binomial", time, "ar1")) for time in ("time", "month")}
    ranks = toenail["time"].rank(method="dense").groupby(toenail["id"])
    skipping = (ranks.max() - ranks.min() >= ranks.size()).sum()
    assert f"missed in {skipping} clusters" in shown["time"] and 'waves="time"' in shown["time"]
    assert "waves" not in shown["month"]
