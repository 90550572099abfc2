"""Standard errors against direct computation."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import (
    RAT,
    DampedExponential,
    Direct,
    Terminal,
    ar1,
    close,
    infinitesimal_jackknife,
    memory_under,
    quiet,
    simulate,
)
from scipy import stats

from pyqlspack import ConvergenceWarning, Kronecker, QLSError, gee, qls
from pyqlspack._estimation import deletion
from pyqlspack._inference import scale
from pyqlspack._inference.resampling import bootstrap, iterated

OUTCOMES = [("y", "gaussian"), ("event", "binomial"), ("count", "poisson")]


def solved(response, family, clusters):
    data = simulate(ar1(0.5, 5), clusters, keep=0.8)
    with quiet():
        fit = qls(f"{response} ~ x + time", data, "id", family, "time")
    direct = Direct(data, response, ["x", "time"], lambda a, rows: ar1(a[0], len(rows)), family)
    return fit, direct, *direct.pieces(fit.coef().to_numpy(), direct.inverses(fit.alpha.to_numpy()))


@pytest.mark.parametrize(("response", "family"), OUTCOMES)
@pytest.mark.parametrize("clusters", [12, 100])
@pytest.mark.parametrize("wide", [10, 1])
def test_one_pass_variances_and_influence(response, family, clusters, wide, monkeypatch):
    monkeypatch.setattr(deletion, "_WIDE", wide)
    fit, _, h, u = solved(response, family, clusters)
    m, total = len(h), h.sum(0)
    bread = np.linalg.inv(total)
    plain = u @ bread
    deleted = np.array([np.linalg.solve(total - hi, ui) for hi, ui in zip(h, u)])
    values, vectors = np.linalg.eig(np.eye(3) - h @ bread)
    halfway = (bread @ (vectors / np.sqrt(values)[:, None]) @ np.linalg.solve(vectors, u[..., None]))[..., 0].real
    kinds = {"san.se": (plain, 1), "cr1": (plain, m / (m - 1)), "kc": (halfway, 1), "md": (deleted, 1)}
    for kind, (d, factor) in (kinds | dict.fromkeys(["jack", "j1s"], (deleted, (m - 5) / m))).items():
        close(fit.vcov(kind), factor * d.T @ d, 1e-8)
    close(fit.vcov("model"), fit.scale * bread, 1e-8)
    influence = fit.influence()
    assert influence.index.name == "id" and list(influence.index) == list(range(m))
    close(influence["leverage"], [np.trace(bread @ hi) for hi in h])
    close(influence.filter(like="dfbeta:"), deleted, 1e-7, 1e-12)
    close(influence["cooks_distance"], [d @ total @ d / (3 * fit.scale) for d in deleted])


@pytest.mark.parametrize(("response", "family"), OUTCOMES)
@pytest.mark.parametrize("chord_steps", [20, 1])
def test_the_iterated_jackknife_and_the_scales_errors(response, family, chord_steps, monkeypatch):
    monkeypatch.setattr(iterated, "_CHORD_STEPS", chord_steps)
    fit, direct, h, u = solved(response, family, 14)
    beta, m = fit.coef().to_numpy(), len(h)
    d = np.array([beta - direct.beta(fit.alpha.to_numpy(), beta, without=i) for i in range(m)])
    close(fit.vcov("fij"), (m - 5) / m * d.T @ d, 1e-6)

    def squares(at):
        return np.array([z @ z for z, _ in direct.parts(at)])

    sizes = np.array([len(y) for y in direct.y])
    g = [(squares(beta - d[i]).sum() - squares(beta - d[i])[i]) / (fit.nobs - sizes[i]) - fit.scale for i in range(m)]
    close(fit.summary("fij").scale["Std.err"], np.sqrt((m - 5) / m * np.square(g).sum()), 1e-6)
    slope = [(squares(beta + step).sum() - squares(beta - step).sum()) / 2e-6 for step in 1e-6 * np.eye(3)]
    g = (squares(beta) - sizes * fit.scale + u @ np.linalg.inv(h.sum(0)) @ slope) / fit.nobs
    close(fit.summary().scale["Std.err"], np.linalg.norm(g), 1e-6)


@pytest.mark.parametrize(("response", "family"), OUTCOMES[1:])
def test_the_expansion_for_j1s_is_close_where_it_takes_over(response, family, monkeypatch):
    data = simulate(ar1(0.5, 5), 1990)
    with quiet():
        exact = qls(f"{response} ~ x + time", data, "id", family).summary("j1s").scale
        monkeypatch.setattr(scale, "_MOST_EXACT", 0)
        close(qls(f"{response} ~ x + time", data, "id", family).summary("j1s").scale, exact, 1e-4)


@pytest.mark.parametrize("wide", [10, 100])
def test_the_jackknife_never_holds_every_clusters_information(wide, monkeypatch):
    monkeypatch.setattr(deletion, "_WIDE", wide)
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((8000, 60))).add_prefix("x").assign(id=np.arange(8000) // 2)
    fit = qls("x0 ~ . - id", data, "id")
    with memory_under(4000 * 60**2 * 8 / 5):
        fit.se("kc")


@pytest.mark.parametrize(
    ("method", "structure", "outcome"),
    [
        *((qls, name, OUTCOMES[0]) for name in ("ar1", "exchangeable", "markov", "tridiagonal", "fam", "unstructured")),
        (qls, "ar1", OUTCOMES[1]),
        (qls, "exchangeable", OUTCOMES[2]),
        (qls, DampedExponential(), OUTCOMES[0]),
        (qls, Kronecker(side="exchangeable", visit="markov"), OUTCOMES[0]),
        (gee, "ar1", OUTCOMES[1]),
        (gee, "unstructured", OUTCOMES[0]),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_alphas_error_is_that_of_each_clusters_influence(method, structure, outcome):
    data = simulate(ar1(0.4, 4), 16, seed=0, keep=1 if isinstance(structure, Kronecker) else 0.9)
    data = data.assign(side=data["time"] % 2, visit=(data["time"] + 1) // 2)
    with quiet():
        fit = method(f"{outcome[0]} ~ x", data, "id", outcome[1], "time", structure)
        table = fit.summary().correlation
        close(table["Std.err"], infinitesimal_jackknife(fit, data), 0.02)
    assert ((table["2.5 %"] < table["Estimate"]) & (table["Estimate"] < table["97.5 %"])).all()


@pytest.mark.parametrize(("method", "structure"), [(qls, "markov"), (qls, "fam"), (gee, "ar1"), (gee, "exchangeable")])
def test_alphas_error_is_the_infinitesimal_jackknifes(rat, method, structure):
    # Among many copies of the data, adding and removing one cluster gives alpha's derivative by that cluster's weight.
    rat = rat[rat["id"] % 3 == 0]
    fit = method("bp ~ time", rat, "id", time="time", correlation=structure)
    copies = pd.concat([rat.assign(id=rat["id"] + 100 * k) for k in range(100)])
    slopes = [
        fit.update(data=pd.concat([copies, rows.assign(id=-1)])).alpha - fit.update(data=copies[copies.id != i]).alpha
        for i, rows in rat.groupby("id")
    ]
    close(fit.summary().correlation["Std.err"], 50 * np.linalg.norm(slopes, axis=0), 1e-3)


def test_alphas_interval_is_fishers(rat):
    estimate, error, *limits = qls(RAT, rat, "id").summary().correlation.iloc[0]
    close(limits, np.tanh(np.arctanh(estimate) + stats.norm.ppf([0.025, 0.975]) * error / (1 - estimate**2)))


@pytest.mark.parametrize("kind", ["kc", "md"])
def test_small_sample_kinds_use_t_and_f(rat_fit, kind):
    fit = rat_fit.update(std_err=kind)
    close(fit.summary().coefficients["Pr(>|W|)"], 2 * stats.t.sf(np.abs(fit.coef() / fit.se()), 38))
    close(fit.confint(0.9)["95 %"], fit.coef() + stats.t.ppf(0.95, 38) * fit.se())
    test = fit.wald_test("group2, group3").iloc[0]
    close(test["P(>|Chi|)"], stats.f.sf(test["X2"] / 2, 2, 38))


def test_scale_rules(rat, rat_fit):
    z = rat_fit.residuals()
    close(rat_fit.update(scale="df").scale, (z**2).sum() / 286)
    plain = (z**2).groupby(rat["id"]).mean().mean()
    weighted = [
        each @ np.linalg.solve(rat_fit.working_correlation(i), each) / len(each) for i, each in z.groupby(rat.id)
    ]
    close(rat_fit.update(scale="min").scale, min(plain, np.mean(weighted)))
    close(rat_fit.update(scale=4).se("model"), rat_fit.se("model") * 2 / np.sqrt(rat_fit.scale))


def test_the_bootstrap_refits_both_stages_to_resampled_clusters(rat):
    fit = qls(
        "bp ~ time + group4", rat.sample(frac=1, random_state=1), "id", time="time", std_err="boot", draws=20, seed=5
    )
    rng, rats = np.random.default_rng(5), [rows for _, rows in rat.groupby("id")]
    samples = (pd.concat([rats[i].assign(id=k) for k, i in enumerate(rng.integers(43, size=43))]) for _ in range(20))
    refits = [qls("bp ~ time + group4", sample, "id") for sample in samples]
    close(fit.vcov(), np.cov([refit.coef() for refit in refits], rowvar=False), 1e-6)
    close(fit.summary().correlation["Std.err"], np.std([refit.alpha for refit in refits], ddof=1), 1e-6)
    assert "20 draws, 0 failed" in repr(fit)
    assert not np.allclose(fit.update(seed=6).se(), fit.se())


def test_failed_draws_are_counted(rat):
    rng = np.random.default_rng(0)
    failed = sum(2 not in rng.integers(43, size=43) for _ in range(30))
    with pytest.warns(ConvergenceWarning, match=f"{failed} of 30 bootstrap draws"):
        fit = qls("bp ~ I(id == 3)", rat, "id", std_err="boot", draws=30)
    assert f"Warning: {failed} of 30" in repr(fit)
    with pytest.raises(QLSError, match="cluster 3 alone"):
        fit.se("fij")


@pytest.mark.parametrize("kind", ["boot", "fij"])
@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_progress_shows_only_at_a_terminal(rat, kind, stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    qls(RAT, rat, "id", "poisson", std_err=kind, draws=3)
    assert (kind in sys.stderr.getvalue()) if stream is Terminal else not sys.stderr.getvalue()


def test_an_interrupt_leaves_the_fit_usable(rat, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    fit = qls(RAT, rat, "id", draws=5)
    with monkeypatch.context() as patch:
        patch.setattr(bootstrap, "refit_draw", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fit.se("boot")
    close(fit.se("boot"), fit.update(std_err="boot").se())
