"""The nominal family, against its dense equations and statsmodels' multinomial logit."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import close, load, same_fit
from scipy import special

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

D = (
    load("housing")
    .dropna()
    .query("id % 3 == 0")
    .assign(w=lambda d: 1 + d.id % 2, y=lambda d: d.y.map(dict(enumerate("abc"))))
)


def fit(formula="y ~ time * sec", data=D, family="nominal", **more):
    return qls(formula, data, "id", family, "time", **{"correlation": "markov"} | more)


@pytest.fixture(scope="module")
def model():
    return fit(weights="w")


def chances(beta, time, sec):
    x = np.column_stack(np.broadcast_arrays(1, time, sec, time * sec))
    return special.softmax(np.column_stack([np.zeros(len(x)), x @ beta.reshape(2, 4).T]), axis=1)


def gradient(function, beta):
    return np.array([(function(beta + h) - function(beta - h)) / 2e-6 for h in 1e-6 * np.eye(len(beta))])


def pieces(beta, alpha):
    """Return every H_i and U_i."""
    found = []
    for _, rows in D.groupby("id"):
        time, sec, w = rows.time.to_numpy(), rows.sec.to_numpy(), rows.w.iloc[0]
        pi, inverse = chances(beta, time, sec), np.linalg.inv(alpha ** np.abs(time[:, None] - time))
        z = ((rows.y.to_numpy(object)[:, None] == np.array(list("abc"))) - pi) / np.sqrt(pi)
        d = gradient(lambda at, time=time, sec=sec: chances(at, time, sec), beta) / np.sqrt(pi)
        found.append((w * np.einsum("pij,ik,qkj->pq", d, inverse, d), w * np.einsum("pij,ik,kj->p", d, inverse, z)))
    return map(np.array, zip(*found))


def test_it_solves_the_dense_equations(model):
    h, u = pieces(model.coef().to_numpy(), model.alpha.item())
    close(np.linalg.solve(h.sum(0), u.sum(0)), 0, atol=1e-7)
    for kind, others in (("san.se", h.sum(0) + 0 * h), ("md", h.sum(0) - h)):
        changes = np.linalg.solve(others, u[..., None])[..., 0]
        close(model.vcov(kind), changes.T @ changes, 1e-5, 1e-10)


def test_independence_is_the_multinomial_logit():
    mnlogit = pytest.importorskip("statsmodels.formula.api").mnlogit
    peer = mnlogit("code ~ time * sec", D.assign(code=lambda d: pd.factorize(d.y, sort=True)[0])).fit(disp=0)
    own = gee("y ~ time * sec", D, "id", "nominal")
    close(own.coef(), peer.params.to_numpy().T.ravel(), 1e-6)
    close(own.se("model"), peer.bse.to_numpy().T.ravel(), 1e-6)
    assert list(own.coef().index[[0, -1]]) == ["b:(Intercept)", "c:time:sec"]


def test_nothing_depends_on_the_order_or_the_reference(model):
    renamed = D.assign(y=D.y.map({"a": "z", "b": "y", "c": "x"}))
    other = fit(data=renamed, family=q.nominal(reference="y"), weights="w")
    close(other.fitted()[["z", "y", "x"]], model.fitted(), 1e-6)
    close(other.summary().correlation, model.summary().correlation, 1e-5)
    for table in (
        lambda each: each.anova(),
        lambda each: each.anova(type=2),
        lambda each: each.anova(type=2, test="score"),
        lambda each: each.joint_tests(),
        lambda each: each.anova(each.update(". ~ time")),
        lambda each: each.wald_test("time:sec"),
    ):
        close(table(other), table(model), 1e-5)
        assert table(model)["Df"].min() >= 2
    close(model.anova()["X2"].iloc[-1], model.wald_test("b:time:sec = 0, c:time:sec = 0")["X2"].item())


def test_means_margins_and_slopes(model):
    time, sec, w = (D[name].to_numpy() for name in ("time", "sec", "w"))
    for found, function in (
        (
            model.margins("sec"),
            lambda at: np.array([w @ chances(at, time, each) / w.sum() for each in (0, 1)]).T.ravel(),
        ),
        (model.emmeans("time", at={"time": [6]}), lambda at: chances(at, 6, np.arange(2)).mean(axis=0)),
        (
            model.slopes("time"),
            lambda at: w @ (chances(at, time + 1e-3, sec) - chances(at, time - 1e-3, sec)) / 2e-3 / w.sum(),
        ),
    ):
        slopes = gradient(function, beta := model.coef().to_numpy())
        close(found.tidy()["estimate"], function(beta), 1e-6)
        close(found.tidy()["std.error"], np.sqrt(np.diag(slopes.T @ model.vcov().to_numpy() @ slopes)), 1e-4)
    close(model.predict(D, "response"), chances(beta, time, sec))
    close(model.predict(), np.log(model.fitted()[["b", "c"]].div(model.fitted()["a"], axis=0)))


def test_the_iterated_jackknife_refits():
    few = D[D.id <= 90]
    whole = gee("y ~ time", few, "id", "nominal", std_err="fij")
    close(
        whole.influence().iloc[0, 3:], whole.coef() - whole.update(data=few[few.id != 3], std_err="san.se").coef(), 1e-5
    )


def test_dask(model):
    with dask.config.set(scheduler="synchronous"):
        same_fit(fit(data=dd.from_pandas(D, npartitions=2), weights="w"), model)


def test_tables_name_the_reference(model):
    assert "Reference: a" in repr(model)
    assert repr(model).index("y = b, against a") < repr(model).index("b:time:sec") < repr(model).index("y = c, against")
    row = next(line for line in str(q.regression_table(model)).splitlines() if line.startswith("c vs a: sec"))
    close(float(row.split()[4]), model.coef()["c:sec"], 0.01)


def test_levels_in_trouble_are_named():
    with pytest.warns(q.DataWarning, match="No row used has y = 'd'"):
        fit(data=D.assign(y=pd.Categorical(D.y, list("abcd"))))
    with pytest.warns(q.ConvergenceWarning, match="'c:sec', which is separation"):
        fit("y ~ sec", D[(D.y != "c") | (D.sec == 0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(family=q.nominal("d")), "reference level 'd'"),
        (lambda: fit("id ~ time"), "from 2 to 20 levels"),
        (lambda: fit("y ~ offset(time)"), "takes no offset"),
        (lambda: fit().emtrends("sec", "time"), r"slopes\(\)"),
        (lambda: fit().predict(se_fit=True), r"margins\(\)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(QLSError, match=message):
        call()


@pytest.mark.parametrize("family", ["nominal", "ordinal"])
@pytest.mark.parametrize("structure", ["ar1", "exchangeable"])
def test_coded_factors_give_the_dense_fit(monkeypatch, family, structure):
    data = load("housing").dropna().assign(site=lambda d: d.id % 8)
    dense = fit("y ~ time + factor(site)", data, family, correlation=structure)
    monkeypatch.setattr("pyqlspack._model_frame.design_columns._FEWEST_ENTRIES", 0)
    monkeypatch.setattr("pyqlspack._estimation.design.coded_columns.CodedColumns.dense", None)
    coded = fit("y ~ time + factor(site)", data, family, correlation=structure)
    close([coded.coef(), coded.se()], [dense.coef(), dense.se()])
