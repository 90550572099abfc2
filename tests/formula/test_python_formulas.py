"""patsy's spellings, the caller's own names, and what prediction reuses."""

import pickle
from math import log  # noqa: F401  (An import must not hide R's log.)

import numpy as np
import pandas as pd
import pytest
from helpers import close, load

from pyqlspack import QLSError, qls

DATA = load("formulas").assign(**{"a b": lambda d: d.age, "yield": lambda d: d.x, "C": lambda d: d.dose})
DATA["scale"] = DATA["lambda"]
CUTOFF, KNOTS, LEVELS = 40, [35, 50], ["placebo", "Low", "high"]


def squared(values):
    return values**2


def zscore(values):
    return (values - values.mean()) / values.std()


def fit(right, data=DATA, **options):
    return qls(f"y ~ {right}", data, "id", correlation="independence", **options)


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("C(dose)", "factor(dose)"),
        ('C(arm, Treatment("Low"))', 'relevel(factor(arm), "Low")'),
        ("C(dose, Treatment(reference=5))", 'relevel(factor(dose), "5")'),
        ("C(arm, contr.treatment('Low'))", 'relevel(factor(arm), "Low")'),
        ("C(arm, Sum)", "C(factor(arm), contr.sum)"),
        ("C(arm, levels=['placebo', 'Low', 'high'])", "factor(arm, levels = LEVELS)"),
        ("I(age**2) + I(age // 7) + I(age % 7)", "I(age^2) + I(age %/% 7) + I(age %% 7)"),
        ("(x + age + sex)**2", "(x + age + sex)^2"),
        ("np.log(age) + np.where(x > 0, 1, 0) + np.power(x, 2)", "log(age) + ifelse(x > 0, 1, 0) + I(x^2)"),
        ('Q("a b") + log(`a b`)', "age + log(age)"),
        ("yield + C + scale + scale(C^2):C(sex)", "x + dose + lambda + scale(dose^2):sex"),
        ("squared(x) + I(age > CUTOFF) + ns(age, knots = KNOTS)", "I(x^2) + I(age > 40) + ns(age, knots = c(35, 50))"),
        (
            "I(x - x.mean()) + I(age - np.mean(age)) + center(dose)",
            "I(x - mean(x)) + scale(age, TRUE, FALSE) + I(dose - mean(dose))",
        ),
        ("(x > 0).astype(int) + {age * 2} + x.abs()", "as.numeric(x > 0) + I(age * 2) + abs(x)"),
        ("pd.cut(age, [0, 40, 100])", "cut(age, c(0, 40, 100))"),
        ("x + # a comment\n age", "x + age"),
    ],
)
def test_both_spellings_give_one_model(python, r):
    first, second = pickle.loads(pickle.dumps(fit(python))), fit(r)
    close(first.coef(), second.coef(), 1e-9)
    for rows in (DATA.iloc[[5]], DATA.iloc[[9, 2]]):
        close(first.predict(rows), second.fitted()[rows.index], 1e-9)


def test_formulaics_own_transforms_keep_their_state():
    fitted = fit("0 + cr(age, df = 4)")
    close(fitted.predict(DATA.head(3)), fitted.fitted().head(3))


def test_local_names_are_captured_when_the_fit_is_made():
    power = 2

    def scale(values):
        return values / 10

    fitted = qls("y ~ scale(age) + I(x^power)", DATA, "id")
    power = 3
    close(fitted.model_matrix().iloc[:, 1:], np.column_stack([scale(DATA.age), DATA.x ** (power - 1)]))
    close(pickle.loads(pickle.dumps(fitted)).predict(DATA), fitted.fitted())


def test_what_cannot_carry_over_to_new_rows_is_refused_there():
    with pytest.raises(QLSError, match="depends on the other rows"):
        fit("zscore(x)").predict(DATA.head(5))
    with pytest.raises(QLSError, match="outside the data"):
        fit("DATA$x").predict(DATA.iloc[::-1])
    with pytest.raises(QLSError, match="offset was a vector"):
        fit("x", offset=DATA["age"].to_numpy()).predict(DATA)


@pytest.mark.parametrize(
    "right", ["arm", "factor(arm)", "C(arm, Sum)", "factor(arm, LEVELS)", "as.numeric(factor(arm))"]
)
@pytest.mark.filterwarnings("ignore:.*only the alphabet")
def test_an_unseen_level_is_refused(right):
    with pytest.raises(QLSError, match="level 'low'.*Did you mean 'Low'"):
        fit(right).predict({"arm": ["high", "low"]})


def test_a_level_outside_the_subset_is_unseen():
    with pytest.raises(QLSError, match="level '10'"):
        fit("factor(dose)", subset="dose < 10").predict({"dose": [10]})


def test_predict_takes_offsets_and_gaps_from_the_new_data():
    fitted = fit("x + sex + offset(log(age))", offset="dose")
    new = pd.DataFrame({"x": [1, None, 2], "sex": ["M", "F", None], "age": 10, "dose": 3}, index=list("aab"))
    predicted = fitted.predict(new)
    assert list(predicted.index) == list("aab") and list(predicted.isna()) == [False, True, True]
    close(predicted.iloc[0], fitted.coef().sum() + np.log(10) + 3)
    assert fitted.predict(new.iloc[:0]).empty and fitted.predict(new.iloc[2:]).isna().all()
    with pytest.raises(QLSError, match="Unknown column 'age'"):
        fitted.predict(new.drop(columns="age"))
    with pytest.raises(QLSError, match="needs numbers"):
        fitted.predict(new.assign(x="1"))


def test_a_categorical_keeps_its_order_and_treatment_contrasts():
    data = DATA.assign(arm=pd.Categorical(DATA["arm"], ["placebo", "unused", "high", "Low"], ordered=True))
    assert list(fit("arm", data).coef().index) == ["(Intercept)", "armhigh", "armLow"]
    assert list(fit("ordered(arm)", data).coef().index) == ["(Intercept)", "ordered(arm).L", "ordered(arm).Q"]
    close(fit("arm", data).predict(DATA), fit("arm").fitted())


def test_dates_are_days_and_their_factors_are_dates():
    data = DATA.assign(day=pd.Timestamp("1970-01-01") + pd.to_timedelta(DATA["visit"], "D"))
    close(fit("day", data).coef(), fit("visit").coef())
    close(fit('I(day > as.Date("1970-01-03"))', data).coef(), fit("I(visit > 2)").coef())
    assert fit("factor(day)", data).coef().index[1] == "factor(day)1970-01-03"
