"""The delta method, sampled margins, fg, cr2 with a term for each cluster, intervals in summaries, feasible bounds."""

import numpy as np
import pytest
from helpers import DampedExponential, Direct, ar1, close, load, quiet, simulate
from scipy import special, stats

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

D = simulate(ar1(0.5, 4), 30, keep=0.85).assign(
    arm=lambda d: d.id % 2, far=lambda d: 200 + d.x, w=lambda d: 1 + d.id % 3
)


@pytest.fixture(scope="module")
def model():
    return qls("event ~ arm + far + time", D, "id", "binomial", "time")


@pytest.fixture(scope="module")
def pieces(model):
    direct = Direct(D, "event", ["arm", "far", "time"], lambda alpha, rows: ar1(alpha[0], len(rows)), "binomial")
    return direct.pieces(model.coef().to_numpy(), direct.inverses(model.alpha.to_numpy()))


def test_fay_and_graubard_warns_only_of_a_column_far_from_zero(model):
    model.update(". ~ . - far + x", std_err="fg")
    with pytest.warns(q.DataWarning, match="Centre the covariates"):
        assert "Centre" in repr(model.update(std_err="fg"))


@pytest.mark.filterwarnings("ignore:Errors under")
def test_fay_and_graubard_works_in_the_users_columns(model, pieces):
    h, u = pieces
    bread = np.linalg.inv(h.sum(0))
    changes = u / np.sqrt(1 - np.minimum(0.75, np.diagonal(h @ bread, axis1=1, axis2=2))) @ bread
    close(model.vcov("fg"), changes.T @ changes, 1e-5)
    close(model.tidy(std_err="fg")["p.value"], 2 * stats.t.sf(np.abs(model.coef() / model.se("fg")), 26))
    smaller = model.update(". ~ . - time", std_err="fg")
    close(model.update(std_err="fg").anova()["X2"]["far"], smaller.wald_test("far")["X2"].item(), 1e-5)


@pytest.mark.parametrize(("kind", "factor"), [("san.se", 1), ("md", 1), ("jack", 24 / 30)])
def test_sampled_slopes_by_group(model, pieces, kind, factor):
    h, u = pieces
    changes = np.linalg.solve(h.sum(0) - h * (kind != "san.se"), u[..., None])[..., 0]
    x, beta = model.model_matrix().to_numpy(), model.coef().to_numpy()
    mu = special.expit(x @ beta)
    slopes, parts = mu * (1 - mu) * beta[2], []
    gradients = (slopes * (1 - 2 * mu))[:, None] * x + np.outer(mu * (1 - mu), [0, 0, 1, 0])
    for rows in (D.time.to_numpy() < 3, D.time.to_numpy() >= 3):
        own = (D.x * 0 + rows * (slopes - slopes[rows].mean())).groupby(D.id).sum() / rows.sum()
        parts.append(changes @ gradients[rows].mean(axis=0) + own)
    found = model.update(data=D.assign(late=D.time >= 3)).slopes("far", by="late", covariates="sampled")
    close(found.tidy(std_err=kind)["std.error"], np.sqrt(factor * np.square(parts).sum(axis=1)), 1e-5)
    want = factor * np.array(parts) @ np.transpose(parts)
    close(found.pairs(std_err=kind).tidy()["std.error"], [np.sqrt(want[0, 0] + want[1, 1] - 2 * want[0, 1])], 1e-5)
    assert "sampling of the covariates" in repr(found)
    assert "taken as fixed" in repr(model.margins("arm"))


@pytest.mark.parametrize("family", ["gaussian", "nominal"])
def test_a_sampled_mean_has_the_error_of_the_plain_mean(family):
    """The fitted means add up to the responses, so the covariates make no difference."""
    data = D.assign(y=np.digitize(D.y, [0.5, 1.5]))
    found, plain = (gee(each, data, "id", family, weights="w") for each in ("y ~ x + arm", "y ~ 1"))
    close(found.margins(covariates="sampled").vcov(), plain.margins().vcov(), 1e-6)


