"""Calls as they come from scripts for geeglm, gee, PROC GENMOD and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, load, quiet, same_fit

import pyqlspack as q
from pyqlspack import DataWarning, QLSError, gee, pool, qls, regression_table

EPIL = load("epil")
MODEL = "y ~ trt + age + period"


def fit(formula=MODEL, data=EPIL, **more):
    return gee(formula, data, **{"id": "subject", "family": "poisson"} | more)


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("structure", "coef", "alpha", "scale"),
    [
        ("independence", [2.678833, -0.09251375, -0.01333147, -0.05919627], [], 18.14347),
        ("exchangeable", [2.589083, -0.07192009, -0.01048716, -0.05919294], [0.7875343], 18.18833),
    ],
)
def test_rs_gee(structure, coef, alpha, scale):
    found = fit(correlation=structure, moments="sas", scale="df")  # Recorded from gee 4.13 at tol = 1e-12.
    close([*found.coef(), *found.alpha, found.scale], [*coef, *alpha, scale], 1e-6)


@pytest.mark.parametrize(
    ("family", "scale"),
    [
        (sm.families.Gaussian(), "df"),
        (sm.families.Poisson(sm.families.links.Sqrt()), 1),
        (sm.families.NegativeBinomial(alpha=0.5), 1),
    ],
)
@pytest.mark.filterwarnings("ignore:The Sqrt link")
def test_statsmodels(family, scale):
    peer = smf.gee(MODEL, "subject", EPIL, family=family, cov_struct=sm.cov_struct.Exchangeable()).fit(ctol=1e-10)
    found = fit(family=family, correlation="exchangeable", moments="sas", scale=scale)
    close([*found.coef(), *found.se(), *found.alpha], [*peer.params, *peer.bse, peer.cov_struct.dep_params], 1e-6)
    close(found.se("model"), peer.standard_errors("naive"), 1e-6)
    assert "<" not in repr(found).partition("Family")[0]


@pytest.mark.parametrize(
    ("given", "want"),
    [
        ('binomial(link = "log")', q.binomial("log")),
        ("quasibinomial(probit)", q.binomial("probit")),
        ("binom", q.binomial()),
        ("poisson()", q.poisson()),
        ("MASS::negative.binomial(theta = 2)", q.negative_binomial(2)),
        ("gaussian(link = inv)", q.gaussian("inverse")),
        (sm.families.Binomial, q.binomial()),
        (sm.families.Binomial(sm.families.links.CLogLog()), q.binomial("cloglog")),
    ],
)
def test_families(given, want):
    found = fit("I(y > 4) ~ trt", family=given)
    assert repr(found.family) == repr(want) and found.formula == "I(y > 4) ~ trt"


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": "ex"},
        {"correlation": "exchang", "std_err": "sand"},
        {"id": "as.factor(subject)"},
        {"id": "as.numeric(factor(subject))"},
        {"id": "subject + 1000", "time": "period * 2"},
        {"id": "interaction(trt, subject %% 31, drop = TRUE)"},
        {"id": 'paste(trt, subject %% 31, sep = "-")'},
        {"id": "trt:factor(subject)"},
    ],
    ids=str,
)
def test_spellings(options):
    same_fit(fit(**{"correlation": "exchangeable"} | options), fit(correlation="exchangeable"))


def test_two_labels_under_poisson_give_relative_risks():
    data = EPIL.assign(many=np.where(EPIL.y > 4, "yes", "no"))
    found, risks = fit("many ~ trt", data), (EPIL.y > 4).groupby(EPIL.trt).mean()
    close(np.exp(found.coef()["trtprogabide"]), risks["progabide"] / risks["placebo"])
    assert "Event: many = yes" in repr(found)


@pytest.mark.filterwarnings("ignore:anova.type=3")
def test_terms_and_types_by_name():
    found = fit("y ~ trt * factor(period) + poly(age, 2)")
    table = found.anova(type="III")
    pd.testing.assert_frame_equal(table, found.anova(type=3))
    for name, term in {"factor(period):trt": -1, "poly(age,2) = 0": 2, "trt": 0}.items():
        close(found.wald_test(name)[["Df", "X2"]].iloc[0], table[["Df", "X2"]].iloc[term])
    assert found.wald_test("trt, poly(age, 2), factor(period)2")["Df"].item() == 4


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        *(
            (lambda name=name: fit(**{name: 1}), TypeError, ours)
            for name, ours in {
                "corstr": "correlation=",
                "zcor": "Fixed",
                "scale_fix": "scale=",
                "groups": "id=",
                "exposure": "offset=",
                "cov_struct": "correlation=",
                "wieghts": "Did you mean 'weights'",
            }.items()
        ),
        (lambda: fit().update(corstr="ar1"), QLSError, "Use correlation="),
        (lambda: fit().params, AttributeError, r"Use coef\(\)"),
        (lambda: fit().bse, AttributeError, r"Use se\(\)"),
        (lambda: fit().pvalues, AttributeError, "p.value"),
        (lambda: fit("y ~ rcs(age, 3)"), QLSError, r"formula\. Use ns\("),
        (lambda: fit(correlation="stat_M_dep"), QLSError, r"Use Toeplitz\(bands\)\. Choose from (?!.*(markov|fam))"),
        (lambda: fit(std_err="m"), QLSError, "may mean 'md', 'model'"),
        (lambda: fit(family="poisson(lnk = 1)"), QLSError, "takes only the arguments 'link'"),
        (lambda: fit(family=sm.families.Tweedie()), QLSError, "Unknown family 'Tweedie'"),
    ],
)
def test_other_tools_words_lead_to_ours(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_ids_that_restart():
    data = EPIL.assign(subject=(EPIL.subject - 1) % 30)
    assert "geeglm would count 59 clusters" in text(fit(data=data))
    for structure in ("independence", "exchangeable", "ar1"):
        with pytest.warns(DataWarning, match=r"id=\[site, id\]"):
            fit(data=data, time="period", correlation=structure)
    for options in ({"time": "period", "correlation": "un"}, {"waves": "period", "correlation": "ar1"}):
        with pytest.raises(QLSError, match=r"id=\[site, id\]"):
            fit(data=data, **options)
    assert not any("geeglm" in repr(fit(data=each)) for each in (EPIL, EPIL.sort_values(["period", "subject"])))


def test_exclude_pads_the_rows_of_the_subset():
    data = EPIL.assign(age=EPIL.age.mask(EPIL.index % 10 == 0))
    padded, plain = (fit(data=data, subset="period < 4", na_action=each) for each in ("exclude", "omit"))
    for method in ("fitted", "residuals", "predict"):
        want = getattr(plain, method)().reindex(data.index[data.period < 4])
        pd.testing.assert_series_equal(getattr(padded, method)(), want)
    assert len(padded.model_matrix()) == padded.nobs
    close(padded.anova(padded.update(". ~ . - trt")), plain.anova(plain.update(". ~ . - trt")))


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.filterwarnings("ignore:anova.type=3")
def test_aliased_columns_may_be_dropped(shift):
    data = EPIL.query('trt == "placebo" or period < 4').assign(age=EPIL.age + shift, twice=2 * (EPIL.age + shift))
    found = fit("y ~ age + twice + trt * factor(period)", data, aliased="drop", correlation="ar1")
    cells = 'I((trt == "progabide") * (period == 2)) + I((trt == "progabide") * (period == 3))'
    plain = fit(f"y ~ age + trt + factor(period) + {cells}", data, correlation="ar1")
    same_fit(found, plain)
    assert "2 dropped as aliased: 'twice', 'trtprogabide:factor(period)4'" in text(found)
    assert list(found.model_matrix()) == list(found.coef().index)
    for kind in (1, 2, 3):
        assert list(found.anova(type=kind)["Df"]) == [1, 0, 1, 3, 2]
    close(found.anova()["X2"].iloc[[0, 2, 3]], plain.anova()["X2"].iloc[:3], 1e-6)
    new = data.iloc[[0, 0, 0]].assign(
        trt=["placebo", "progabide", "placebo"], period=4, twice=data.twice[0] + np.array([0, 0, 1])
    )
    with pytest.warns(DataWarning, match="NaN in 2 rows.*not estimable"):
        predicted = found.predict(new)
    assert list(predicted.isna()) == [False, True, True]
    close(predicted.iloc[0], plain.predict(new).iloc[0])


def test_the_weighted_scale_has_the_error_of_a_ratio():
    found = fit("y ~ 1", family="gaussian", weights="period", scale="weighted")
    sums = pd.DataFrame({"z2": found.residuals() ** 2, "w": EPIL.period}).groupby(EPIL.subject).sum()
    phi = sums.z2.sum() / sums.w.sum()
    close(found.summary().scale.iloc[0], [phi, np.linalg.norm(sums.z2 - phi * sums.w) / sums.w.sum()])


def test_sas_divides_the_quasi_likelihood_by_the_scale():
    with quiet():
        close(fit(family="gaussian", scale="df").qic("sas")["QICu"], 236 + 4)


@pytest.mark.parametrize("right", ["group2##time", "group2#c.time", "factor(group)##ib2.time + group3"])
def test_statas_interaction_is_not_taken_for_a_comment(rat, rat_fit, right):
    for call in (lambda formula: qls(formula, rat, "id"), rat_fit.update):
        with pytest.raises(QLSError, match=r"Write a \* b for Stata's a##b"):
            call(f"bp ~ {right}")


@pytest.mark.parametrize("right", ["group2 # time is left out", "group2#nothing", 'I(group2 * ("a#time" != ""))'])
def test_other_comments_are_comments(rat, right):
    close(qls(f"bp ~ {right}", rat, "id").coef(), qls("bp ~ group2", rat, "id").coef())


def test_each_result_says_how_to_get_its_table(rat_fit):
    for result, name, advice in (
        (rat_fit, "to_latex", "regression_table"),
        (pool([rat_fit, rat_fit]), "params", "coef"),
        (rat_fit.emmeans("group2"), "summary", "tidy"),
        (rat_fit.summary(), "as_latex", "to_latex"),
        (regression_table(rat_fit), "to_excel", "to_html"),
    ):
        with pytest.raises(AttributeError, match=f"Use .*{advice}"):
            getattr(result, name)
