"""Each newer feature with each way of giving the data: equal to a fit that must give the same numbers, or refused.

Each feature's own tests hold its plain form to a dense computation. Here a pair is reduced to that plain form.
"""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, quiet, simulate
from scipy import stats

import pyqlspack as q

D = (
    simulate(0.2 + 0.4 * ar1(0.5, 4) + 0.4 * np.eye(4), 120, seed=2)
    .round({"x": 1})
    .assign(
        arm=lambda d: d.id % 2,
        twice=lambda d: 2 * d.x,
        w=lambda d: 1 + (d.id % 3 == 0),
        grade=lambda d: np.digitize(d.y, [0.5, 1.5]),
    )
)
LEFT = D[D.time <= 1 + D.id % 7]


def arm(fit):
    """Return the estimate and the error of the last coefficient of `arm`."""
    table = fit.tidy()
    return table.loc[table.term.str.endswith("arm"), ["estimate", "std.error"]].to_numpy()[-1]


def power(fit):
    return fit.plan(D[D.id < 4], scale=1, correlation="ar1", alpha=0.3).power("arm", 40).power


FEATURES = {
    "scale": ({"scale": "~ time"}, arm),
    "decay": ({"correlation": "decay"}, arm),
    "penalty": ({"penalty": "firth", "response": "count", "family": "poisson"}, arm),
    "nominal": ({"response": "grade", "family": "nominal"}, arm),
    "fg": ({"std_err": "fg"}, arm),
    "sampled": (
        {"response": "event", "family": "binomial", "std_err": "md"},
        lambda fit: fit.margins("arm", covariates="sampled").tidy()[["estimate", "std.error"]].to_numpy()[1],
    ),
    "assess": ({}, lambda fit: fit.assess("x", draws=50)["statistic"]),
    "planning": ({"response": "count", "family": "poisson"}, power),
}


def fit(feature, data=D, terms="", **more):
    options = {"response": "y", "correlation": "independence"} | FEATURES[feature][0] | more
    return q.qls(f"{options.pop('response')} ~ arm + x{terms}", data, "id", time="time", **options)


def read(feature, *arguments, **more):
    return FEATURES[feature][1](fit(feature, *arguments, **more))


def dropout(feature):
    weighted = fit(feature, LEFT, dropout="x")
    if feature == "decay":  # Its weights lie inside R^-1, so only the same matrix on the dense path gives the same.
        members = {"start": weighted.alpha.to_dict(), "matrix": lambda _, *given: q.Decay().matrix(*given)}
        return arm(weighted), read(feature, LEFT, dropout="x", correlation=type("Dense", (q.Structure,), members)())
    known = fit(feature, LEFT, weights=weighted.weights())
    if feature == "planning":  # The fit's numbers carry over, and its weights do not.
        rows = {"data": D[D.id < 4], "id": "id", "family": "poisson", "time": "time", "alpha": 0.3}
        return power(weighted), q.plan("count ~ arm + x", coef=known.coef(), **rows).power("arm", 40).power
    return FEATURES[feature][1](weighted), FEATURES[feature][1](known)


def pooling(feature):
    fits = [fit(feature, data) for data in (D, D.assign(x=D.x + np.sin(D.index)))]
    pooled = FEATURES[feature][1](q.pool(fits))
    estimates, errors = np.transpose([FEATURES[feature][1](each) for each in fits])
    return pooled, [estimates.mean(), np.sqrt(np.mean(errors**2) + 1.5 * estimates.var(ddof=1))]


def weights(feature):
    repeated, weighted = D.loc[D.index.repeat(D.w)].reset_index(drop=True), fit(feature, weights="w")
    if feature == "scale":  # Weights that the scale's model can absorb change nothing.
        return read(feature, weights="exp(time)"), read(feature)
    if feature == "decay":  # A cluster with the weight 2 counts as two clusters.
        twice = fit(feature, pd.concat([D, D[D.w == 2].assign(id=lambda d: d.id + 1000)]))
        return [*weighted.coef(), *weighted.alpha], [*twice.coef(), *twice.alpha]
    if feature == "planning":
        shift = weighted.coef()["arm"] ** 2 / weighted.update(scale=1).vcov("model").loc["arm", "arm"]
        return weighted.plan(scale=1).power("arm", 120, std_err="model").power, stats.ncx2.sf(
            stats.chi2.isf(0.05, 1), 1, shift
        )
    return FEATURES[feature][1](weighted), read(feature, repeated)


def offsets(feature):
    return read(feature, offset="x / 3"), read(feature)


def aliased(feature):
    return read(feature, terms=" + twice", aliased="drop"), read(feature)


def on_dask(feature):
    with dask.config.set(scheduler="synchronous"):
        return read(feature, dd.from_pandas(D, npartitions=2)), read(feature)


REFUSED = {
    ("scale", dropout): "not offered with dropout=",
    ("penalty", dropout): "not offered with dropout=",
    ("nominal", dropout): "dropout= is not offered with the nominal",
    ("nominal", offsets): "takes no offset",
    ("sampled", on_dask): "not offered on Dask",
    ("planning", aliased): "no aliased columns",
    ("assess", pooling): "each imputation's own fit",
    ("planning", pooling): "each imputation's own fit",
}


@pytest.mark.parametrize("way", [dropout, pooling, weights, offsets, aliased, on_dask])
@pytest.mark.parametrize("feature", FEATURES)
def test_pair(feature, way):
    with quiet():
        if (feature, way) in REFUSED:
            with pytest.raises(AttributeError if way is pooling else q.QLSError, match=REFUSED[feature, way]):
                way(feature)
        else:
            close(*way(feature), 1e-5)
