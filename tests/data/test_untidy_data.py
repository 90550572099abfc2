"""Data that just works."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import HIGH, RAT, close, load, quiet, same_fit

from pyqlspack import DataWarning, QLSError, qls

MODEL = "bp ~ time + arm + late"


def rats():
    rat = load("rat")
    return rat.assign(arm=rat["group"].map({1: "b", 2: "C", 3: "a", 4: "D"}), late=rat["time"] > 20, w=1.0 + rat.id % 3)


def fit(data, formula=MODEL, **options):
    return qls(formula, data, **{"id": "id", "time": "time", "correlation": "markov", **options})


FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow text": lambda d: d.astype({"arm": pd.ArrowDtype(pa.string())}),
    "object": lambda d: d.astype(object),
    "small": lambda d: d.astype({"bp": "float32", "time": "float32", "arm": "string"}),
    "decimal": lambda d: d.assign(bp=d["bp"].map(Decimal)),
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "dict": lambda d: d.to_dict("list"),
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "id in the index": lambda d: d.set_index(["id", "time"]),
    "categorical id": lambda d: d.assign(id=pd.Categorical(d["id"], range(60, 0, -1))),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("with_gaps", [False, True])
def test_every_form_of_frame_gives_the_same_fit(form, with_gaps):
    data = rats().astype({"bp": "float32"}).astype({"bp": float})
    given = data.copy()
    gone = {"bp": [0], "time": [20], "id": [30], "arm": list(np.flatnonzero(data["id"] == 9)), "late": [99]}
    if with_gaps:
        given = given.astype({"late": object})
        for column, rows in gone.items():
            given[column] = given[column].mask(given.index.isin(rows))
        data = data.drop(index=[row for rows in gone.values() for row in rows])
    first, second = fit(FORMS[form](given)), fit(data)
    same_fit(first, second, 1e-10)
    assert list(first.coef().index) == ["(Intercept)", "time", "armb", "armC", "armD", "lateTRUE"]
    close(first.fitted(), second.fitted())
    assert (f"Dropped: {291 - len(data)} rows with missing" in repr(first)) == with_gaps


@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, pd.NaT])
@pytest.mark.parametrize("column", ["bp", "time", "id", "arm", "late", "w"])
def test_every_kind_of_missing_value_in_every_column(gap, column):
    data = rats().astype({column: object})
    data.loc[[3, 50], column] = gap
    same_fit(fit(data, weights="w"), fit(rats().drop(index=[3, 50]), weights="w"))
    with pytest.raises(QLSError, match=f"2 rows with missing values, in '{column}'"):
        fit(data, weights="w", na_action="fail")


def test_the_frame_is_not_changed_and_its_changes_do_not_reach_the_fit():
    data = rats().sample(frac=1, random_state=0).assign(time=lambda d: d["time"] + 1.7e9)
    before = data.copy(deep=True)
    fitted = fit(data)
    pd.testing.assert_frame_equal(data, before)
    assert fitted.fitted().index.equals(data.index)
    residuals = fitted.residuals()
    data.loc[:, ["bp", "time"]] = 0.0
    close(fitted.residuals(), residuals, 0)
    close(fitted.model_matrix()["time"], before["time"], 0)


def test_names_vectors_and_expressions_are_interchangeable():
    data = rats()
    want = fit(data[data["time"] < 100].assign(bp=data["bp"] - data["w"]), weights="w")
    same_fit(fit(data, weights="w", offset="w", subset="time < 100"), want)
    vectors = {"weights": list(data["w"]), "offset": data["w"].to_numpy(), "subset": data["time"] < 100}
    same_fit(fit(data, id=data["id"], time=pl.Series(data["time"].to_numpy()), **vectors), want)
    same_fit(fit(data, id=["group", "id2"]), fit(data))


def test_a_series_in_another_order_warns(rat):
    with pytest.warns(DataWarning, match="weights has the data's index in another order"):
        fit(rat.iloc[::-1], RAT, weights=rat["group"])


def test_weights_divide_the_variance():
    data = rats().assign(w=lambda d: 1.0 + d.index % 4)
    root = np.sqrt(data["w"])
    scaled = data.assign(bp=data["bp"] * root, one=root, t=data["time"] * root)
    same_fit(fit(data, "bp ~ time", weights="w"), fit(scaled, "bp ~ 0 + one + t"))
    zeros = fit(data, weights=data.index % 5)
    same_fit(zeros, fit(data[data.index % 5 > 0], weights=data.index[data.index % 5 > 0] % 5))
    assert "59 rows with zero weight" in repr(zeros)


@pytest.mark.parametrize(
    ("recode", "event"),
    [
        (lambda y: y == 1, None),
        (lambda y: (y == 1).astype("boolean"), None),
        (lambda y: y.map({0: "no", 1: "Yes"}), "Yes"),
        (lambda y: pd.Categorical(y.map({0: "low", 1: "high"}), ["none", "low", "high"]), "high"),
    ],
)
def test_binary_responses(rat, recode, event):
    with quiet():
        fitted = fit(rat.assign(highbp=recode(rat["highbp"])), HIGH, family="binomial")
        same_fit(fitted, fit(rat, HIGH, family="binomial"))
    assert (f"Event: highbp = {event}" in repr(fitted)) == bool(event)


START = pd.Timestamp("2021-03-01")
TIMES = {
    "dates": (lambda t: START + pd.to_timedelta(t, "D"), 1),
    "zoned": (lambda t: (START + pd.to_timedelta(t, "D")).dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"), 1),
    "date objects": (lambda t: (START + pd.to_timedelta(t, "D")).dt.date, 1),
    "arrow dates": (lambda t: (START + pd.to_timedelta(t, "D")).dt.date.astype(pd.ArrowDtype(pa.date32())), 1),
    "periods": (lambda t: (START + pd.to_timedelta(t, "D")).dt.to_period("D"), 1),
    "durations": (lambda t: pd.to_timedelta(t, "h"), 1 / 24),
    "years": (lambda t: 2021 + t / 365.25, 1 / 365.25),
    "epoch seconds": (lambda t: 1_700_000_000 + t * 60, 60),
}


@pytest.mark.parametrize("form", TIMES)
def test_forms_of_time(rat, rat_fit, form):
    convert, unit = TIMES[form]
    fitted = fit(rat, RAT, time=convert(rat["time"]))
    close(fitted.coef(), rat_fit.coef())
    close(fitted.alpha**unit, rat_fit.alpha)


def test_labels_as_time(rat):
    weeks = "week " + rat["time"].astype(str)
    shuffled = rat.assign(week=weeks, visit=pd.Categorical(weeks, weeks.unique(), ordered=True)).iloc[::-1]
    fitted = fit(shuffled, RAT, time="visit", correlation="ar1")
    same_fit(fitted, fit(rat, RAT, correlation="ar1"))
    assert list(fitted.working_correlation().index[:3]) == ["week 1", "week 5", "week 10"]
    same_fit(*(fit(shuffled, RAT, time=time, correlation="exchangeable") for time in ("week", None)))
    with pytest.raises(QLSError, match="'week' holds labels.*ordered pd.Categorical"):
        fit(shuffled, RAT, time="week", correlation="ar1")
    with pytest.raises(QLSError, match="no gaps for a Markov"):
        fit(shuffled, RAT, time="visit")


def test_ties_warn_and_keep_their_order(rat):
    with pytest.warns(DataWarning, match="more than one row at time = 0"):
        tied = fit(rat.sort_values("time", kind="stable"), RAT, time=np.sort(rat["time"]) // 20, correlation="ar1")
    same_fit(tied, fit(rat, RAT, correlation="ar1"))
    assert "Warning: Cluster" in repr(tied)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(("right", "rtol"), [("x + arm", 1e-9), ("0 + arm + x", 1e-5), ("x * arm", 1e-5)])
def test_a_covariate_far_from_zero_loses_no_accuracy(family, right, rtol):
    data = rats().assign(x=lambda d: (d.index % 7) * 1.0)
    with quiet():
        near, far = (fit(data.assign(x=data.x + shift), f"highbp ~ {right}", family=family) for shift in (0, 1.7e9))
    slopes = [name for name in near.coef().index if "x" in name]
    assert far.converged
    close(far.coef()[slopes], near.coef()[slopes], 0, atol=rtol * near.se()[slopes].min())
    close(far.se("md")[slopes], near.se("md")[slopes], rtol)
    close(far.anova(type=2)["X2"].iloc[-1], near.anova(type=2)["X2"].iloc[-1], 10 * rtol)
    close(
        far.predict(data.assign(x=data.x + 1.7e9), interval="confidence"),
        near.predict(interval="confidence"),
        0,
        10 * rtol,
    )


def test_a_response_far_from_zero_converges(rat, rat_fit):
    far = fit(rat.assign(bp=rat["bp"] + 1e10), RAT)
    assert far.converged
    close(far.se(), rat_fit.se(), 1e-5)


def test_values_that_a_call_leaves_undefined_are_reported(rat):
    with pytest.warns(DataWarning, match=r"log\(time - 2\) is undefined in 43 rows"):
        assert fit(rat, "bp ~ log(time - 2)").nobs == 291 - 43


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (["1", "2", "3"], "numbers as text"),
        (["a", "a ", "b"], "spaces or case"),
        ([f"s{k}" for k in range(101)], "101 levels"),
    ],
)
def test_doubtful_text_warns(levels, message):
    data = load("ohio").assign(g=lambda d: np.resize(levels, len(d)))
    with pytest.warns(DataWarning, match=message):
        qls("resp ~ g", data, "id")
    qls("resp ~ factor(g)", data, "id")
