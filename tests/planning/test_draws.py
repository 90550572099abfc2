"""Simulated outcomes have the stated means, variances and correlations."""

import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, load, quiet
from scipy import stats

import pyqlspack as q
from pyqlspack import QLSError, expand_grid, plan, qls
from pyqlspack._planning.copula import normal_correlations
from pyqlspack._planning.distributions import Bernoulli, Counts, Gammas

N = 40_000
LAGS = np.abs(np.subtract.outer(range(4), range(4)))


def one_kind(means, family, correlation="ar1", **more):
    rows = pd.DataFrame({"kind": 0, "t": range(len(means)), "y": means})
    return plan("y ~ factor(t)", rows, "kind", family, "t", correlation, **more)


def assert_moments(y, means, variances, matrix):
    """Allow each moment 4.5 of its own standard errors."""
    z = (y - means) / np.sqrt(variances)
    products = z[:, :, None] * z[:, None, :]
    assert (np.abs(z.mean(axis=0)) < 4.5 / np.sqrt(len(z))).all()
    assert (np.abs(products.mean(axis=0) - matrix) <= 4.5 * products.std(axis=0) / np.sqrt(len(z)) + 1e-9).all()


@pytest.mark.parametrize(("correlation", "matrix"), [("ar1", 0.4**LAGS), ("exchangeable", 0.4 ** (LAGS > 0))])
@pytest.mark.parametrize(
    ("family", "means", "scale", "variance"),
    [
        ("gaussian", [1, -2, 3, 9], 4, lambda mu: 4 + 0 * mu),
        ("binomial", [0.2, 0.3, 0.4, 0.5], 1, lambda mu: mu * (1 - mu)),
        ("poisson", [0.3, 1, 3, 9], 1, lambda mu: mu),
        ("poisson", [1, 30, 500, 20_000], 2.5, lambda mu: 2.5 * mu),
        (q.negative_binomial(2), [1, 2, 3, 40], 1, lambda mu: mu + mu**2 / 2),
        (q.Gamma("log"), [1, 2, 3, 9], 0.7, lambda mu: 0.7 * mu**2),
    ],
)
def test_moments(family, means, scale, variance, correlation, matrix):
    y = one_kind(means, family, correlation, alpha=0.4, scale=scale).simulate(N)["y"].to_numpy().reshape(N, 4)
    assert_moments(y, np.array(means), variance(np.array(means)), matrix)


def test_binary_outcomes_are_qaqishs():
    y = one_kind([0.2, 0.3, 0.4, 0.5], "binomial", alpha=0.4).simulate(200_000)["y"].to_numpy().reshape(-1, 4)
    close([np.mean(y.sum(axis=1) == k) for k in (0, 4)], [0.305939, 0.069456], 0, 0.003)


def test_binary_outcomes_that_no_linear_predictor_gives():
    means, matrix = np.array([0.5, 0.5, 0.5, 0.2]), 0.4 ** (LAGS > 0)
    assert 0.2 - 0.4 * np.linalg.solve(matrix[:3, :3], matrix[3, :3]).sum() < 0
    y = one_kind(means, "binomial", "exchangeable", alpha=0.4).simulate(N)["y"].to_numpy().reshape(N, 4)
    assert_moments(y, means, means * (1 - means), matrix)


def test_normal_correlations():
    def solved(kind, means, variances):
        return normal_correlations(kind(np.array(means), np.array(variances)), ar1(0.4, 2)[None])[0, 0, 1]

    close(solved(Bernoulli, [0.2, 0.3], [0.16, 0.21]), 0.633281, 0, 2e-6)
    close(solved(Counts, [1.0, 3.0], [1.0, 3.0]), 0.439938, 0, 2e-6)


