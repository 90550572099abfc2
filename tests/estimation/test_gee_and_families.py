"""Moment estimation, and every family and link."""

import json

import numpy as np
import pytest
from helpers import HERE, RAT, Direct, ar1, close, load, quiet, simulate
from scipy import integrate, optimize, stats

import pyqlspack as q
from pyqlspack import BoundaryWarning, ConvergenceWarning, QLSError, gee, qls

RECORDED = json.loads((HERE / "cases/r_geepack.json").read_text())


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: f"{case['family']} {case['link']} {case['correlation']}")
def test_matches_geepack(case):
    family = getattr(q, case["family"])(case["link"])
    fit = gee("Weight ~ Time + Cu", load("dietox"), "Pig", family, "Time", case["correlation"])
    close(fit.coef(), case["coef"], 1e-6)
    close(fit.se(), case["se"], 1e-6)
    close(fit.se("jack"), case["jack"], 1e-6)
    close(fit.alpha, case["alpha"], 1e-6)
    if case["family"] == "gaussian":
        close(fit.qic()[list(case["qic"])], list(case["qic"].values()), 1e-6)
    if case["family"] == "gaussian" and case["correlation"] == "exchangeable":
        close(fit.summary().correlation["Std.err"], case["alpha_se"], 0.01)


@pytest.mark.parametrize("structure", ["exchangeable", "ar1", "tridiagonal", "unstructured"])
@pytest.mark.parametrize("moments", ["SAS", "geeqbox"])
def test_sas_moments(structure, moments):
    data = simulate(ar1(0.4, 4), keep=0.85)
    fit = gee("y ~ x", data, "id", time="time", correlation=structure, moments=moments)
    z = data.assign(z=fit.residuals(), place=data.groupby("id").cumcount())
    pairs = z.merge(z, on="id").assign(product=lambda d: d.z_x * d.z_y)
    groups = {
        "exchangeable": [pairs.query("time_x != time_y" if moments == "geeqbox" else "time_x < time_y")],
        "unstructured": [each for _, each in pairs.query("time_x < time_y").groupby(["time_x", "time_y"])],
    }.get(structure, [pairs.query("place_y == place_x + 1")])
    phi = (z["z"] ** 2).sum() / (len(z) - 2)
    close(fit.alpha, [each["product"].sum() / (len(each) - 2) / phi for each in groups])


def test_ar1_moments_use_every_lag_of_long_clusters():
    fit = gee("y ~ x", simulate(ar1(0.8, 70), 8, np.arange(70)), "id", correlation="ar1")
    z, upper = fit.residuals().to_numpy().reshape(8, 70), np.triu_indices(70, 1)
    products = (z.T @ z)[upper] / 8 / fit.scale
    best = optimize.minimize_scalar(lambda a: np.square(products - ar1(a, 70)[upper]).sum(), (0.5, 0.9), tol=1e-12)
    close(fit.alpha, best.x, 1e-6)


def test_an_infeasible_moment_estimate_is_reported_as_it_is(rat):
    with pytest.warns(BoundaryWarning, match=r"0\.742.* outside.*\(-0.5257, 0.5257\).*qls\(\)"):
        fit = gee(RAT, rat, "id", time="time", correlation="tridiagonal")
    assert fit.at_boundary and fit.converged and fit.stage_one is None
    direct = Direct(rat, "bp", RAT[5:].split(" + "), lambda a, rows: q.Tridiagonal().matrix(a, rows))
    h, u = direct.pieces(fit.coef().to_numpy(), direct.inverses(fit.alpha.to_numpy()))
    d = np.array([np.linalg.solve(h.sum(0) - hi, ui) for hi, ui in zip(h, u)])
    close(fit.vcov("md"), d.T @ d, 1e-6)


@pytest.mark.parametrize("structure", ["markov", "fam", q.Kronecker(time="ar1")], ids=str)
def test_structures_without_a_moment_estimate_point_to_qls(rat, structure):
    with pytest.raises(QLSError, match=r"Use qls\(\)"):
        gee(RAT, rat, "id", time="time", correlation=structure)