def test_the_delta_method(model):
    (_, arm, far, _), variance, k = model.coef(), model.vcov("kc").to_numpy(), 2
    slopes = np.array([[0, 1 / far, -arm / far**2, 0], [0, k * np.exp(k * arm), 0, 0]])
    found = model.delta_method({"ratio": "arm / `far`", "odds": "np.exp(k * arm)"}, std_err="kc")
    close(found.tidy()["estimate"], [arm / far, np.exp(k * arm)])
    close(found.vcov(), slopes @ variance @ slopes.T, 1e-6)
    fits = [model, model.update(data=D.assign(far=D.far + D.time % 2))]
    each = [fit.delta_method("arm / far").tidy().iloc[0] for fit in fits]
    total = np.mean([one["std.error"] ** 2 for one in each]) + 1.5 * np.var([one.estimate for one in each], ddof=1)
    close(q.pool(fits).delta_method("arm / far").tidy()["std.error"], [np.sqrt(total)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arm / fra", "Unknown coefficient 'fra'"),
        ("arm / I(arm^2)", "Write it in backticks"),
        ("arm:x", "Write it in backticks"),
        ("(Intercept)", "backticks"),
        ("max(arm, x)", "no known derivative"),
        ("round(arm)", "no known derivative"),
        ("x * (arm > 0)", "no known derivative"),
        ("sqrt(-x^2)", "no finite value"),
        ("1 + 2", "names no coefficient"),
        (3, "as text"),
    ],
)
def test_the_delta_method_refuses(text, message):
    with pytest.raises(QLSError, match=message):
        gee("y ~ arm * x + I(arm^2)", D.assign(arm=D.id % 3), "id").delta_method(text)


def test_cr2_with_a_term_for_each_cluster():
    fit = gee("pixel ~ day + factor(Dog)", load("pixel"), "Dog", std_err="cr2")
    assert fit.se().notna().tolist() == [name == "day" for name in fit.coef().index]
    assert "rests on one cluster" in repr(fit)
    for test in ("wald", "score"):
        assert fit.anova(type=2, test=test)["P(>|Chi|)"].notna().tolist() == [True, False]
    assert fit.predict({"day": [1], "Dog": [2]}, se_fit=True)["se.fit"].isna().all()
    means = fit.emmeans("day", at={"day": [0, 1]})
    assert means.tidy()["std.error"].isna().all()
    close(means.pairs().tidy()[["std.error", "df"]], [[0.4390695401, 4.75911441275]])


def test_a_summary_with_intervals(model):
    plain, shown = model.summary("cr2", level=0.9), model.summary(level=0.95, exponentiate=True)
    close(plain.coefficients[["5 %", "95 %"]], model.confint(0.9, "cr2"))
    close(shown.coefficients[["Estimate", "2.5 %", "97.5 %"]], model.tidy(True)[["estimate", "conf.low", "conf.high"]])
    assert max(map(len, f"{plain!r}\n{shown!r}".splitlines())) <= 80
    assert "odds ratio" in repr(shown)
    assert list(model.summary().coefficients) == ["Estimate", "Std.err", "Wald", "Pr(>|W|)"]
    assert "97.5 %" in repr(q.pool([model, model]).summary(level=0.95))


class Band(q.Structure):
    start = 0.1

    def matrix(self, alpha, time):
        return np.eye(len(time)) + alpha[0] * (np.eye(len(time), k=1) + np.eye(len(time), k=-1))


EDGE = 1 / (2 * np.cos(np.pi / 5))


@pytest.mark.parametrize(
    ("structure", "bounds"),
    [
        ("ar1", (-1, 1)),
        ("markov", (0, 1)),
        ("exchangeable", (-1 / 3, 1)),
        ("tridiagonal", (-EDGE, EDGE)),
        (q.Toeplitz(1), (-EDGE, EDGE)),
        (Band(), (-EDGE, EDGE)),
    ],
    ids=str,
)
def test_feasible_bounds(structure, bounds):
    with quiet():
        close(qls("y ~ x", D, "id", time="time", correlation=structure).feasible_bounds(), bounds, 1e-7)


def test_feasible_bounds_need_one_parameter():
    with quiet(), pytest.raises(QLSError, match="has 2"):
        qls("y ~ x", D, "id", time="time", correlation=DampedExponential()).feasible_bounds()


def test_a_table_says_when_an_exponential_is_no_ratio(model):
    assert "gives no ratios" in repr(q.regression_table(model, gee("y ~ x", D, "id"), exponentiate=True))
    assert "gives no ratios" not in repr(q.regression_table(model, gee("log(w) ~ x", D, "id"), exponentiate=True))
