"""Ordinal outcomes against a dense solution and statsmodels, and the negative binomial's theta."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import Direct, ar1, close, load, quiet, same_fit, simulate
from scipy import special
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

LEVELS = ["none", "mild", "bad", "awful"]
DATA = simulate(ar1(0.5, 4), 40, (0, 1, 2.5, 3), keep=0.85).assign(
    k=lambda d: np.digitize(d.y, [0, 1, 2]), arm=lambda d: d.id % 2, side=lambda d: d.time > 2
)
DATA["pain"] = pd.Categorical.from_codes(DATA["k"], LEVELS, ordered=True)


def cumulative(beta, x):
    return special.expit(beta[x.shape[1] :] - (x @ beta[: x.shape[1]])[:, None])


class Ordinal(Direct):
    """Whitens each row's indicators by a dense Cholesky factor. A cluster's series are stacked."""

    def __init__(self, structure):
        super().__init__(
            DATA, "k", ["x", "arm"], lambda a, rows: np.kron(np.eye(3), structure.matrix(a, rows["time"].to_numpy()))
        )

    def parts(self, beta, slopes_differ=False):
        for y, x in zip(self.y, self.x):
            gamma = cumulative(beta, x[:, 1:])
            roots = np.linalg.cholesky(np.minimum(gamma[:, None], gamma[..., None]) - gamma[:, None] * gamma[..., None])
            by_row = [
                np.hstack(
                    [-np.tile(row[1:], (3, 1)), np.eye(3), *([np.kron(row[1:], np.eye(3)[:, 1:])] * slopes_differ)]
                )
                for row in x
            ]
            d = np.linalg.solve(roots, (gamma * (1 - gamma))[..., None] * by_row)
            z = np.linalg.solve(roots, ((y[:, None] <= np.arange(3)) - gamma)[..., None])
            yield z[..., 0].T.ravel(), d.swapaxes(0, 1).reshape(-1, d.shape[-1])


@pytest.mark.parametrize("structure", [q.AR1(), q.Markov(), q.Exchangeable(), q.Tridiagonal(), q.Toeplitz(2)], ids=repr)
def test_qls_solves_the_dense_equations(structure):
    Ordinal(structure).check(qls("pain ~ x + arm", DATA, "id", "ordinal", "time", structure))


@pytest.fixture(scope="module")
def fit():
    return qls("pain ~ x + arm", DATA, "id", q.ordinal, "time")


def test_variances_and_influence(fit):
    dense, beta, alpha = Ordinal(q.AR1()), fit.coef().to_numpy(), fit.alpha.to_numpy()
    h, u = dense.pieces(beta, dense.inverses(alpha))
    changes = np.array([np.linalg.solve(h.sum(0) - own, score) for own, score in zip(h, u)])
    close(fit.vcov("model"), np.linalg.inv(h.sum(0)), 1e-6)
    close(fit.vcov("md"), changes.T @ changes, 1e-6)
    close(fit.influence().iloc[:, 3:], changes, 1e-6, 1e-9)
    close(
        fit.update(std_err="fij").influence().iloc[:3, 3:],
        [beta - dense.beta(alpha, beta, k) for k in range(3)],
        1e-5,
        1e-8,
    )


def test_alphas_error_is_the_infinitesimal_jackknifes(fit):
    # Among many copies of the data, leaving out one cluster is a small change.
    many = pd.concat([DATA.assign(id=DATA.id + 40 * copy) for copy in range(30)])
    left_out = [fit.update(data=many, subset=f"id != {each}").alpha.item() for each in range(40)]
    close(fit.summary().correlation["Std.err"], 30 * np.std(left_out) * np.sqrt(40), 0.03)


def test_proportional_odds_is_the_score_test_of_separate_slopes(fit):
    dense, table = Ordinal(q.AR1()), fit.proportional_odds()
    parts = list(zip(dense.parts(fit.coef().to_numpy(), slopes_differ=True), dense.inverses(fit.alpha.to_numpy())))
    h, u = sum(d.T @ r @ d for (_, d), r in parts), np.array([d.T @ r @ z for (z, d), r in parts])
    for name, added in {"x": [5, 6], "arm": [7, 8], "Overall": [5, 6, 7, 8]}.items():
        kept = [*range(5), *added]
        d = np.linalg.solve(h[np.ix_(kept, kept)], u[:, kept].T)[5:]
        close(table.loc[name, ["Df", "X2"]], [len(added), d.sum(1) @ np.linalg.solve(d @ d.T, d.sum(1))], 1e-6)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_independence_is_maximum_likelihood(link):
    peer = OrderedModel(DATA["pain"], DATA[["x", "arm"]], offset=DATA["time"].to_numpy() / 5, distr=link)
    best = peer.fit(method="newton", disp=False)
    found = gee("k ~ x + arm + offset(time / 5)", DATA, "id", q.ordinal(link))
    close(found.coef(), [*best.params[:2], *peer.transform_threshold_params(best.params)[1:-1]], 1e-5, 1e-6)
    close(found.fitted(), best.predict(), 1e-4)
    close(found.qic()["Quasi Lik"], best.llf)


def test_two_levels_give_the_binomial_fit():
    with quiet():
        ordinal, binary = (
            qls("event ~ x + arm", DATA, "id", family, "time", "markov") for family in ("ordinal", "binomial")
        )
    close(ordinal.coef(), np.roll(binary.coef(), -1) * [1, 1, -1], 1e-6)
    close([*ordinal.se("kc"), *ordinal.alpha], [*np.roll(binary.se("kc"), -1), *binary.alpha], 1e-6)


def test_forms_of_the_response(fit):
    assert list(fit.coef().index) == ["x", "arm", "none|mild", "mild|bad", "bad|awful"]
    data = DATA.assign(text=DATA["pain"].astype(str), spare=DATA["pain"].cat.set_categories(["nil", *LEVELS]))
    for response in ("spare", "I(10 * k - 5)", "ordered(k)", 'ordered(text, c("none", "mild", "bad", "awful"))'):
        same_fit(fit.update(f"{response} ~ .", data=data), fit)
    same_fit(fit.update(start=fit.coef()), pickle.loads(pickle.dumps(fit)))
    far = fit.update(data=DATA.assign(x=DATA.x + 1e6))
    close([far.coef()[:2], far.se()[:2]], [fit.coef()[:2], fit.se()[:2]], 1e-6)
    close(far.proportional_odds(), fit.proportional_odds(), 1e-5)


def test_predictions_means_and_margins(fit):
    def chances(beta, **changes):
        return np.diff(cumulative(beta, DATA.assign(**changes)[["x", "arm"]].to_numpy()), prepend=0, append=1)

    def averages(beta):
        return np.array([chances(beta, arm=arm).mean(axis=0) for arm in (0, 1)]).T.ravel()

    beta, variance = fit.coef().to_numpy(), fit.vcov().to_numpy()
    assert list(fit.fitted()) == list(fit.residuals("response")) == LEVELS
    close(fit.predict(DATA, "response"), chances(beta))
    close(fit.predict({"x": [0], "arm": [1]}, se_fit=True).iloc[0], [beta[1], fit.se()["arm"]])
    row = np.array([DATA.x.mean(), 1, -1 / 3, -1 / 3, -1 / 3])
    close(fit.emmeans("arm").tidy().loc[1, ["estimate", "std.error"]], [row @ beta, np.sqrt(row @ variance @ row)])
    close(
        fit.emmeans("arm").pairs(reverse=True, ratio=True).tidy()["estimate"],
        fit.tidy(exponentiate=True)["estimate"][1],
    )
    gradient = np.array([(averages(beta + h) - averages(beta - h)) / 2e-6 for h in 1e-6 * np.eye(5)]).T
    close(fit.margins("arm").tidy()["estimate"], averages(beta))
    close(fit.margins("arm").vcov(), gradient @ variance @ gradient.T, 1e-5, 1e-10)
    assert list(fit.margins("arm").pairs().tidy()["pain"]) == LEVELS
    slopes = (chances(beta, x=DATA.x + 1e-5) - chances(beta, x=DATA.x - 1e-5)).mean(axis=0) / 2e-5
    close(fit.slopes("x").tidy()["estimate"], slopes, 1e-6)


def test_tests_pooling_and_the_summary(fit):
    close(fit.anova()["X2"], [fit.update(". ~ x").tidy()["statistic"][0], fit.tidy()["statistic"][1]])
    for test in ("wald", "score"):
        close(fit.anova(fit.update(". ~ x"), test=test)["X2"], fit.anova(type=3, test=test)["X2"].iloc[-1], 1e-6)
    other = fit.update(data=DATA.assign(x=DATA.x + np.sin(DATA.index) / 5))
    close(q.pool([fit, other]).coef(), (fit.coef() + other.coef()) / 2)
    text = repr(fit)
    assert (
        text.index("higher levels more likely")
        < text.index("Thresholds:")
        < text.index("bad|awful")
        < text.index("Coefficients:")
    )
    assert "none < mild < bad < awful" in text and "Scale is fixed at 1" in text


def test_dask_gives_the_same(fit):
    with dask.config.set(scheduler="synchronous"):
        remote = fit.update(data=dd.from_pandas(DATA, 2))
        same_fit(remote, fit)
        close(remote.fitted().compute(), fit.fitted())
        close(remote.proportional_odds(), fit.proportional_odds(), 1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("term", ["y", "I(k == 3 & arm == 1)"])
def test_separation_is_flagged(link, term):
    with pytest.warns(q.QLSWarning) as caught:
        found = qls(f"pain ~ {term}", DATA, "id", q.ordinal(link), correlation="independence")
    assert any("separation" in str(each.message) for each in caught)
    assert not found.converged and (np.diff(found.coef()[1:]) > 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formula": "as.character(pain) ~ x"}, "order is unknown"),
        ({"formula": "ordered(as.character(pain)) ~ x"}, "alphabet is no guide"),
        ({"formula": "y ~ x"}, "whole numbers"),
        ({"formula": "id ~ x"}, "from 2 to 20 levels"),
        ({"formula": "pain ~ 0 + x"}, "thresholds are its intercepts"),
        ({"family": 'ordinal("log")'}, "takes the links"),
        ({"correlation": "ar1"}, r"only under independence. Use qls\(\)"),
        ({"scale": "df"}, "fixed at 1"),
        ({"dropout": "x", "time": "time"}, "not offered with the ordinal"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(QLSError, match=message):
        gee(**{"formula": "pain ~ x", "data": DATA, "id": "id", "family": "ordinal"} | changes)


def test_theta_is_estimated_under_independence_and_held():
    epil = load("epil")
    peer = NegativeBinomial.from_formula("y ~ trt + age", epil).fit(
        method="newton", start_params=[2.0, 0, 0, 1], disp=False
    )
    found = qls("y ~ trt + age", epil, "subject", "negative.binomial")
    close(found.family.theta, 1 / peer.params["alpha"], 1e-6)
    same_fit(found, found.update(family=q.negative_binomial(found.family.theta)))
    assert f"Theta: {found.family.theta:.7g} (maximum likelihood" in repr(found)
    twice = pd.concat([epil, epil[epil.period == 1]])
    close(found.update(weights=1 + (epil.period == 1)).family.theta, found.update(data=twice).family.theta)
    with dask.config.set(scheduler="synchronous"):
        same_fit(found.update(data=dd.from_pandas(epil, 1)), found)
