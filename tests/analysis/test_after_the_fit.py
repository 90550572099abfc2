"""Tests, comparison, prediction and the other methods of a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import RAT, close, load, quiet, same_fit
from scipy import stats

from pyqlspack import Gamma, QLSError, QLSWarning, compare, gee, qls


def statistic(fit, rows, values=0):
    rows = np.atleast_2d(rows)
    distance = rows @ fit.coef().to_numpy() - values
    return distance @ np.linalg.solve(rows @ fit.vcov().to_numpy() @ rows.T, distance)


@pytest.mark.parametrize(
    ("hypothesis", "rows", "values"),
    [
        ("group2 = group3", [[0, 0, 1, -1, 0]], 0),
        ("group2 = 0, group3 == -2; group4", np.eye(5)[2:], [0, -2, 0]),
        (["group2 = group3", "group3 = group4", "group2 = group4"], [[0, 0, 1, -1, 0], [0, 0, 0, 1, -1]], 0),
        ("(Intercept) + 1e2 * time = 100", [[1, 100, 0, 0, 0]], 100),
        ("-group2 - 2*(group3 - 1) = -0.5 * group4 / 2", [[0, 0, -1, -2, 0.25]], -2),
        ("group2 = -group3 + 1", [[0, 0, 1, 1, 0]], 1),
        (np.eye(5)[1:3], np.eye(5)[1:3], 0),
        ([0, 0, 1, -1, 0], [[0, 0, 1, -1, 0]], 0),
        (pd.DataFrame({"group3": [-1], "group2": [1]}), [[0, 0, 1, -1, 0]], 0),
    ],
)
def test_wald_tests(rat_fit, hypothesis, rows, values):
    test, want = rat_fit.wald_test(hypothesis).iloc[0], statistic(rat_fit, rows, np.array(values))
    close(test[["Df", "X2", "P(>|Chi|)"]], [len(rows), want, stats.chi2.sf(want, len(rows))])
    if len(rows) == 1:
        estimate = (rows @ rat_fit.coef().to_numpy()).item() - values
        error = abs(estimate) / np.sqrt(want)
        close(test[:4], [estimate, error, *stats.norm.interval(0.95, estimate, error)])


def test_hypotheses_use_names_with_brackets_and_commas(rat):
    fit = qls("bp ~ cut(time, c(0, 9, 90, 900)) * I(group - 1)", rat, "id")
    names = fit.coef().index
    close(
        fit.wald_test(f"{names[1]} = {names[4]}, `{names[3]}`")["X2"],
        statistic(fit, [[0, 1, 0, 0, -1, 0], np.eye(6)[3]]),
    )


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("group22 = 0", "Unknown coefficient 'group22'. Did you mean 'group2'"),
        ("group2 * group3 = 0", "Cannot read"),
        ("group2 = group3 = group4", "Cannot read"),
        ("group2 = 1, group2 = 2", "contradict"),
        ("group2 = group2", "no coefficient"),
        (np.eye(3), "each of the 5 coefficients"),
    ],
)
def test_bad_hypotheses(rat_fit, hypothesis, message):
    with pytest.raises(QLSError, match=message):
        rat_fit.wald_test(hypothesis)


@pytest.mark.parametrize("kind", ["san.se", "jack"])
def test_anova(rat, kind):
    fit = qls("bp ~ time * factor(group)", rat, "id", time="time", correlation="markov", std_err=kind)
    rows = np.eye(8)
    first, second = fit.update(". ~ time"), fit.update(". ~ . - time:factor(group)")
    assert list(fit.anova().index) == ["time", "factor(group)", "time:factor(group)"]
    assert list(fit.anova()) == ["Df", "X2", "P(>|Chi|)"]
    close(fit.anova()["X2"], [statistic(first, [0, 1]), statistic(second, np.eye(5)[2:]), statistic(fit, rows[5:])])
    with pytest.warns(QLSWarning, match="joint_tests"):
        close(fit.anova(type=3)["X2"], [statistic(fit, rows[span]) for span in (slice(1, 2), slice(2, 5), slice(5, 8))])
    given = [statistic(fit, rows[[*own, 5, 6, 7]]) - statistic(fit, rows[5:]) for own in ([1], [2, 3, 4])]
    close(fit.anova(type=2)["X2"], [*given, statistic(fit, rows[5:])], 1e-6)
    assert fit.update(". ~ 1").anova().empty


def test_nested_fits(rat_fit, rat):
    merged = rat_fit.update("bp ~ time + I(group2 + group3)")
    want = statistic(rat_fit, [[0, 0, 1, -1, 0], [0, 0, 0, 0, 1]])
    close([rat_fit.anova(merged)["X2"], merged.anova(rat_fit)["X2"]], want)
    refusals = {
        "not nested": [
            rat_fit.update("bp ~ log(time)"),
            rat_fit,
            merged.update(offset="group"),
            merged.update(family="poi"),
        ],
        "291 and 248 rows": [merged.update(subset="time > 1")],
        "different responses": [merged.update("log(.) ~ .")],
        "every column": [merged.update(data=rat.assign(time=np.sqrt(rat["time"])))],
    }
    for message, others in refusals.items():
        for other in others:
            with pytest.raises(QLSError, match=message):
                rat_fit.anova(other)


def test_compare(rat_fit, rat):
    with quiet():
        fits = [rat_fit.update(correlation=name) for name in ("ar1", "markov", "fam", "independence")]
        fits.append(gee(RAT, rat, "id", correlation="tridiagonal"))
    table = compare(*fits)
    assert table["CIC"].is_monotonic_increasing and table.index.is_unique
    assert list(table.index[~table["feasible"]]) == ["tridiagonal, gee"]
    ratio = np.linalg.solve(rat_fit.vcov("model"), rat_fit.vcov())
    criterion = np.hypot(1 - np.trace(ratio) / 5, 1 - np.trace(ratio @ ratio) / 5)
    cic = np.trace(np.linalg.solve(rat_fit.initial.vcov("model"), rat_fit.vcov()))
    want = [rat_fit.alpha.item(), cic, 2 * cic + (rat_fit.residuals() ** 2).sum(), criterion]
    close(table.loc["markov, qls", ["alpha", "CIC", "QIC", "RJ"]], want)
    with pytest.raises(QLSError, match="same rows"):
        compare(rat_fit, rat_fit.update(subset="time > 1"))


@pytest.mark.parametrize(("family", "inverse"), [("poisson", np.exp), (Gamma(), np.reciprocal)])
def test_prediction_intervals(rat, family, inverse):
    fit = qls(RAT, rat, "id", family, std_err="md")
    x = fit.model_matrix().to_numpy()
    eta, reach = x @ fit.coef().to_numpy(), stats.t.ppf(0.95, 38) * np.sqrt(np.diag(x @ fit.vcov().to_numpy() @ x.T))
    close(fit.predict(rat, interval="confidence", level=0.9), np.column_stack([eta, eta - reach, eta + reach]))
    found = fit.predict(type="response", interval="confidence", level=0.9)
    close(found, np.column_stack([inverse(eta), np.sort(inverse(np.column_stack([eta - reach, eta + reach])))]))


def test_residuals_tidy_and_glance():
    epil = load("epil")
    fit = qls("y ~ trt + offset(log(base))", epil, "subject", "poisson")
    raw, mu = epil["y"] - fit.fitted(), fit.fitted()
    close([fit.residuals(kind) for kind in ("response", "pearson", "working")], [raw, raw / np.sqrt(mu), raw / mu])
    tidy = fit.tidy(exponentiate=True).set_index("term")
    close(tidy[["estimate", "conf.low", "conf.high"]], np.exp(np.column_stack([fit.coef(), fit.confint()])))
    close(tidy["std.error"], fit.se())
    assert fit.glance().loc[0, ["correlation", "nobs", "n_clusters"]].tolist() == ["ar1", 236, 59]


@pytest.mark.parametrize(
    ("change", "want"),
    [
        (". ~ . + group4", "bp ~ time + offset(group) + group4"),
        ("~ . * group4", "bp ~ time * group4 + offset(group)"),
        ("log(.) ~ . - 1", "log(bp) ~ 0 + time + offset(group)"),
        (". ~ . - offset(group)", "bp ~ time"),
        ("highbp ~ I(time^power)", "highbp ~ I(time^2)"),
    ],
)
def test_update(rat, change, want):
    power = 2  # noqa: F841
    same_fit(qls("bp ~ time + offset(group)", rat, "id").update(change), qls(want, rat, "id"))


def test_update_refuses_an_unknown_argument(rat_fit):
    with pytest.raises(QLSError, match="no argument 'corelation'. Did you mean 'correlation'"):
        rat_fit.update(corelation="ar1")


def test_the_stages_are_fits(rat_fit, rat):
    x = np.column_stack([np.ones(291), rat[["time", "group2", "group3", "group4"]]])
    close(rat_fit.initial.coef(), np.linalg.lstsq(x, rat["bp"], rcond=None)[0])
    assert rat_fit.initial.alpha.empty and "initial fit" in repr(rat_fit.initial)
    assert "Stage one" in repr(rat_fit.stage_one.summary())


def test_working_correlation_of_a_named_cluster(rat_fit, rat):
    times = rat.loc[rat["id"] == 43, "time"].to_numpy()
    matrix = rat_fit.working_correlation(43)
    assert list(matrix.index) == list(times)
    close(matrix, rat_fit.alpha.item() ** np.abs(times[:, None] - times))
    assert rat_fit.working_correlation().shape == (9, 9)
    with pytest.raises(QLSError, match="id '43'"):
        rat_fit.working_correlation("43")


@pytest.mark.parametrize("structure", ["markov", "tridiagonal", "ex.fam", "independence"])
@pytest.mark.filterwarnings("ignore:.*nearly singular")
def test_a_pickled_fit_is_whole(rat_fit, structure):
    fit = rat_fit.update(correlation=structure)
    again = pickle.loads(pickle.dumps(fit))
    assert repr(again) == repr(fit)
    close(again.update(std_err="md").se(), fit.se("md"))
