"""Means, slopes and tests follow what the formula did: against emmeans, and against direct computations."""

import datetime
import json

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import HERE, close, load
from scipy import special

import pyqlspack as q
from pyqlspack import QLSError, gee

RECORDED = json.loads((HERE / "cases/r_terms.json").read_text())
D = load("awkward").assign(income=lambda d: np.where(d.index % 5, np.exp(6 + 2 * d.x), 0), u=lambda d: d.y - 0.60005)


def fit(formula, data=D, **more):
    return gee(formula, data, "id", **more)


def estimates(found):
    return found.tidy()["estimate"]


def text(result):
    return " ".join(repr(result).split())


def own_log(x):
    return np.log(x + 1)


def own_step(x):
    return np.floor(x / 2)


def rough(x):
    return np.log1p(x.astype("float32"))


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case["formula"])
@pytest.mark.filterwarnings("ignore:.*only the alphabet")
def test_random_calls_match_emmeans(case):
    model = fit(case["formula"], aliased="drop")
    for call, want in case["read"].items():
        got = eval(f"model.{call}").tidy()[["estimate", "std.error", "conf.low", "conf.high"]]
        close(got, want, 1e-6, 1e-7)
    if case["joint"]:  # emmeans rounds F to three decimals.
        close(sorted(model.joint_tests()["X2"]), case["joint"], 0, 2e-3)


@pytest.mark.parametrize(
    ("response", "inverse"),
    [
        ("np.log10(y)", lambda e: 10**e),
        ("np.log1p(np.square(y))", lambda e: np.sqrt(np.expm1(e))),
        ("np.power(y, -2)", lambda e: e**-0.5),
        ("np.cbrt(u)", lambda e: e**3),
        ("special.logit(y)", special.expit),
        ("I(2^y)", np.log2),
        ("scale(y)", lambda e: e * D.y.std() + D.y.mean()),
        ("log(y / mean(y))", lambda e: np.exp(e) * D.y.mean()),
        ("log(y / x)", np.exp),
        ("I(log(y) - log(x))", np.exp),
        ("log(D$y)", np.exp),
    ],
)
def test_a_response_is_undone(response, inverse):
    model = gee(f"{response} ~ arm", D, "id")
    link, shown = (model.emmeans("arm", type=each).tidy() for each in ("link", "response"))
    close(shown["estimate"], inverse(link["estimate"]))
    close(shown[["conf.low", "conf.high"]], np.sort(inverse(link[["conf.low", "conf.high"]]), axis=1))
    slope = (inverse(link["estimate"] + 1e-6) - inverse(link["estimate"] - 1e-6)) / 2e-6
    close(shown["std.error"], np.abs(slope) * link["std.error"], 1e-6)


@pytest.mark.parametrize("response", ["abs(u)", "I(u^2)", "pmin(y, 0.6)", "own_log(y)", "I(y + y^2)", "log(abs(u))"])
def test_a_response_with_no_inverse_is_refused(response):
    model = fit(f"{response} ~ arm")
    with pytest.raises(QLSError, match="none is known"):
        model.emmeans("arm", type="response")
    assert all(response in text(each) for each in (model.emmeans("arm"), model.margins("arm")))


def test_the_link_and_then_the_response_are_undone():
    means = fit("I(y + 1) ~ arm", family=q.Gamma("log")).emmeans("arm", type="response")
    want = D.groupby("arm").y.mean()
    close(estimates(means), want)
    close(estimates(means.pairs()), (want.drug + 1) / (want.placebo + 1))
    close(estimates(means.pairs(ratio=True)), want.drug / want.placebo)


def test_an_event_is_left_as_it_is_written():
    model = fit("I(1 - (y > 0.6)) ~ arm", family="poisson")
    close(estimates(model.emmeans("arm", type="response")), (D.y <= 0.6).groupby(D.arm).mean())


def test_a_difference_of_logs_is_a_ratio_of_what_was_logged():
    logs = np.log(D.y + 1).groupby(D.arm).mean()
    for response in ("log2(y + 1)", "I(-100 * log1p(y))"):
        model = fit(f"{response} ~ arm")
        for found in (model.emmeans("arm", type="response").pairs(), model.emmeans("arm").pairs(ratio=True)):
            close(estimates(found), np.exp(logs.drug - logs.placebo))
            assert "ratios are those of y + 1" in text(found)
    close(estimates(fit("I(y / -7) ~ arm").emmeans("arm", type="response").pairs()), -fit("y ~ arm").coef().iloc[1])


