"""A response that is all but impossible under the fit neither stops scoring early nor passes in silence."""

import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy import optimize, special

import pyqlspack as q

#: The log of the chance above t, and of that below it.
TAILS = {
    "logit": (lambda t: special.log_expit(-t), special.log_expit),
    "probit": (lambda t: special.log_ndtr(-t), special.log_ndtr),
    "cloglog": (lambda t: -np.exp(t), lambda t: np.log(-np.expm1(-np.exp(t)))),
}
IMPOSSIBLE = "A response in cluster 0 is all but impossible"


def graded(link, offset_spread=0, rows=1000):
    rng = np.random.default_rng(0)
    x, offset = rng.normal(size=rows), offset_spread * rng.normal(size=rows)
    noise = {"logit": rng.logistic, "probit": rng.normal, "cloglog": rng.gumbel}[link](size=rows)
    latent = x + offset - noise
    y = np.searchsorted(np.quantile(latent, [0.1, 0.4, 0.8]), latent)
    return pd.DataFrame({"id": np.arange(rows) // 4, "x": x, "o": offset, "y": y})


def with_outlier(data, x, y):
    data.loc[0, ["x", "y"]] = x, y
    return data


def assert_maximum(log_likelihood, found):
    """The likelihoods are concave, so a search from the fit finds any higher point."""
    with np.errstate(all="ignore"):
        best = optimize.minimize(lambda b: -log_likelihood(b), found, method="Nelder-Mead", options={"xatol": 1e-6})
    close(found, best.x, 0, 1e-5)


def ordinal_likelihood(data, link):
    (above, below), (x, offset, y) = TAILS[link], (data[name].to_numpy() for name in ("x", "o", "y"))

    def log_likelihood(b):
        low, high = (np.r_[-np.inf, b[1:], np.inf][y + end] - b[0] * x - offset for end in (0, 1))
        whole, part = np.where(low > 0, [above(low), above(high)], [below(high), below(low)])
        return np.sum(whole + np.log(-np.expm1(part - whole)))

    return log_likelihood


@pytest.mark.parametrize(
    ("link", "x", "y"),
    [("logit", 99, 0), ("probit", 99, 0), ("probit", -40, 3), ("cloglog", -8, 3), ("cloglog", 99, 0)],
)
def test_an_ordinal_fit_with_an_outlier(link, x, y):
    data = with_outlier(graded(link), x, y)
    with pytest.warns(q.DataWarning, match=IMPOSSIBLE):
        fit = q.gee("y ~ x", data, "id", q.ordinal(link))
    assert_maximum(ordinal_likelihood(data, link), fit.coef())


@pytest.mark.parametrize("link", TAILS)
def test_an_ordinal_fit_with_a_wide_offset(link):
    data = graded(link, offset_spread=6)
    assert_maximum(ordinal_likelihood(data, link), q.gee("y ~ x + offset(o)", data, "id", q.ordinal(link)).coef())


def test_a_nominal_fit_with_an_outlier():
    data = with_outlier(graded("logit", rows=3000), 99, 0).assign(y=lambda d: d["y"].clip(upper=2))
    x, y = np.c_[np.ones(len(data)), data["x"]], data["y"].to_numpy()

    def log_likelihood(b):
        return special.log_softmax(np.c_[0 * y, x @ b.reshape(2, 2).T], axis=1)[np.arange(len(y)), y].sum()

    with pytest.warns(q.DataWarning, match=IMPOSSIBLE):
        assert_maximum(log_likelihood, q.gee("y ~ x", data, "id", "nominal").coef())


def test_a_count_with_an_outlier():
    data = with_outlier(graded("logit"), -99, 1).assign(y=lambda d: d["y"] ** 2)
    x, y = np.c_[np.ones(len(data)), data["x"]], data["y"].to_numpy()
    with pytest.warns(q.DataWarning, match=IMPOSSIBLE):
        assert_maximum(lambda b: y @ x @ b - np.exp(x @ b).sum(), q.gee("y ~ x", data, "id", "poisson").coef())


@pytest.mark.parametrize("link", TAILS)
def test_a_binary_fit_names_the_cluster_in_its_summary(link):
    with pytest.warns(q.DataWarning, match=IMPOSSIBLE):
        fit = q.qls("I(y > 1) ~ x", with_outlier(graded(link), -40, 3), "id", q.binomial(link))
    assert "all but impossible" in " ".join(repr(fit).split())
