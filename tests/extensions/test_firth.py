"""Firth's penalty, against its defining equations."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import close, load, quiet, same_fit
from scipy.linalg import block_diag, fractional_matrix_power
from scipy.special import expit

import pyqlspack as q
from pyqlspack import QLSError, gee, qls
from pyqlspack._estimation.design.coded_columns import CodedColumns

D = load("separated").assign(w=lambda d: 1 + d.id % 3, shift=lambda d: (d.id % 4) / 10)
D = D.sort_values(["id", "age"], ignore_index=True)


def fit(formula="resp ~ smoke + age", data=D, method=qls, **more):
    given = {"family": "binomial", "time": "age", "correlation": "exchangeable", "penalty": "firth"} | more
    with quiet():
        return method(formula, data, "id", **given)


def dense(found, family):
    """Return the penalised score, H, the added meat, and each cluster's U_i and H_i, with weights and an offset."""
    x, y, w = np.c_[np.ones(len(D)), D.smoke, D.age], D.resp.to_numpy(), D.w.to_numpy()
    eta = x @ found.coef().to_numpy() + D["shift"].to_numpy()
    mu = expit(eta) if family == "binomial" else np.exp(eta)
    v, c, s = (mu * (1 - mu), 0.5 - mu, mu**2 + (1 - mu) ** 2) if family == "binomial" else (mu, 0.5, 1)
    d, z, alpha = x * np.sqrt(w * v)[:, None], (y - mu) * np.sqrt(w / v), found.alpha.item()
    groups = list(D.groupby("id").indices.values())
    solved = block_diag(*(np.linalg.inv(alpha + (1 - alpha) * np.eye(len(rows))) for rows in groups)) @ d
    information = d.T @ solved
    h, h0 = np.diag(d @ np.linalg.solve(information, solved.T)), np.diag(d @ np.linalg.solve(d.T @ d, d.T))
    clusters = [(z[rows] @ solved[rows], d[rows].T @ solved[rows]) for rows in groups]
    return z @ solved + (h * c) @ x, information, x.T * (h0 * s / 2) @ x, clusters


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize(("method", "more"), [(qls, {}), (qls, {"debias": True}), (gee, {})])
def test_the_equation_is_solved_and_every_robust_variance_has_the_added_part(family, method, more):
    found = fit(method=method, family=family, weights="w", offset="shift", **more)
    score, information, added, clusters = dense(found, family)
    assert found.converged
    close(score, 0, atol=1e-6)
    bread, m = np.linalg.inv(information), len(clusters)
    kinds = {"san.se": (0, 1), "cr1": (0, m / (m - 1)), "kc": (0.5, 1), "cr2": (0.5, 1), "md": (1, 1)}
    for kind, (power, factor) in (kinds | dict.fromkeys(("jack", "j1s"), (1, (m - 5) / m))).items():
        d = np.array([fractional_matrix_power(np.eye(3) - bread @ h, -power).real @ bread @ u for u, h in clusters])
        close(found.se(kind) ** 2, factor * np.diag(d.T @ d + bread @ added @ bread), 1e-6)
    close(found.se("model") ** 2, found.scale * np.diag(bread))


@pytest.mark.parametrize("size", [1, 2, 30])
@pytest.mark.parametrize("start", [None, [8, -15]])
def test_a_saturated_model_adds_a_half_to_each_cell(size, start):
    data = pd.DataFrame({"id": range(size + 5), "g": [0] * 5 + [1] * size, "y": [1] * 5 + [0] * size, "age": 1})
    found = fit("y ~ g", data, correlation="independence", start=start)
    assert found.converged
    close(found.coef().cumsum(), np.log([5.5 / 0.5, 0.5 / (size + 0.5)]), 1e-6)


def test_counts_of_successes_are_their_rows():
    table = D.groupby(["smoke", "age"]).resp.agg(["sum", "size"]).reset_index().reset_index(names="id")
    grouped = fit("cbind(sum, size - sum) ~ smoke + age", table, correlation="independence")
    close(grouped.coef(), fit(correlation="independence").coef())