def test_a_mean_outside_the_transformations_range_is_na():
    found = fit("sqrt(y) ~ t").emmeans("t", at={"t": [-500, 0]}, type="response")
    assert list(estimates(found).isna()) == [True, False] and "cannot take" in text(found)


@pytest.mark.parametrize(
    ("term", "derivative"),
    [
        ("log(income + 1)", lambda x: 1 / (x + 1)),
        ("own_log(income)", lambda x: 1 / (x + 1)),
        ("np.sqrt(income + 2)", lambda x: 0.5 / np.sqrt(x + 2)),
        ("ifelse(income > 0, log(income), 0)", lambda x: (x > 0) / x.where(x > 0, 1)),
        ("income.clip(upper = 1000)", lambda x: 1.0 * (x < 1000)),
        ("I(log1p(income) - mean(log1p(income)))", lambda x: 1 / (x + 1)),
    ],
)
def test_slopes_of_a_skewed_column_with_zeros(term, derivative):
    model = fit(f"y ~ {term}")
    close(estimates(model.slopes("income")), model.coef().iloc[1] * derivative(D.income).mean(), 1e-6)


@pytest.mark.parametrize("step", ["I(t >= 2)", "np.where(t >= 2, 1, 0)", "t %/% 2", "cut(t, 2)", "own_step(t)"])
def test_a_step_adds_nothing(step):
    model = fit(f"y ~ t + {step}")
    for found in (model.slopes("t"), model.emtrends("t", "t", at={"t": 2})):
        close(estimates(found), model.coef()["t"])
        assert "add nothing to the slope" in text(found)


def test_a_corner_takes_the_mean_of_both_sides():
    for term in ("pmax(t - 2, 0)", "t.clip(lower = 2)"):
        model = fit(f"y ~ t + {term}")
        found = model.emtrends("t", "t", at={"t": [1, 2, 3]})
        close(estimates(found), model.coef()["t"] + model.coef().iloc[2] * np.array([0, 0.5, 1]))
        assert "At a corner" in text(found)


SMOOTH = """exp expm1 log2 log10 sin cos tan sinh cosh tanh asin acos atan asinh atanh
gamma lgamma plogis qlogis pnorm qnorm"""


@pytest.mark.parametrize(
    ("terms", "family"),
    [
        *((f"{name}(z)", "gaussian") for name in SMOOTH.split()),
        ("acosh(z + 1) + I(z^z) + log(3, z) + atan2(z, t + 1)", q.Gamma()),
        ("arm * poly(z, 3) + offset(z^2)", q.binomial("probit")),
        ("bs(z, df = 5):t + I(z / (1 + z)):scale(z)", q.binomial("cloglog")),
        ("ns(z, 3)[, 2] + cbind(z, z^2)", q.inverse_gaussian()),
        ("cr(z, df = 3) - 1", q.poisson("sqrt")),
    ],
)
def test_slopes_are_those_of_the_predictions(terms, family):
    data = D.assign(z=0.1 + 0.8 * special.expit(D.x - 1))
    model = fit(f"y ~ {terms}", data, family=family)
    want = model.margins("z", at={"z": [0.5 - 1e-5, 0.5 + 1e-5]}).contrast({"slope": [-5e4, 5e4]}).tidy()
    close(model.slopes("z", at={"z": 0.5}).tidy()[["estimate", "std.error"]], want[["estimate", "std.error"]], 1e-5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [("sqrt(income)", "infinitely steep"), ("floor(income)", "only in steps"), ("rough(income)", "does not settle")],
)
def test_a_slope_that_cannot_be_known_is_refused(terms, message):
    with pytest.raises(QLSError, match=message):
        fit(f"y ~ {terms}").slopes("income")


