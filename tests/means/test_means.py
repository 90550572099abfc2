"""Marginal means, margins and contrasts, against emmeans and against direct computations."""

import json
import re
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import HERE, close, load, quiet
from scipy import special, stats

import pyqlspack as q
from pyqlspack import QLSError, gee

RECORDED = json.loads((HERE / "cases/r_means.json").read_text())
EPIL = load("epil").assign(old=lambda d: np.where(d.age > 28, "yes", "no"), w=lambda d: 1.0 + d.subject % 3)


@cache
def fits():
    pigs = load("dietox").assign(w=lambda d: 1 + d.Pig % 3, late=lambda d: 1.0 * (d.Time > 8))
    return {
        "pigs": gee("log(Weight) ~ Cu * Evit + ns(Time, df = 3) + late", pigs, "Pig", weights="w"),
        "epil": gee("y ~ trt * factor(period) + age + I(age^2) + offset(log(base))", EPIL, "subject", "poisson"),
        "trend": gee("Weight ~ Cu * Time + Evit * Time", pigs, "Pig"),
    }


@pytest.fixture(scope="module")
def risk():
    return gee(
        "I(y > 4) ~ trt * log(age) + factor(period)", EPIL, "subject", "binomial", weights="w", subset="base < 100"
    )


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("call", RECORDED)
def test_matches_emmeans(call):
    table, want = eval(call, dict(fits())).tidy(), RECORDED[call]
    labels = {
        name: [f"{each:g}" if isinstance(each, float) else str(each) for each in table[name]]
        for name in table.columns[:-7]
    }
    assert labels == want["labels"] and list(labels) == list(want["labels"])
    got, numbers = table.iloc[:, -7:].drop(columns="df").to_numpy(), np.array(want["numbers"])
    close(got[:, [0, 1, 4]], numbers[:, [0, 1, 4]], 1e-6)
    # R finds the multivariate t by simulation, to about 1e-3, and Tukey's quantile to 1e-4.
    close(got, numbers, *((0, 5e-3) if call.endswith("('consec')") else (1e-4, 1e-10)))


def test_an_offset_is_taken_at_the_value_given():
    fit = fits()["epil"]
    means = fit.emmeans("trt", at={"base": 4, "period": 1, "age": 30}, type="response").tidy()
    want = fit.predict(means.assign(base=4, period=1, age=30), "response", "confidence", se_fit=True)
    close(means[["estimate", "conf.low", "conf.high", "std.error"]], want)


def delta(fit, function):
    """Return a function of the coefficients, with errors from its numerical gradient."""
    beta = fit.coef().to_numpy()
    gradient = np.array([(function(beta + h) - function(beta - h)) / 2e-6 for h in 1e-6 * np.eye(len(beta))]).T
    return np.column_stack([function(beta), np.sqrt(np.diag(gradient @ fit.vcov().to_numpy() @ gradient.T))])


def averaged(fit, rows, **changes):
    x = fit.model_matrix(rows.assign(**changes)).to_numpy()
    return lambda beta: np.average(special.expit(x @ beta), weights=rows["w"])


def numbers(estimates):
    return estimates.tidy()[["estimate", "std.error"]]


def test_margins_average_the_rows_used_within_groups(risk):
    used = EPIL.query("base < 100")
    parts = [averaged(risk, rows, trt=trt, period=4) for _, rows in used.groupby("old") for trt in EPIL.trt.unique()]
    found = risk.margins("trt", by="old", at={"period": 4})
    assert found.tidy().iloc[:, :3].to_numpy().tolist()[1:3] == [["progabide", 4, "no"], ["placebo", 4, "yes"]]
    close(numbers(found), delta(risk, lambda beta: np.array([part(beta) for part in parts])), 1e-6)
    for ratio, compare in ((False, np.subtract), (True, np.divide)):
        want = delta(risk, lambda beta, by=compare: np.array([by(parts[k](beta), parts[k + 1](beta)) for k in (0, 2)]))
        close(numbers(found.pairs(ratio=ratio)), want, 1e-6)
    close(numbers(risk.margins()), delta(risk, lambda beta: np.array([averaged(risk, used)(beta)])), 1e-6)