MEANS = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "logit": stats.logistic.cdf,
    "probit": stats.norm.cdf,
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
    "inverse": lambda eta: 1 / eta,
    "sqrt": np.square,
    "1/mu^2": lambda eta: eta**-0.5,
}
FAMILIES = [
    *((q.binomial(link), "event", lambda mu: mu * (1 - mu)) for link in ("identity", "log", "probit", "cloglog")),
    *((q.poisson(link), "count", lambda mu: mu) for link in ("identity", "sqrt")),
    *((q.Gamma(link), "size", np.square) for link in ("inverse", "identity", "log")),
    *((q.inverse_gaussian(link), "size", lambda mu: mu**3) for link in ("1/mu^2", "log")),
    *((q.gaussian(link), "y", np.ones_like) for link in ("log", "inverse")),
    (q.negative_binomial(2.5), "count", lambda mu: mu + mu**2 / 2.5),
]


@pytest.mark.parametrize(("family", "response", "variance"), FAMILIES, ids=[repr(each[0]) for each in FAMILIES])
def test_each_family_and_link_solves_its_equation(family, response, variance):
    data = simulate(ar1(0.5, 4), 80).assign(size=lambda d: np.exp(d["y"] / 2), x=lambda d: np.tanh(d["x"]))
    with quiet():
        fit = qls(f"{response} ~ x", data, "id", family)
    assert fit.converged
    mean, x = MEANS[family.link.name], fit.model_matrix().to_numpy()
    eta = x @ fit.coef().to_numpy()
    root = np.sqrt(variance(mean(eta)))
    z = ((data[response].to_numpy() - mean(eta)) / root).reshape(80, 4)
    d = (x * ((mean(eta + 1e-6) - mean(eta - 1e-6)) / 2e-6 / root)[:, None]).reshape(80, 4, 2)
    inverse = np.linalg.inv(ar1(fit.alpha.item(), 4))
    bread = np.linalg.inv(np.einsum("ijp,jk,ikq->pq", d, inverse, d))
    close(bread @ np.einsum("ijp,jk,ik->p", d, inverse, z) / fit.se(), 0, atol=1e-6)
    close(fit.vcov("model"), np.square(z).mean() * bread, 1e-6)
    close(fit.fitted(), mean(eta))

    def integrand(t, y):
        return (y - t) / variance(t)

    first, second = fit.fitted(), fit.initial.fitted()
    gain = sum(integrate.quad(integrand, b, a, args=(y,))[0] for a, b, y in zip(first, second, data[response]))
    close(fit.qic()["Quasi Lik"] - fit.initial.qic()["Quasi Lik"], gain, 1e-5)


@pytest.mark.parametrize("family", [q.Gamma("identity"), q.Gamma(), q.inverse_gaussian(), q.poisson()], ids=repr)
def test_means_far_apart_are_not_taken_for_separation(family):
    data = simulate(ar1(0.5, 4)).assign(big=lambda d: d["id"] % 2 == 0)
    data["y"] = np.exp(data["y"] / 4) * np.where(data["big"], 3e4, 1)
    close(gee("y ~ 0 + big", data, "id", family).fitted(), data.groupby("big")["y"].transform("mean"), 1e-6)


def test_step_halving_keeps_a_log_binomial_fit_in_range():
    rng = np.random.default_rng(3)
    x = rng.uniform(size=600)
    data = {"id": np.arange(600) // 3, "x": x, "y": rng.uniform(size=600) < np.exp(-0.08 - 2.5 * x)}
    fit = gee("y ~ x", data, "id", q.binomial("log"))

    def loss(beta):
        mu = np.exp(beta[0] + beta[1] * x)
        return -stats.bernoulli.logpmf(data["y"], mu).sum() if mu.max() < 1 else np.inf

    best = optimize.minimize(loss, [-0.5, -1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    close(fit.coef(), best.x, 1e-5)


def test_a_solution_on_the_edge_of_the_range_is_not_called_converged():
    x = np.linspace(0, 1, 200)
    with pytest.warns(ConvergenceWarning):
        fit = gee(
            "y ~ x",
            {"id": np.arange(200) // 2, "x": x, "y": (x > 0.6) | (np.arange(200) % 5 == 0)},
            "id",
            q.binomial("log"),
        )
    assert not fit.converged and fit.fitted().max() <= 1
