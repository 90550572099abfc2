"""A model for the scale, against its defining equations."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, load, same_fit, simulate

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

D = simulate(ar1(0.5, 4), 60, keep=0.9).assign(
    y=lambda d: 1 + d.x + (d.y - 1 - d.x / 2) * d.time, w=lambda d: 1 + d.id % 2
)
D["visit"] = "v" + D.time.astype(str)


def fit(formula="y ~ x", data=D, method=qls, **more):
    return method(formula, data, "id", **{"time": "time", "correlation": "ar1", "scale": "~ time"} | more)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.mark.parametrize("structure", ["ar1", "markov", "unstructured", q.Toeplitz(2), q.Nested("side")], ids=str)
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_it_solves_the_equations(structure, response, family):
    data, common = D.assign(side=D.time > 2), {"family": family, "correlation": structure, "weights": "w"}
    found = fit(f"{response} ~ x", data, scale="~ visit + x + offset(x^2 / 9)", **common)
    z = pd.get_dummies(D.visit).assign(x=D.x).to_numpy(float)
    for stage in (found.initial, found.stage_one, found):
        close((stage.residuals() ** 2 - 1) @ z, 0, atol=1e-5)

    # With its scales as known weights, a plain fit has the same stage one, and the same coefficients at the same alpha.
    def plain(stage):
        return fit(f"{response} ~ x", data, scale=1, **common | {"weights": D.w / stage.predict(type="scale")})

    close(plain(found.stage_one).stage_one.alpha, found.stage_one.alpha, 1e-6)
    close(plain(found.stage_one).alpha, found.alpha, 1e-6)
    assert found.scale == pytest.approx(found.predict(type="scale").mean())


@pytest.mark.parametrize("kind", ["san.se", "model", "cr2", "md", "fij"])
def test_everything_uses_each_rows_scale(model, kind):
    matrix = q.Fixed(ar1(model.alpha.item(), 4))
    known = qls("y ~ x", D, "id", correlation=matrix, weights=1 / model.predict(type="scale"), scale=1)
    close(model.tidy(std_err=kind).iloc[:, 1:], known.tidy(std_err=kind).iloc[:, 1:], 1e-6)
    close(model.residuals(), known.residuals(), 1e-6)
    close(model.influence(), known.influence(), 1e-5)
    close(model.qic("sas")[["QIC", "CIC"]], known.qic("sas")[["QIC", "CIC"]], 1e-6)


@pytest.mark.parametrize("method", [qls, gee])
@pytest.mark.parametrize("more", [{}, {"weights": "w"}, {"std_err": "md"}])
def test_a_constant_model_is_the_plain_fit(method, more):
    modelled, plain = (fit(method=method, scale=each, **more) for each in ("~ 1", "pearson"))
    same_fit(modelled, plain)
    (estimate, error), want = modelled.summary().scale.iloc[0], plain.summary().scale.iloc[0]
    close(np.exp(estimate) * np.array([1, error]), want, 1e-6)
    if "weights" not in more:
        close(modelled.summary().correlation, plain.summary().correlation, 1e-5)


@pytest.mark.parametrize("method", [qls, gee])
def test_alphas_error_is_that_of_the_infinitesimal_jackknife(method):
    """A cluster's influence is the change when it is counted once more among many copies of the data."""
    data, copies = simulate(ar1(0.5, 3), 14, seed=3).assign(y=lambda d: d.y * d.time), 300
    many = pd.concat([data.assign(id=data.id + 100 * k) for k in range(copies)])

    def estimates(frame):
        return fit("y ~ 1", frame, method).summary().correlation

    changes = [
        estimates(pd.concat([many, data[data.id == k].assign(id=-1)])).Estimate - estimates(data).Estimate
        for k in range(14)
    ]
    # The sandwich leaves out the score's derivatives by the scale, whose mean is 0.
    close(estimates(data)["Std.err"], copies * np.linalg.norm(changes, axis=0), 0.1)


def test_the_scales_errors_are_geeses():
    found = gee("Weight ~ Time", load("dietox"), "Pig", scale="~ Time")  # Recorded from geepack 1.3.9.
    close(found.summary().scale["Std.err"], [0.190055968, 0.0171165579], 1e-6)


def test_the_bootstrap_refits_the_scale(model):
    close(model.update(draws=60).summary("boot").scale["Std.err"], model.summary().scale["Std.err"], 0.3)


def test_units_do_not_matter(model):
    moved = fit(data=D.assign(y=1e9 * D.y, year=2020 + D.time / 1000), scale="~ year")
    close(moved.coef(), 1e9 * model.coef(), 1e-6)
    close(moved.predict(type="scale"), 1e18 * model.predict(type="scale"), 1e-6)
    close(fit(data=D.assign(y=1e60 * D.y)).se() / 1e60, model.se(), 1e-6)


def test_new_rows_pickles_and_dask():
    found = fit(scale="~ visit + poly(x, 2)")
    close(
        pickle.loads(pickle.dumps(found)).predict(D[["visit", "x"]].head(3), "scale"), found.predict(type="scale")[:3]
    )
    with dask.config.set(scheduler="synchronous"):
        remote = found.update(data=dd.from_pandas(D, 3))
        same_fit(remote, found)
        close(remote.summary().scale, found.summary().scale, 1e-6)
        close(remote.predict(type="scale").compute(), found.predict(type="scale"), 1e-6)
    assert (fit(scale="df").predict(D.head(2), "scale") == fit(scale="df").scale).all()


def test_a_missing_value_drops_the_row():
    data = D.assign(k=D.time.mask(D.index % 7 == 0))
    same_fit(fit(data=data, scale="~ k"), fit(data=data.dropna()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formula": "I(y * (time > 1)) ~ visit", "scale": "~ visit"}, "scale runs to 0 where visit is 'v1'"),
        ({"formula": "I(y * (time != 3)) ~ visit", "scale": "~ visit", "method": gee}, "where visit is 'v3'"),
        ({"scale": "~ time + I(2 * time)"}, r"scale=.*Aliased columns: 'I\(2 \* time\)'"),
        ({"data": D.assign(g=1 * (D.index == 3)), "formula": "y ~ x + g", "scale": "~ factor(g)"}, "where g is '1'"),
        ({"scale": "y ~ time"}, "no left side"),
        ({"dropout": "x"}, "scale= is not offered with dropout="),
        ({"formula": "count ~ x", "family": "ordinal"}, "Leave out scale="),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(QLSError, match=message):
        fit(**changes)
