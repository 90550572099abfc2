"""Power by formula, against dense matrices for every cluster of a study."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import close, load
from scipy import linalg, stats

import pyqlspack as q
from pyqlspack import QLSError, expand_grid, plan, qls

ROWS = expand_grid(arm=[0, 1], t=[0, 1, 3, 4])
COEF = np.array([-0.4, 0.1, 0.05, 0.2])
T = ROWS.t[:4].to_numpy()
GAPS, LAGS = np.abs(T[:, None] - T), np.abs(np.subtract.outer(range(4), range(4)))


def study(**changes):
    given = {"formula": "y ~ arm * t", "data": ROWS, "id": "arm", "time": "t", "coef": COEF, "alpha": 0.4}
    return plan(**given | changes)


def dense_power(matrix, counts, constraints, kind):
    """`counts` gives the clusters of each arm and size. Degrees follow Pustejovsky and Tipton's m-by-m matrices."""
    shares = []
    for (arm, size), number in counts.items():
        x = np.column_stack([np.ones(4), np.full(4, arm), T, arm * T])[:size]
        d = x * np.sqrt(np.exp(x @ COEF))[:, None]
        shares += [d.T @ np.linalg.solve(matrix[:size, :size], d)] * number
    inverse, rows, k = np.linalg.inv(sum(shares)), np.eye(4)[constraints], len(constraints)
    shift = COEF[constraints] @ np.linalg.solve(1.5 * rows @ inverse @ rows.T, COEF[constraints])
    if kind == "san.se":
        return stats.ncx2.sf(stats.chi2.isf(0.05, k), k, shift), np.inf
    root = linalg.sqrtm(inverse).real
    contrasts, ks = np.linalg.qr(root @ rows.T)[0], [root @ each @ root for each in shares]
    g = np.array([linalg.fractional_matrix_power(np.eye(4) - each, -0.5).real @ contrasts for each in ks])
    h = ks @ g
    p = np.einsum("ij,iks,ikt->stij", np.eye(len(g)), g, h) - np.einsum("iks,jkt->stij", h, h)
    eta = k * (k + 1) / (np.einsum("stij,tsij->", p, p) + np.einsum("ssij,ttij->", p, p))
    df = eta - k + 1 if kind == "cr2" else len(g) - 4
    return stats.ncf.sf(stats.f.isf(0.05, k, df), k, df, shift), df


@pytest.mark.parametrize(
    ("correlation", "alpha", "matrix"),
    [
        ("independence", None, np.eye(4)),
        ("ar1", -0.4, (-0.4) ** LAGS),
        ("markov", 0.7, 0.7**GAPS),
        ("markov", 0, np.eye(4)),
        ("exchangeable", 0.3, 0.3 ** (LAGS > 0)),
        ("decay", {"decay": 0.8, "share": 0.6}, np.where(LAGS, 0.6 * 0.8**GAPS, 1)),
        ("decay", [1, 0.8], 0.8**GAPS),
        ("decay", [0.3, 1], 0.3 ** (LAGS > 0)),
        ("tridiagonal", 0.3, linalg.toeplitz([1, 0.3, 0, 0])),
        (q.Toeplitz(2), [0.4, 0.2], linalg.toeplitz([1, 0.4, 0.2, 0])),
        ("unstructured", [0.5, 0.3, 0.1, 0.5, 0.3, 0.5], linalg.toeplitz([1, 0.5, 0.3, 0.1])),
        (q.Fixed(0.5**GAPS), None, 0.5**GAPS),
        (q.Nested("half"), [0.2, 0.5], np.kron([[0.5, 0.2], [0.2, 0.5]], np.ones((2, 2))) + np.eye(4) / 2),
        (
            q.Kronecker(half="exchangeable", side="exchangeable"),
            [0.2, 0.5],
            np.kron(0.2 ** LAGS[:2, :2], 0.5 ** LAGS[:2, :2]),
        ),
    ],
    ids=lambda each: getattr(each, "name", each if isinstance(each, str) else ""),
)
def test_every_structure_with_shares_and_dropout(correlation, alpha, matrix):
    rows = ROWS.assign(half=ROWS.t > 2, side=ROWS.t.isin([1, 4])).sample(frac=1, random_state=1)
    design = {"shares": {0: 1, 1: 2}, "retention": [1, 0.8, 0.6, 0.6], "scale": 1.5}
    own = study(data=rows, family="poisson", correlation=correlation, alpha=alpha, **design)
    counts = {(0, 1): 1, (0, 2): 1, (0, 4): 3, (1, 1): 2, (1, 2): 2, (1, 4): 6}
    for kind in ("san.se", "kc", "cr2"):
        for text, places in {"arm:t": [3], "arm, arm:t": [1, 3]}.items():
            close(own.power(text, 15, std_err=kind).iloc[0, 1:], dense_power(matrix, counts, places, kind), 1e-7)