def test_slopes_and_trends_are_derivatives(risk):
    def slopes(beta):
        found = []
        for trt, rows in EPIL.query("base < 100").groupby("trt"):
            mu = special.expit(risk.model_matrix(rows).to_numpy() @ beta)
            found.append(
                np.average(mu * (1 - mu) * (beta[2] + beta[-1] * (trt != "placebo")) / rows.age, weights=rows.w)
            )
        return np.array(found)

    close(numbers(risk.slopes("age", by="trt")), delta(risk, slopes), 1e-6)
    close(numbers(risk.slopes("age", by="trt").pairs()), delta(risk, lambda beta: -np.diff(slopes(beta))), 1e-6)
    fit = fits()["epil"]
    close(numbers(fit.emtrends("age", "age", at={"age": 30})), numbers(fit.contrast("age + 60 * I(age^2)")), 1e-7)


def test_dates_and_categoricals_keep_their_kind():
    data = EPIL.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(EPIL.age, "D"))
    data["trt"] = pd.Categorical(data.trt, ["unused", "progabide", "placebo"])
    dated, plain = (gee(f"y ~ trt * {name}", data, "subject", "poisson") for name in ("day", "age"))
    assert list(dated.emmeans("trt").tidy()["trt"]) == ["progabide", "placebo"]
    close(numbers(dated.emmeans("trt")), numbers(plain.emmeans("trt")), 1e-6)
    close(numbers(dated.margins("trt", at={"day": "2020-01-31"})), numbers(plain.margins("trt", at={"age": 30})), 1e-6)
    close(numbers(dated.slopes("day")), numbers(plain.slopes("age")), 1e-6)


def test_dask_gives_the_same(risk):
    with dask.config.set(scheduler="synchronous"):
        remote = risk.update(data=dd.from_pandas(EPIL, 3))
        for call in ("emmeans('trt', weights='proportional')", "margins('trt', 'old')", "slopes('age', 'period')"):
            assert len({repr(eval(f"fit.{call}", {"fit": fit})) for fit in (remote, risk)}) == 1


def test_the_fits_errors_and_degrees_are_used(risk):
    means = risk.emmeans("period", std_err="md", level=0.9)
    table = means.contrast("trt.vs.ctrlk", adjust="none").tidy()
    close(table.iloc[0, 1:], risk.contrast("-factor(period)4", std_err="md", level=0.9).tidy().iloc[0, 1:])
    close(table.loc[0, "conf.high"], table.estimate[0] + stats.t.ppf(0.95, risk.n_clusters - 7) * risk.se("md").iloc[5])
    close(means.pairs().test(), risk.wald_test("factor(period)", std_err="md"))
    close(np.sqrt(np.diag(means.vcov("jack"))), means.tidy(std_err="jack")["std.error"])


@pytest.mark.parametrize("degrees", [np.inf, 50])
def test_mvt_is_tukeys_method_for_equal_independent_means(degrees):
    from pyqlspack._inference.multiplicity import Comparisons, adjust_family

    pairs = np.array([np.eye(5)[a] - np.eye(5)[b] for a in range(5) for b in range(a)])
    family = Comparisons(np.linspace(0.5, 4, 10), np.full(10, degrees), lambda: pairs @ pairs.T)
    close(adjust_family("mvt", family, 0.95), adjust_family("tukey", family, 0.95), 5e-3)


def test_linear_combinations(risk):
    found = risk.contrast([[0, 1, 0, 0, 0, 0, 3], [0, 0, 0, 1, -1, 0, 0]], exponentiate=True).tidy()
    assert list(found["contrast"]) == ["trtprogabide + 3 * trtprogabide:log(age)", "factor(period)2 - factor(period)3"]
    close(np.log(found["estimate"]), [risk.wald_test(each)["Estimate"].item() for each in found["contrast"]])


def test_what_is_not_estimable_is_nan():
    fit = gee("y ~ trt * factor(period)", EPIL.query('trt == "placebo" or period < 4'), "subject", aliased="drop")
    cells = fit.emmeans("trt", "period")
    assert list(np.flatnonzero(cells.tidy()["estimate"].isna())) == [7] and "not estimable" in text(cells)
    assert list(cells.pairs().tidy()["p.value"].isna()) == [False, False, False, True]
    assert list(fit.margins("trt").tidy()["estimate"].isna()) == [False, True]
    assert cells.pairs().test()["Df"].item() == 3


def test_notes(risk):
    epil = fits()["epil"]
    assert "trt interacts with period" in text(epil.emmeans("trt")) and "interacts" not in text(
        epil.emmeans("trt", "period")
    )
    assert "age = 28.33898, the mean offset of 3.154" in text(epil.emmeans("trt"))
    odds = text(risk.emmeans("period", type="response").pairs())
    assert "period1 / period2" in odds and "odds ratio" in odds and "Tukey's method for 6 comparisons" in odds
    with quiet():
        assert "did not converge" in text(risk.update(maxiter=1).margins("trt"))