def test_a_level_that_merges_values_has_its_own_label():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(6000) // 3, "age": rng.uniform(0, 9, 6000), "y": rng.normal(size=6000)})
    want = data.groupby(data.age > 2).y.mean()
    with dask.config.set(scheduler="synchronous"):
        for frame in (data, dd.from_pandas(data, 2)):
            model = fit("y ~ cut(age, c(0, 2, 9))", frame)
            for found in (model.emmeans("age"), model.margins("age")):
                assert list(found.tidy()["age"]) == ["(0,2]", "(2,9]"]
                close(estimates(found), want)
            close(estimates(model.emmeans("1", weights="proportional")), data.y.mean())
            close(estimates(model.emmeans("1", at={"age": "(2,9]"})), want[True])


def test_levels_count_once():
    data = D.assign(k=np.array([0.1, 0.3, 0.1 + 0.2, 0.5])[D.t])
    close(estimates(fit("y ~ factor(k)", data).emmeans("1")), D.groupby(data.k.round(5)).y.mean().mean())
    close(estimates(fit("y ~ factor(x > t)").emmeans("1")), D.groupby(D.x > D.t).y.mean().mean())


def test_a_nested_factor_is_shown_and_compared_within_its_nest():
    model, want = fit("y ~ arm + site", aliased="drop"), D.groupby(["arm", "site"]).y.mean()
    assert model.emmeans("site").tidy()[["arm", "site"]].to_numpy().tolist() == list(map(list, want.index))
    close(estimates(model.emmeans("site", "arm").contrast("consec")), want.groupby("arm").diff().dropna())
    close(estimates(model.emmeans("arm", weights="proportional")), D.groupby("arm").y.mean())
    assert model.joint_tests()["Df"].to_dict() == {"arm": 1, "site": 3}


@pytest.mark.parametrize("terms", ["z + factor(z > 1)", "z + cut(z, 3)", "factor(z > x)"])
def test_a_covariate_is_never_nested(terms):
    model = fit(f"y ~ arm + {terms}", D.assign(z=np.linspace(0, 1, len(D)) + (D.arm == "drug")))
    close(estimates(model.emmeans("arm").pairs(reverse=True)), model.coef().iloc[1])
    if terms.startswith("z"):
        close(model.joint_tests().loc["arm", "X2"], model.wald_test("arm")["X2"])
    else:
        with pytest.raises(QLSError, match="no level for each combination"):
            model.joint_tests()


@pytest.mark.filterwarnings("ignore:.*only the alphabet")
def test_what_is_zero_by_the_models_form_gets_no_test():
    model = fit("y ~ dose + C(t, contr.poly) + I(x + 2000)")
    for zero in (
        model.emmeans(["dose", "t"]).contrast(interaction="eff"),
        model.slopes("x", by="dose").pairs(),
        model.margins(["dose", "t"]).contrast(interaction="poly"),
    ):
        assert zero.tidy()["p.value"].isna().all() and (estimates(zero) == 0).all() and "no test" in text(zero)
        assert zero.test()["Df"].item() == 0


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_what_is_estimable_does_not_depend_on_units(unit):
    data = D.assign(z=unit * D.x * (D.arm == "drug"))
    model = fit("y ~ arm * z", data, aliased="drop")
    assert list(estimates(model.emtrends("arm", "z")).isna()) == [False, True]
    assert list(estimates(model.emmeans("arm", "z", at={"z": [0, unit]})).isna()) == [False, False, False, True]


def test_weights_are_read_by_their_labels():
    means, want = fit("y ~ dose * factor(t)").emmeans(["dose", "t"]), D.groupby(["dose", "t"]).y.mean()
    weights = {("low", 3): 1, ("mid", 0): -1}
    for each in (weights, pd.Series(weights), {"low t3": 1, "mid 0": -1}):
        close(estimates(means.contrast({"a": each})), want["low", 3] - want["mid", 0])
    with pytest.raises(QLSError, match="'Low', which is no level"):
        fit("y ~ dose").emmeans("dose").contrast({"a": pd.Series({"Low": 1, "mid": -1, "high": 0})})
    model = fit("y ~ x + t")
    close(estimates(model.contrast([pd.Series({"t": 1, "x": 0, "(Intercept)": 0})])), model.coef()["t"])