def test_sample_size_and_detectable_invert_power():
    own = study(family="binomial", shares=[1, 2])
    clusters = own.sample_size("arm:t", 0.9).clusters.item()
    below, at = own.power("arm:t", [clusters - 3, clusters]).power
    assert clusters % 3 == 0
    assert below < 0.9 <= at
    effect = own.detectable("arm:t", 80).effect.item()
    close(study(family="binomial", shares=[1, 2], coef=[*COEF[:3], effect]).power("arm:t", 80).power, [0.8], 1e-7)
    assert study(coef=-COEF).detectable("arm:t", 80).effect.item() < 0


def test_means_may_stand_for_the_coefficients():
    means = np.exp(COEF[0] + COEF[1] * ROWS.arm + (COEF[2] + COEF[3] * ROWS.arm) * ROWS.t)
    own = study(data=ROWS.assign(y=means), coef=None, family="poisson")
    close(own.power("arm:t", 30), study(family="poisson").power("arm:t", 30), 1e-7)
    assert f"{means.iloc[-1]:.4f}" in repr(pickle.loads(pickle.dumps(own)))
    with pytest.warns(q.DataWarning, match="cannot give the expected means"):
        study(data=ROWS.assign(y=ROWS.t**2), coef=None)


def test_simulated_power_is_that_of_fits_to_the_studies():
    own = study(coef={"arm:t": 0.25})
    found = own.power("arm:t", 30, draws=100, correlation="exchangeable").iloc[0]
    assert found.failed == 0
    close(found["mc.error"], np.sqrt(found.power * (1 - found.power) / 100))
    assert abs(found.power - own.power("arm:t", 30).power.item()) < 3 * found["mc.error"]
    p = qls("y ~ arm * t", own.simulate(30, seed=4), "cluster", time="t").wald_test("arm:t", std_err="md").iloc[0, -1]
    for level, rejects in ((p * 1.001, 1), (p / 1.001, 0)):
        assert own._trials.power("arm:t", 30, level, 1, 4, {"std_err": "md"}).power == rejects


def test_failed_fits_are_counted():
    with pytest.warns(q.ConvergenceWarning, match="count as not rejecting"):
        assert study(family="binomial", coef=[-2.5, 0, 0, 0]).power("arm", 12, draws=10).failed.item() > 0


def test_a_pilots_plan_has_its_model_based_variance():
    data = load("epil").assign(w=lambda d: 1 + d.subject % 2)
    fit = qls(
        "y ~ trt + I(period^2)",
        data,
        data.subject,
        "poisson",
        "period",
        weights="w",
        offset="log(base)",
        subset="age > 20",
    )
    name = fit.coef().index[1]
    shift = (fit.coef()[name] / fit.se("model")[name]) ** 2
    with pytest.warns(q.DataWarning, match="coded anew"):
        own = fit.update(". ~ . + scale(age)").plan(data[data.subject.isin([1, 2, 40])], id="subject")
    assert "scale(age)" in repr(own)
    close(
        fit.plan().power(name, fit.n_clusters, std_err="san.se").power,
        [stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, shift)],
    )


