"""Fits weighted for dropout, against their defining equations."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DampedExponential, Direct, ar1, close, quiet, same_fit, simulate

import pyqlspack as q
from pyqlspack import Dropout, QLSError, gee, qls

TIMES, STAY = np.array([0, 1, 2.5, 3]), "y + time"


def study(clusters=80, seed=0, pull=0.5):
    """All the scheduled rows. The responses are missing once a subject has left, as a high y makes likely."""
    data = simulate(ar1(0.5, 4), clusters, TIMES, seed)
    stays = np.random.default_rng(seed + 1).logistic(size=len(data)) < 2 - pull * data["y"]
    is_seen = stays.groupby(data["id"]).transform(lambda each: each.shift(fill_value=True).cummin())
    return data.assign(**{name: data[name].where(is_seen) for name in ("y", "event", "count")}, w=1.0 + data.id % 2)


DATA = study()


def with_weights(data, cap=np.inf):
    """Return the observed rows with their weights from statsmodels' logistic fit, and the clusters' scores."""
    seen = data.dropna().copy()
    at_risk = seen[seen["time"] < 3]
    x, stayed = sm.add_constant(at_risk[["y", "time"]]), seen["id"].duplicated(keep="last")[at_risk.index]
    logistic = sm.GLM(stayed * 1.0, x, sm.families.Binomial()).fit(tol=1e-13)
    chances = logistic.fittedvalues.reindex(seen.index).groupby(seen["id"]).shift(fill_value=1)
    seen["ipw"] = (1 / chances.groupby(seen["id"]).cumprod()).clip(upper=cap)
    return seen, x.mul(logistic.resid_response, axis=0).groupby(at_risk["id"]).sum().to_numpy(), logistic


class Weighted(Direct):
    def inverses(self, alpha):
        roots = [np.linalg.inv(np.linalg.cholesky(self.matrix(alpha, rows))) for rows in self.groups]
        return [root.T * rows["ipw"].to_numpy() @ root for root, rows in zip(roots, self.groups)]


def sandwich(h, u, scores):
    residuals = u - scores @ np.linalg.lstsq(scores, u, rcond=None)[0]
    return np.linalg.solve(h, np.linalg.solve(h, residuals.T @ residuals).T)


STRUCTURES = [q.AR1(), q.Markov(), q.Exchangeable(), q.Tridiagonal(), q.Toeplitz(2), DampedExponential()]


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
@pytest.mark.parametrize("structure", [*STRUCTURES, q.Unstructured()], ids=repr)
def test_qls_solves_its_equations(structure, response, family):
    def matrix(alpha, rows):
        return structure.matrix(alpha, TIMES)[: len(rows), : len(rows)]

    (seen, scores, _), rows = with_weights(DATA), DATA.sample(frac=1, random_state=0)
    fit = qls(f"{response} ~ x", rows, "id", family, "time", structure, dropout=STAY)
    direct = Weighted(seen, response, ["x"], matrix, family)
    direct.check(fit)
    h, u = direct.pieces(fit.coef().to_numpy(), direct.inverses(fit.alpha.to_numpy()))
    close(fit.vcov(), sandwich(h.sum(0), u, scores), 1e-6)
    changes = np.array([np.linalg.solve(h.sum(0) - own, score) for own, score in zip(h, u)])
    close(fit.vcov("md"), changes.T @ changes, 1e-6)
    close(fit.scale, np.average(fit.residuals().sort_index() ** 2, weights=seen["ipw"]))
    assert np.isfinite(fit.summary().correlation).all(axis=None) and np.isfinite(fit.summary("j1s").scale).all(
        axis=None
    )


@pytest.mark.parametrize("structure", [q.Independence(), q.AR1(), q.Unstructured()], ids=repr)
def test_gee_solves_the_published_equation(structure):
    seen, scores, _ = with_weights(DATA)
    fit = gee("y ~ x", DATA.iloc[::-1], "id", time="time", correlation=structure, dropout=STAY, weights="w")
    roots = np.sqrt(DATA["w"].to_numpy()).reshape(-1, 4, 1)
    d, inverse = (
        roots * sm.add_constant(DATA[["x"]]).to_numpy().reshape(-1, 4, 2),
        np.linalg.inv(structure.matrix(fit.alpha, TIMES)),
    )
    z = (fit.residuals() * seen["ipw"]).reindex(DATA.index).fillna(0).to_numpy().reshape(-1, 4)
    u = np.einsum("ijp,jk,ik->ip", d, inverse, z)
    close(u.sum(0), 0, atol=1e-6)
    close(fit.vcov(), sandwich(np.einsum("ijp,jk,ikq->pq", d, inverse, d), u, scores), 1e-6)
    assert fit.nobs == len(seen) and np.isfinite(fit.anova()["X2"]).all()
    close(fit.initial.coef(), qls("y ~ x", DATA, "id", time="time", dropout=STAY, weights="w").initial.coef())


def test_alphas_error_agrees_between_the_fast_and_the_dense_form():
    fast, dense = (qls("y ~ x", DATA, "id", time="time", correlation=each, dropout=STAY) for each in ("markov", Decay))
    close(fast.summary().correlation["Std.err"], dense.summary().correlation["Std.err"], 1e-4)


class Decay(q.Structure):
    start = {"alpha": 0.5}

    def matrix(self, alpha, time):
        return alpha[0] ** abs(time[:, None] - time)


def test_the_model_for_staying_and_the_weights():
    seen, _, logistic = with_weights(DATA, cap=2)
    fit = qls("y ~ x", DATA, "id", time="time", dropout=Dropout(STAY, cap=2), weights="w")
    close([fit.dropout.coef(), fit.dropout.se()], [logistic.params, logistic.bse], 1e-6)
    close(fit.weights(), seen["ipw"] * seen["w"])
    close(fit.margins().tidy()["estimate"], np.average(fit.fitted(), weights=fit.weights()))
    text, counts = " ".join(repr(pickle.loads(pickle.dumps(fit))).split()), seen.groupby("time").size()
    assert f"80 at 0, {counts[1]} at 1" in text and f"1 to 2, of which {(seen.ipw == 2).sum()} are capped" in text
    assert "allow for the estimated" in text and "as known" in repr(fit.summary("kc"))
    close(np.sort(fit.plot("weights").lines[0].get_ydata()), np.sort(seen["ipw"]))
    same_fit(fit.update(data=DATA.dropna()), fit)


@pytest.mark.parametrize("method", [qls, gee])
def test_the_bootstrap_refits_the_weights(method):
    fit = method("y ~ x", DATA, "id", time="time", correlation="ar1", dropout=STAY, std_err="boot", draws=4)
    rng, found = np.random.default_rng(0), []
    for _ in range(4):
        draw = pd.concat(DATA[DATA.id == each].assign(id=k) for k, each in enumerate(rng.integers(80, size=80)))
        found.append(fit.update(data=draw, std_err="san.se").coef())
    close(fit.se(), np.std(found, axis=0, ddof=1), 1e-6)


def test_waves_gives_the_schedule_when_visits_have_their_own_dates():
    data = DATA.assign(day=DATA["time"] + 0.1 * np.tanh(DATA["x"]))
    fit = qls("y ~ x", data, "id", time="day", waves="time", correlation="markov", dropout=STAY)
    matrix = lambda alpha, rows: q.Markov().matrix(alpha, rows["day"])  # noqa: E731
    Weighted(with_weights(data)[0], "y", ["x"], matrix).check(fit)
    with pytest.raises(QLSError, match="planned visit as waves="):
        fit.update(waves=None)


@pytest.mark.parametrize("method", [qls, gee])
def test_gaps_are_refused_or_cut(method):
    first, second = DATA.dropna().query("time == 3")["id"].iloc[:2]
    gaps = ((DATA.id == first) & (DATA.time == 1)) | ((DATA.id == second) & (DATA.time == 0))
    data, options = DATA.assign(y=DATA.y.mask(gaps)), {"id": "id", "time": "time", "correlation": "ar1"}
    with pytest.raises(QLSError, match=rf'cluster {first} misses the visit at 1 and returns \(2 clusters.*gaps="cut"'):
        method("y ~ x", data, dropout=STAY, **options)
    cut = method("y ~ x", data, dropout=Dropout(STAY, gaps="cut"), **options)
    by_hand = DATA.assign(y=DATA.y.mask(gaps.groupby(DATA.id).cummax()))
    same_fit(cut, method("y ~ x", by_hand, dropout=STAY, **options))
    assert "5 rows after a gap" in repr(cut)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": None}, "needs the schedule"),
        ({"data": simulate(ar1(0.5, 4))}, "No cluster drops out"),
        ({"data": dd.from_pandas(DATA, 2)}, "not offered on Dask"),
        ({"data": DATA.assign(w=DATA.w.mask(DATA.index == 0)), "dropout": "w"}, "lacks 'w' in 1 observed row"),
        ({"data": pd.concat([DATA, DATA.head(1)])}, "more than one row"),
        ({"dropout": "stay ~ y"}, "right side"),
        ({"dropout": "yy"}, "model for staying: Unknown column 'yy'"),
        ({"std_err": "model"}, "not offered with dropout"),
        ({"correlation": "fam"}, "not offered with the fam"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(QLSError, match=message):
        qls(**{"formula": "y ~ x", "data": DATA, "id": "id", "time": "time", "dropout": STAY} | changes)


def test_gee_needs_the_missed_visits():
    for data in (DATA.dropna(), DATA.assign(x=DATA.x.where(DATA.y.notna()))):
        with pytest.raises(QLSError, match=r"covariates at the missed visits.*use qls\(\)"):
            gee("y ~ x", data, "id", time="time", dropout=STAY)


def test_separation_and_dominant_weights_warn():
    late = DATA.assign(y=DATA.y.fillna(DATA.x.where(DATA.time == 1)))
    with pytest.warns(q.ConvergenceWarning, match="staying has separation"):
        fit = qls("y ~ x", late, "id", time="time", dropout="factor(time) + y")
    with quiet():
        same_fit(fit, fit.update(dropout="I(time == 0) + I(time == 1) + y"), 1e-6)
    with pytest.warns(q.DataWarning, match="A few weights dominate.*cap="):
        qls("y ~ x", study(400, pull=2), "id", time="time", dropout=STAY)