def test_quantiles_are_scipys():
    z = np.random.default_rng(0).normal(size=(3000, 3))
    chances, means = stats.norm.cdf(z), np.array([0.2, 7, 90])
    for mu in (means, 100 * means):
        close(Counts(mu, mu).from_normal(z), stats.poisson.ppf(chances, mu))
        close(Counts(mu, 3 * mu).from_normal(z), stats.nbinom.ppf(chances, mu / 2, 1 / 3))
    close(Gammas(means, means**2 / 2, True).from_normal(z), stats.gamma.ppf(chances, 2, scale=means / 2), 1e-9)


def test_interpolated_series_are_the_exact_ones():
    means = np.geomspace(0.05, 30, 400)
    variances = means + means**2 / 3
    close(Counts(means, variances, True).series(12), Counts(means, variances).series(12), 0, 1e-7)


@pytest.mark.parametrize(
    ("family", "scale"), [("gaussian", "~ t"), ("binomial", 1), ("poisson", 2), (q.Gamma("log"), 0.5)]
)
def test_a_fit_draws_each_rows_own_moments(family, scale):
    random, m = np.random.default_rng(1), 12_000
    kinds = expand_grid(kind=[0, 1], t=[0, 1, 3])
    data = plan("y ~ t", kinds, "kind", family, "t", "markov", coef=[0.3, 0.1], alpha=0.5).simulate(m)
    data = data.assign(x=random.uniform(size=3 * m), when=data.t + random.uniform(0, 0.3, 3 * m)).sample(
        frac=1, random_state=0
    )
    fit = qls("y ~ t + x", data, "cluster", family, "when", "markov", scale=scale)
    drawn, mu = fit.simulate(3), fit.fitted()
    assert drawn.index.equals(data.index)
    variances = fit.predict(type="scale") * {"gaussian": 1, "binomial": mu * (1 - mu), "poisson": mu}.get(family, mu**2)
    y, mu, variances, when = (each.sort_index().to_numpy().reshape(m, 3) for each in (drawn, mu, variances, data.when))
    assert_moments(y, mu, variances, (fit.alpha.item() ** np.abs(when[:, :, None] - when[:, None])).mean(axis=0))


def test_shares_retention_and_seeds():
    rows = expand_grid(t=[2, 0, 1], arm=["b", "a"])
    study = plan("y ~ arm", rows, "arm", time="t", coef=[0, 9], alpha=0.3, shares=[3, 1], retention=[1, 0.8, 0.5])
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    data = study.simulate(8000)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert data.equals(study.simulate(8000))
    assert not data.equals(study.simulate(8000, seed=1))
    assert data.cluster.is_monotonic_increasing
    assert data.groupby("arm").cluster.nunique().to_dict() == {"a": 2000, "b": 6000}
    close(data.groupby("t").size() / 8000, [1, 0.8, 0.5], 0, 0.02)
    close(data.groupby("arm").y.mean(), [0, 9], 0, 0.08)
    assert (data.groupby("cluster").t.max() + 1).equals(data.groupby("cluster").size().rename("t"))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: one_kind([1, 2], "inverse.gaussian", alpha=0.2).simulate(5), "inverse.gaussian family cannot"),
        (lambda: one_kind([1, 2], "poisson", alpha=0.2, scale=0.8).simulate(5), "below their mean"),
        (lambda: one_kind([0.01, 50], "poisson", alpha=0.8).simulate(5), "beyond the most"),
        (lambda: one_kind([0.3, 0.3], "binomial", alpha=0.2, scale=2).simulate(5), "scale of 1"),
        (lambda: one_kind([1, 2], "gaussian", alpha=0.2).simulate(10**8), "at most 20,000,000"),
        (lambda: one_kind([1, 2], "gaussian", alpha=0.2).simulate(4.5), "whole number"),
        (lambda: qls("y ~ time", load("arthritis"), "id", "ordinal").simulate(), "ordinal family cannot"),
    ],
)
def test_refusals(draw, message):
    with quiet(), pytest.raises(QLSError, match=message):
        draw()
