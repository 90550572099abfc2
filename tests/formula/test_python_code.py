"""A random expression gives the fit of its column computed beforehand, or says why not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import close, load, same_fit

from pyqlspack import DataWarning, QLSError, QLSWarning, gee

BASE = load("awkward").head(96)


def above(x):
    return np.where(x > 0.6, 1, 0)


def in_order(x):
    return x.sort_values()


def filled(x):
    return np.log1p(x.fillna(1))


def first_row(x):
    return x - x[0]


# Each is Python as well as a formula's term. The second part names the columns whose gaps are the result's.
NUMBERS = [
    *((text, "k") for text in ("k", "k.gt(0.2)", "k.between(0.2, 0.3)", "np.digitize(k, [0.2])", "above(k)")),
    *((text, "k") for text in ("k.isin([0.2])", "np.isclose(k, 0.3)", "k.where(k.gt(0.2), 7)", "in_order(k)")),
    *((text, "s") for text in ('s.str.startswith("m")', "s.str.len()", 's.eq("low")', 's.isin(["mid"])')),
    *((text, "day") for text in ("day.dt.is_month_start", "day.dt.day")),
    *((text, "n") for text in ("np.square(n)", "n.rank()", "n.groupby(id).cumsum()", "np.heaviside(n.sub(110), 1)")),
    ("c.cat.codes", "c"),
    ("np.greater(k, x)", "k"),
    *(
        (text, "")
        for text in ("k.fillna(2)", "filled(k)", "np.add(s.isna(), t)", "np.where(k.isna(), 5, k)", "np.fmax(k, 0.2)")
    ),
    *((text, "") for text in ("outside", "np.square(outside)", "x.add(outside)", "id.map(by_id)")),
]
WRAPPERS = ["np.multiply({}, x)", "np.add({}, 1.5)", "x.mul({})"]
INDEXES = [
    lambda data: data,
    lambda data: data.reset_index(drop=True),
    lambda data: data.set_axis([f"r{each}" for each in data.index]),
    lambda data: data.set_index(["id", "t"], drop=False).rename_axis(["a", "b"]),
    lambda data: data.set_axis(np.arange(len(data)) % 5),
]


def draw(rng):
    """Return tidy data, and the same as a file might give them."""
    data = BASE.assign(k=rng.choice([0.1, 0.2, 0.3, 0.7], 96), n=1.0 * rng.integers(100, 127, 96), s=BASE.dose)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 3, 96), "D")
    data["c"] = pd.Categorical(data.dose, ["low", "mid", "high"])
    for name in ("k", "n", "s", "day", "c") * rng.integers(2):
        data[name] = data[name].mask(rng.uniform(size=96) < 0.1)
    data = INDEXES[rng.integers(len(INDEXES))](data.sample(frac=1, random_state=rng) if rng.integers(2) else data)
    dtypes = {
        "k": ["float32", "Float32", "float"],
        "n": ["Int8", "float32", "int8[pyarrow]"],
        "s": ["object", "string"],
    }
    return data, data.astype({name: rng.choice(each) for name, each in dtypes.items()})


@pytest.mark.parametrize("seed", range(4 * len(NUMBERS)))
def test_the_fit_of_the_column_computed_beforehand_or_a_message(seed):
    rng = np.random.default_rng(seed)
    (tidy, given), (text, source) = draw(rng), NUMBERS[seed % len(NUMBERS)]
    plain, by_id = tidy.reset_index(drop=True), pd.Series(np.sqrt(np.arange(24)), np.arange(24) + 1)
    found = eval(text, globals(), {**plain, "outside": plain.t * 40, "by_id": by_id})
    column = (
        pd.Series(found).sort_index().astype(float).mask(plain[source].isna() if source else False & plain.t.isna())
    )
    outside = (tidy.t * 40).astype("int8")
    outside = outside.sample(frac=1, random_state=rng) if tidy.index.is_unique else outside
    wrapper = rng.choice(WRAPPERS)
    want = gee("y ~ z", plain.assign(z=eval(wrapper.format("z"), globals(), {**plain, "z": column})), "id")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", QLSWarning)
        got = gee(f"y ~ {wrapper.format(text)}", given, "id")
    if text == "above(k)" and plain.k.hasnans:
        assert f"such as 0, in {plain.k.isna().sum()} rows where its input is missing" in str(seen[0].message)
    else:
        assert not seen and got.nobs == want.nobs
        same_fit(got, want)


def test_a_value_for_a_gap_is_warned_of_only_in_the_rows_used_and_in_new_data():
    data = BASE.assign(k=BASE.x.mask(BASE.t == 1))
    fit = gee("y ~ k + above(k)", data, "id")
    assert fit.nobs == 72
    with pytest.warns(DataWarning, match="above.k. gives a value"):
        gee("y ~ above(k)", data.dropna(), "id").predict(data)
    with pytest.warns(DataWarning, match="transform.* gives a value"):
        gee('y ~ k.groupby(id).transform("mean")', data, "id")


def test_rows_that_cannot_be_matched_are_refused_or_warned_of():
    data, other = BASE.set_axis(BASE.index + 500), BASE.x.set_axis(BASE.index + 7)
    with pytest.raises(QLSError, match="its index is not that of the data"):
        gee('y ~ x.add_prefix("r")', data, "id")
    with pytest.warns(DataWarning, match="other has an index"):
        same_fit(gee("y ~ other", data, "id"), gee("y ~ x", data, "id"))
    close(gee("y ~ first_row(x)", data, "id").coef().iloc[1], gee("y ~ x", data, "id").coef()["x"])
    assert len(other)


def test_what_looks_across_rows_does_not_carry_over_to_new_data():
    fit = gee('y ~ x.groupby(id).transform("mean")', BASE, "id")
    with pytest.raises(QLSError, match="depends on the other rows"):
        fit.predict(BASE[::-1])


def test_a_look_up_table_is_not_taken_for_rows():
    scores = pd.Series({"placebo": 1.0, "drug": 5.0})
    close(gee("y ~ arm.map(scores)", BASE, "id").emmeans("arm").tidy().estimate, BASE.groupby("arm").y.mean())
    same_fit(gee("y ~ scores[arm]", BASE, "id"), gee("y ~ z", BASE.assign(z=BASE.arm.map(scores)), "id"))


@pytest.mark.parametrize(
    ("term", "want"),
    [
        ("I(big %% 3)", lambda t: (t + 10**18) % 3),
        ("np.mod(big, 3)", lambda t: (t + 10**18) % 3),
        ("I(big - 1000000000000000000)", lambda t: t),
        ("I(as.numeric(big) - as.numeric(base))", lambda t: t),
        ("I(big - min(big))", lambda t: t),
        ("I(-big + base)", lambda t: -t),
    ],
)
def test_arithmetic_on_long_integers_is_exact(term, want):
    data = BASE.assign(big=BASE.t + 10**18, base=10**18)
    close(gee(f"y ~ {term}", data, "id").model_matrix().iloc[:, 1], want(BASE.t))


@pytest.mark.parametrize("term", ["big", "I(big / 2)", "I((wide / 1) %% 2)"])
def test_or_refused(term):
    with pytest.raises(QLSError, match="round away|lost them"):
        gee(f"y ~ {term}", BASE.assign(big=BASE.t + 10**18, wide=(BASE.id + 1) * 10**17 + BASE.t), "id")


def test_every_short_decimal_survives_32_bits():
    from pyqlspack._columns.widening import widen_floats

    rng = np.random.default_rng(0)
    meant = np.array(
        [float(f"{a}e{b}") for a, b in zip(rng.integers(-999_999, 999_999, 9999), rng.integers(-12, 1, 9999))]
    )
    assert (widen_floats(meant.astype("float32")) == meant).all()
    for term in ("I(k > 1/3)", "cut(k, c(-1, 1/3, 2))", "k.gt(1/3)"):
        with pytest.warns(DataWarning, match="stored in 32 bits"):
            gee(f"y ~ {term}", BASE.assign(k=(BASE.t / 3).astype("float32")), "id")


def either(a, b):
    return np.where(np.isnan(a), b, a)


def fills_the_other(a, b):
    return (a > 1) + b.fillna(0)


def test_a_function_is_believed_for_the_column_that_it_fills():
    data = BASE.assign(k=BASE.x.mask(BASE.t == 1))
    assert gee("y ~ either(k, t)", data, "id").nobs == 96
    with pytest.warns(DataWarning, match="gives a value"):
        gee("y ~ fills_the_other(k, t)", data, "id")


@pytest.mark.parametrize("term", ['I(o > "low")', "o.cat.codes", "as.numeric(o)"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_new_labels_are_read_in_the_training_order(term, dtype):
    data = BASE.assign(o=pd.Categorical(BASE.dose, ["low", "mid", "high"], ordered=True))
    fit, rows = gee(f"y ~ {term}", data, "id"), data.dose != "mid"
    close(fit.predict(pd.DataFrame({"o": data.dose[rows].astype(dtype)})), fit.predict()[rows])


PLAIN = pd.DataFrame({"id": np.arange(60) // 3, "k": np.arange(60) % 4 * 5, "y": np.sin(np.arange(60))})


def test_categories_made_in_the_formula_are_kept_for_new_rows():
    fit = gee("y ~ k.astype('category').cat.codes", PLAIN, "id")
    close(fit.predict({"k": [10, 15]}), fit.coef().iloc[0] + fit.coef().iloc[1] * np.array([2, 3]))
    with pytest.raises(QLSError, match="the level '7', which the fitted data did not have"):
        fit.predict({"k": [7]})


def test_a_function_that_fills_a_rare_gap_from_other_rows_is_not_used_on_new_ones():
    def imputed(values):
        return values.fillna(values.mean())

    fit = gee("y ~ imputed(k)", PLAIN.assign(k=PLAIN["k"].mask(PLAIN.index == 11)), "id")
    with pytest.raises(QLSError, match="depends on the other rows"):
        fit.predict({"k": [np.nan, 5]})
