"""Rubin's rules, against mice and against the formulas."""

import numpy as np
import pytest
from helpers import close, load, quiet
from scipy import stats

import pyqlspack as q
from pyqlspack import QLSError, gee, pool

PARTS = [
    part.assign(before=part.groupby("subject")["bdi"].transform("last"))
    for _, part in load("blues_imputed").groupby("imputation")
]


def fits(formula="bdi ~ arm * factor(month) + drug", **options):
    return [gee(formula, part, "subject", time="month", correlation="exchangeable", **options) for part in PARTS]


def rubin(estimates, errors, complete=np.inf):
    m = len(estimates)
    within, between = np.mean(np.square(errors), axis=0), (1 + 1 / m) * np.var(estimates, axis=0, ddof=1)
    share = between / (within + between)
    observed = np.inf if np.isinf(complete) else (complete + 1) / (complete + 3) * complete * (1 - share)
    return np.column_stack(
        [np.mean(estimates, axis=0), np.sqrt(within + between), 1 / (share**2 / (m - 1) + 1 / observed)]
    )


def d1(estimates, variances):
    m, k = np.shape(estimates)
    inverse, mean = np.linalg.inv(np.mean(variances, axis=0)), np.mean(estimates, axis=0)
    r, t = (1 + 1 / m) * np.trace(np.cov(estimates, rowvar=False) @ inverse) / k, k * (m - 1)
    f, degrees = mean @ inverse @ mean / k / (1 + r), 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
    return f, degrees, stats.f.sf(f, k, degrees)


def test_small_sample_degrees_follow_barnard_and_rubin():
    each = fits("bdi ~ arm + month", std_err="kc")
    table = pool(each).tidy()
    close(table[["estimate", "std.error", "df"]], rubin([f.coef() for f in each], [f.se() for f in each], 97))
    close(table["conf.high"], table["estimate"] + stats.t.ppf(0.975, table["df"]) * table["std.error"])
    close(pool(each).wald_test("month")["P(>|Chi|)"], table["p.value"].iloc[-1])


def test_joint_tests_are_d1():
    each, columns = fits(), ["F", "Den Df", "P(>|Chi|)"]
    pooled, want = pool(each), d1([f.coef()[-4:] for f in each], [f.vcov().iloc[-4:, -4:] for f in each])
    with quiet():
        tables = [pooled.anova(type=kind) for kind in (1, 2, 3)]
    for table in (
        *tables,
        pooled.joint_tests(),
        pooled.wald_test("arm:factor(month)"),
        pooled.anova(pool(fits("bdi ~ arm + factor(month) + drug"))),
        pooled.emmeans("~ arm * month").contrast(interaction="pairwise").test(),
    ):
        close(table[columns].iloc[-1], want, 1e-6)
    short = fits("bdi ~ arm + factor(month)")
    close(
        pooled.anova()[columns].iloc[1], d1([f.coef()[2:] for f in short], [f.vcov().iloc[2:, 2:] for f in short]), 1e-6
    )


@pytest.mark.filterwarnings("ignore::pyqlspack.PrenticeWarning")
def test_margins_and_their_ratios_are_pooled_fit_by_fit():
    each = fits("I(bdi > 10) ~ arm + month + before", family="binomial")[:3]
    tables = [fit.margins("arm").pairs(ratio=True).tidy() for fit in each]
    want = rubin([np.log(t["estimate"]) for t in tables], [t["std.error"] / t["estimate"] for t in tables])[0]
    got = pool(each).margins("arm").pairs(ratio=True).tidy().iloc[0]
    close([np.log(got["estimate"]), got["std.error"] / got["estimate"], got["df"]], want)


def test_it_prints_and_joins_a_table():
    pooled = pool(iter(fits("bdi ~ arm + poly(month, 2)")))
    text = repr(pooled)
    assert "over 5 imputations" in text and "fmi" in text and max(map(len, text.splitlines())) <= 80
    assert "5 imputations" in repr(q.regression_table(pooled, fits()[0]))
    close(np.sqrt(np.diag(pooled.vcov())), pooled.se())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formula": ". ~ . - drug"}, "their formula"),
        ({"family": "poisson"}, "their family"),
        ({"data": PARTS[1].replace({"drug": {"No": "None"}})}, "their levels"),
        ({"subset": "subject != 3"}, "their rows"),
        ({"std_err": "md"}, "their std_err"),
        ({"weights": "month + 1"}, "their weights"),
        ({"scale": 1}, "their scale"),
    ],
)
def test_different_fits_are_refused(changes, message):
    first, second, *_ = fits()
    with pytest.raises(QLSError, match=f"fits 1 and 2 differ in {message}"):
        pool([first, second.update(**changes)])


@pytest.mark.parametrize("term", ["poly(before, 2)", "ns(before, df = 2)", "scale(before)"])
def test_bases_learnt_from_imputed_values_are_refused(term):
    with pytest.raises(QLSError, match="learnt from imputed values.*raw = TRUE"):
        pool(fits(f"bdi ~ month + {term}"))


def test_one_fit_is_refused():
    with pytest.raises(QLSError, match="two or more"):
        pool(fits()[:1])


def test_a_subgroup_may_be_defined_by_an_imputed_column():
    each = fits("bdi ~ arm + month", subset="bdi > 8")
    assert len({fit.nobs for fit in each}) > 1
    got = pool(each).tidy()
    want = rubin([fit.coef() for fit in each], [fit.se() for fit in each])
    close(got[["estimate", "std.error", "df"]], want)
    assert f"observations: {min(fit.nobs for fit in each)} to " in repr(pool(each))


def test_fits_with_other_fixed_matrices_are_refused():
    each = [fit.update(correlation=q.Fixed(r + (1 - r) * np.eye(5))) for fit, r in zip(fits(), (0.2, 0.2, 0.3))]
    assert len(pool(each[:2]).coef())
    with pytest.raises(QLSError, match="fits 1 and 3 differ in their correlation"):
        pool(each)