def test_a_value_in_at_is_read_as_its_column_is():
    span = pd.to_timedelta(D.t, "D")
    data = D.assign(day=pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + span, span=span, late=D.t > 1)
    want = fit("y ~ t").predict({"t": [2]})
    noon = pd.Timestamp("2020-01-02 15:00", tz="UTC")
    for given in (
        "2020-01-03",
        pd.Timestamp("2020-01-03"),
        datetime.date(2020, 1, 3),
        np.datetime64("2020-01-03"),
        noon,
    ):
        close(estimates(fit("y ~ day", data).emmeans("day", at={"day": given})), want)
    for given in (2, "48h", pd.Timedelta(days=2)):
        close(estimates(fit("y ~ span", data).margins(at={"span": given})), want)
    close(estimates(fit("y ~ late", data).emmeans("late", at={"late": 1})), D.y[D.t > 1].mean())
    for name, given in (("day", 3), ("t", noon), ("t", pd.Timedelta(days=1))):
        with pytest.raises(QLSError, match=f"{name} in at="):
            fit(f"y ~ {name}", data).emmeans(name, at={name: given})


def test_awkward_by_columns():
    model = fit("y ~ arm", D.assign(estimate=D.dose, empty=np.nan))
    close(estimates(model.margins(by="estimate")), model.fitted().groupby(D.dose).mean())
    with pytest.raises(QLSError, match="empty has no value"):
        model.margins(by="empty")


@pytest.mark.parametrize("test", ["wald", "score"])
def test_joint_tests_do_not_depend_on_the_coding(test):
    want = fit("y ~ C(arm, contr.sum) * C(dose, contr.sum) * scale(x)").anova(type=3, test=test)
    close(fit("y ~ arm * dose * x").joint_tests(test=test), want, 1e-6)
    cells = fit("y ~ C(arm, contr.sum) * C(dose, contr.sum)").anova(type=3, test=test)
    close(fit("y ~ interaction(arm, dose)").joint_tests(test=test), cells, 1e-6)
    with pytest.warns(q.QLSWarning, match="tests 'arm' at .* joint_tests"):
        fit("y ~ arm * x", D.assign(arm=2 * (D.id % 2) - 1)).anova(type=3)


def test_joint_tests_of_curves_groups_and_empty_cells():
    model = fit("y ~ arm * factor(t) + x + I(x^2)")
    close(model.joint_tests().loc["x + I(x^2)"], model.wald_test("x, I(x^2)").iloc[0], 1e-6)
    close(model.joint_tests("t").xs("arm", level="term")["X2"], model.emmeans("arm", "t").pairs().tidy().statistic ** 2)
    sparse = fit("y ~ arm * factor(t)", D.query("arm == 'drug' or t < 3"), aliased="drop")
    with pytest.warns(q.DataWarning, match="cells are empty"):
        assert list(sparse.joint_tests()["Df"]) == [0, 2, 2]


def test_proportional_odds_ignores_origin_and_units():
    data = load("arthritis")
    found = [
        q.qls("y ~ factor(trt) * z + I(z^2) + baseline", data.assign(z=z), "id", "ordinal", "time").proportional_odds()
        for z in (data.time, 2020 + data.time, 1e-9 * data.time)
    ]
    close(found[1:], [found[0]] * 2, 1e-4)


def test_two_coefficients_of_one_name_stay_apart():
    data = D.assign(k=pd.Categorical(D.t % 3), k2=D.x)
    model, plain = fit("y ~ k + k2", data), fit("y ~ k + x", data)
    assert text(q.regression_table(model)) == text(q.regression_table(plain)).replace(" x ", " k2 ")
    close(model.wald_test("k"), plain.wald_test("k"))
    close(model.influence(), plain.influence())
    with pytest.raises(QLSError, match="Several coefficients are named 'k2'"):
        model.wald_test("k2 = 1")


def test_an_intervals_small_end_keeps_its_digits():
    from pyqlspack._display.digits import format_interval

    assert format_interval(25.3, 1.234, 519.0) == "25 (1.2, 519)"
    assert format_interval(0.31, 0.00214, 45.0) == "0.31 (0.0021, 45.00)"


def test_every_output_names_the_event():
    model = fit("box ~ arm + x", D.assign(box=np.where(D.y > 0.6, "Checked", "Unchecked")), family="binomial")
    for shown in (q.regression_table(model), model.slopes("x"), model.contrast("x"), model.emmeans("arm").pairs()):
        assert "Unchecked" in text(shown)
    assert "Unchecked" in model.plot("forest").get_title() and "Unchecked" in model.margins("arm").plot().get_ylabel()