def test_a_pilot_on_other_rows():
    fit = qls("log(bp) ~ time * group2", load("rat"), "id", time="time", correlation="markov")
    rows = expand_grid(group2=[0, 1], time=[0, 5, 10])
    coef = {**fit.coef(), "time:group2": 0.01}
    direct = plan(
        "y ~ time * group2",
        rows,
        "group2",
        time="time",
        correlation="markov",
        coef=coef,
        alpha=fit.alpha,
        scale=fit.scale,
    )
    own = fit.plan(rows, id="group2", coef={"time:group2": 0.01})
    close(own.power("time:group2", 20), direct.power("time:group2", 20))
    close(own.simulate(4)["log(bp)"], direct.simulate(4)["y"])


def test_a_pilots_reference_level_carries_over():
    data = load("rat").assign(
        arm=lambda d: pd.Categorical(np.where(d.group4, "active", "placebo"), ["placebo", "active"])
    )
    own = qls("bp ~ arm", data, "id", time="time").plan(
        expand_grid(arm=["active", "placebo"], time=[1, 2]), id="arm", alpha=0.5
    )
    assert own.detectable("armactive", 40).effect.item() < 0


def test_the_plot_shows_the_table():
    line = study().plot("arm:t", [40, 10, 20]).lines[0]
    close(line.get_xydata(), study().power("arm:t", [10, 20, 40])[["clusters", "power"]])


def test_expand_grid_keeps_categories():
    grid = expand_grid(dose=pd.Categorical(["low", "high"], ["low", "high"]), site="A", t=range(2))
    assert list(grid.dose.cat.categories) == ["low", "high"]
    assert grid.to_numpy().tolist() == [["low", "A", 0], ["low", "A", 1], ["high", "A", 0], ["high", "A", 1]]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: study(family="binomial", coef=[-3, 0, 1, 0], alpha=0.6), r"Prentice bounds \(-0.08.*, 0.367"),
        (lambda: study(correlation="exchangeable", alpha=-0.5), "outside the feasible region"),
        (lambda: study(correlation="markov", alpha=1), "outside the feasible region"),
        (lambda: study(correlation="decay", alpha=[1.2, 0.5]), "outside the feasible region"),
        (lambda: study(alpha=None), "needs alpha="),
        (lambda: study(correlation="independence"), "Leave out alpha="),
        (lambda: study(coef={"t:arm": 1}), "Unknown coefficient 't:arm'"),
        (lambda: study(coef=None), "coef=, or the expected means"),
        (lambda: study(family="binomial", coef=[90, 0, 0, 0]), "end of the range"),
        (lambda: study(retention=[1, 0.5, 0.7, 0.2]), "never rises"),
        (lambda: study(shares=[1]), "needs 2 numbers"),
        (lambda: study(family="negative_binomial"), "needs its theta"),
        (lambda: study(family="ordinal"), "not offered for the ordinal"),
        (lambda: study(coef={"t": 1}).sample_size("arm:t"), "effect is zero"),
        (lambda: study(coef={"t": 1e-6}).sample_size("t"), "No study within reach"),
        (lambda: study(family="binomial").detectable("arm", 6, 0.99), "no effect"),
        (lambda: study().power("arm", 2), "too few"),
        (lambda: study().power("arm", 20, std_err="md"), "has no formula"),
        (lambda: study().power("arm", 20, debias=True), "Give draws="),
        (lambda: qls("bp ~ time + I(2 * time)", load("rat"), "id", aliased="drop").plan(), "no aliased columns"),
        (lambda: expand_grid(a=range(10**4), b=range(10**4)), "limit is 20,000,000"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(QLSError, match=message):
        ask()