def test_earlier_stages_refits_and_dropped_columns_are_penalised():
    found = fit()
    close(found.initial.se(), fit(correlation="independence").se())
    close(found.stage_one.coef(), fit(correlation=q.Fixed(np.where(np.eye(4), 1, found.stage_one.alpha.item()))).coef())
    same_fit(fit("resp ~ smoke + age + I(2 * age)", aliased="drop"), found)
    small = fit("resp ~ smoke")
    with quiet():
        same_fit(found.update(". ~ . - age"), small)
        close(found.anova().iloc[0, 1], (small.coef()["smoke"] / small.se()["smoke"]) ** 2)
    assert np.isfinite(found.qic()).all()
    assert np.isfinite(found.influence().select_dtypes("number")).all(axis=None)
    same_fit(pickle.loads(pickle.dumps(found)), found)


@pytest.mark.parametrize("structure", ["independence", "exchangeable", "ar1", "unstructured"])
def test_factors_kept_as_codes_give_the_fit_of_their_columns(structure):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(6000) // 4, "age": np.arange(6000) % 4, "x": rng.normal(size=6000)})
    data = data.assign(f=rng.integers(30, size=6000), g=rng.integers(20, size=6000))
    data["y"] = (rng.random(6000) < 0.1 + 0.3 * (data.id % 2)) & (data.f != 3)
    columns = pd.get_dummies(data[["f", "g"]], columns=["f", "g"], drop_first=True, dtype=float)
    coded = fit("y ~ x + factor(f) + factor(g)", data, correlation=structure)
    assert all(coded._analysis.estimate.model.blocks.gather(lambda block: isinstance(block.x, CodedColumns)))
    same_fit(coded, fit("y ~ x + " + " + ".join(columns), data.join(columns), correlation=structure), 1e-6)


def test_dask_gives_the_same_fit():
    with dask.config.set(scheduler="synchronous"):
        same_fit(fit(data=dd.from_pandas(D, 2)), fit())


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"family": "gaussian"}, "gaussian"),
        ({"family": q.binomial("probit")}, "probit"),
        ({"family": q.poisson("sqrt")}, "sqrt"),
        ({"family": "negative.binomial"}, "negative"),
        ({"family": "ordinal"}, "ordinal"),
        ({"dropout": "resp"}, "dropout="),
        ({"scale": "~ age"}, "scale="),
        ({"std_err": "fij"}, "fij"),
        ({"std_err": "boot"}, "boot"),
        ({"penalty": "ridge"}, "Unknown penalty"),
        ({"penalty": True}, "Unknown penalty"),
    ],
)
def test_what_it_does_not_go_with_is_refused_before_the_rows_are_read(more, named):
    with pytest.raises(QLSError, match=named):
        fit("absent ~ age", **more)


def test_later_questions_that_do_not_hold_are_refused():
    found = fit()
    for ask in (
        lambda: found.se("boot"),
        lambda: found.anova(test="score"),
        lambda: found.joint_tests(test="score"),
        lambda: q.pool([found, fit(penalty=None)]),
    ):
        with pytest.raises(QLSError, match="penalty"):
            ask()


def test_reports_name_the_penalty():
    assert "Penalised by Firth" in str(fit().summary())
    assert "Firth" in str(q.regression_table(fit()))


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_separation_warning_points_to_it_where_it_applies(link):
    with pytest.warns(q.ConvergenceWarning, match="separation") as caught:
        gee("resp ~ smoke + age", D, "id", q.binomial(link))
    assert any("firth" in str(each.message) for each in caught) == (link == "logit")


def test_model_based_errors_on_a_shrunken_scale_are_doubted():
    with pytest.warns(q.DataWarning, match="scale=1"):
        gee("resp ~ I(resp + 0)", D, "id", "binomial", std_err="model", penalty="firth")


@pytest.mark.parametrize("start", [3, 5, -8])
def test_a_far_start_reaches_the_estimate_of_a_table_with_halves_added(start):
    data = {"id": range(20), "a": [0] * 10 + [1] * 10, "y": [0, 1] * 5 + [0] * 10}
    close(
        gee("y ~ a", data, "id", "binomial", penalty="firth", start=[start] * 2).coef(),
        [0, np.log(0.5 / 10.5)],
        0,
        1e-7,
    )