def test_users_labels_stay_text_within_80_columns():
    data = EPIL.assign(trt=EPIL.trt + " <b>50% & more_$ " + "long " * 8)
    found = gee("y ~ trt * factor(period)", data, "subject", std_err="kc").emmeans("trt", "period").pairs()
    assert max(map(len, repr(found).splitlines())) <= 80
    assert "<b>" not in found.to_html() + found.to_markdown() and not re.search(r"(?<!\\)[%_]", found.to_latex())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("emmeans('trtt')", "Unknown column 'trtt' in specs. Did you mean 'trt'"),
        ("emmeans('factor(period)')", "write 'period'"),
        ("emmeans('pairwise ~ trt')", r'\.contrast\("pairwise"\)'),
        ("emmeans('trt', at={'trt': 'Placebo'})", "no level 'Placebo'. Did you mean"),
        ("emmeans('trt', at={'period': 5})", "level '5'"),
        ("emmeans('trt', at={'age': 'old'})", "needs numbers"),
        ("emmeans('trt', at={'age': -1})", "undefined at some"),
        ("emmeans('trt', at={'base': 1})", "Unknown column 'base' in at"),
        ("emmeans('trt', at={'age': range(1, 30000)})", "limit is 200,000"),
        ("margins('age', at={'age': range(1, 300)})", "limit of 200"),
        ("slopes('period')", "has no slope"),
        ("emmeans('age').pairs()", "at least two rows"),
        ("emmeans('trt').pairs(ratio=True)", 'type="response"'),
        ("emmeans('period').contrast('consec', adjust='tukey')", "all pairs"),
        ("emmeans('period').contrast('consec', ref=2)", "no bearing"),
        ("emmeans('period').contrast('trt.vs.ctrl', ref=7)", "not a level"),
        ("emmeans('period').contrast({'a': [1, -1]})", "list of 4 numbers"),
        ("emmeans('period').contrast('poly', interaction='consec')", "method once"),
        ("margins('trt', level=95)", "level must lie"),
    ],
)
def test_refusals(risk, call, message):
    with pytest.raises(QLSError, match=message):
        eval(f"risk.{call}")


def test_plots(risk):
    from matplotlib import pyplot

    means = risk.update(time="period").emmeans("trt", "period", type="response")
    ax = means.plot()
    assert ax.get_xlabel() == "period" and [each.get_text() for each in ax.get_legend().get_texts()] == [
        "placebo",
        "progabide",
    ]
    close(ax.lines[5].get_ydata(), means.tidy()["estimate"][1::2])
    ax = risk.update(time=None).emmeans("trt", "period", at={"period": [1, 4]}).plot()
    assert (ax.get_xlabel(), ax.get_legend().get_title().get_text()) == ("period", "trt")
    for ax, want in (
        (means.pairs().plot(), means.pairs().tidy()),
        (risk.plot("forest", exponentiate=True), risk.tidy(True)[1:]),
    ):
        assert ax.get_xscale() == "log" and "Odds ratio" in ax.get_xlabel()
        close(ax.lines[-1].get_xdata(), want["estimate"])
    pyplot.close("all")


def test_regression_table(risk):
    table = q.regression_table(risk.update(". ~ factor(period)"), risk, exponentiate=True)
    rows = {
        cells[0]: cells[1:]
        for line in table.to_markdown().splitlines()
        if (cells := [c.strip() for c in line.split("|")[1:-1]])
    }
    assert rows["trt: placebo"] == ["", "1 (reference)"] and rows["Clusters"] == ["57", "57"]
    assert (
        list(rows).index("trt: progabide")
        < list(rows).index("period: 1")
        < list(rows).index("trt: progabide x log(age)")
    )
    want = risk.tidy(True).set_index("term").loc["factor(period)4"]
    assert rows["period: 4"][1] == f"{want.estimate:.2f} ({want['conf.low']:.2f}, {want['conf.high']:.2f})"
    wide = repr(q.regression_table(*[risk] * 5))
    assert max(map(len, wide.splitlines())) <= 80 and "(5)" in wide


def test_compare_prints_whole(rat_fit):
    with quiet():
        others = [rat_fit.update(correlation="exchangeable"), rat_fit.update(". ~ . + I(time^2)", correlation="fam")]
    for table in (q.compare(rat_fit, others[0]), q.compare(rat_fit, *others)):
        shown = repr(table)
        assert max(map(len, shown.splitlines())) <= 80 and "..." not in shown
        assert all(name in shown for name in table.columns) and f"{table['CIC'].iloc[0]:.2f}" in shown
