"""One data set, written in every form, gives the same answer to generated formulas and subsets, or a message."""

import io
import warnings
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import same_fit

from pyqlspack import QLSError, QLSWarning, qls

TERMS = [
    *("x", "np.square(year)", "log(year)", "I(year * dose)", "factor(dose)", "poly(x, 2)", "arm", "arm:x", "day"),
    *("np.where(x > 0, 1, 0)", "flag", "ifelse(flag, x, 0)", 'I(day > "2020-02-01")', "cut(year, c(0, 80, 200))"),
    *('I(arm == "B")', "np.where(flag, 1, year)", "is.na(x)", "factor(day)"),
]
SUBSETS = [None, 'arm != "B"', "year >= 75", 'day != "2020-01-01"', "dose %in% c(0, 0.5)", "flag | x > 0", "x != 0"]


@cache
def panel(with_gaps):
    rng, rows = np.random.default_rng(0), 160
    data = pd.DataFrame(
        {
            "id": 1000 + np.arange(rows) // 4,
            "visit": np.arange(rows) % 4,
            "year": rng.integers(68, 127, rows),
            "dose": rng.choice([0, 0.5, 2], rows),
            "x": rng.integers(-8, 9, rows) / 4,
            "arm": rng.choice(["a", "B", "c"], rows),
            "flag": rng.uniform(size=rows) < 0.5,
            "y": rng.integers(-40, 40, rows) / 8,
        }
    )
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(20 * data["visit"], "D")
    if with_gaps:
        data = data.astype({"flag": object}).mask(rng.uniform(size=data.shape) < 0.03)
    return data


def narrow(data):
    return data.astype({"year": "Int8", "id": "Int16", "x": "float32", "dose": "float32", "flag": "boolean"})


def through(write, read):
    def convert(data):
        file = io.BytesIO()
        write(data, file)
        return read(io.BytesIO(file.getvalue()))

    return convert


def to_stata(data, file):
    narrow(data).assign(flag=data["flag"].astype(float), arm=data["arm"].fillna("")).to_stata(file, write_index=False)


FORMS = {
    "narrow": narrow,
    "objects": lambda data: data.astype(object),
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: narrow(data).convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda data: pl.from_pandas(narrow(data)),
    "pyarrow": lambda data: pa.Table.from_pandas(narrow(data)),
    "dict": lambda data: {name: column.tolist() for name, column in data.items()},
    "dask": lambda data: dd.from_pandas(narrow(data), 2),
    "dask from objects": lambda data: dd.from_pandas(data.assign(day=data["day"].dt.date), 2),
    "stata": through(to_stata, pd.read_stata),
    "parquet": through(lambda data, file: narrow(data).to_parquet(file), pd.read_parquet),
    "excel": through(lambda data, file: data.to_excel(file, index=False), pd.read_excel),
    "csv": through(
        lambda data, file: data.to_csv(file, index=False), lambda file: pd.read_csv(file, parse_dates=["day"])
    ),
}
# These forms lose something before we see them: Stata has no missing text, and Dask makes text of objects.
MAY_DIFFER = {"stata": ("arm",), "dask from objects": ("day", "flag")}


def attempt(data, formula, subset):
    with warnings.catch_warnings(record=True) as seen, dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("always", QLSWarning)
        try:
            fit = qls(formula, data, "id", time="visit", subset=subset, tol=1e-3)
            return fit, [str(each.message) for each in seen]
        except QLSError as error:
            return None, [str(error)]


@cache
def plain_answer(call, with_gaps):
    """Draw a formula and a subset, and try them on the plain frame. The forms share these."""
    rng = np.random.default_rng([call, with_gaps])
    terms = [TERMS[call % len(TERMS)], *rng.choice(np.delete(TERMS, call % len(TERMS)), 1)]
    formula, subset = "y ~ " + " + ".join(terms), SUBSETS[call % len(SUBSETS)]
    return formula, subset, *attempt(panel(with_gaps), formula, subset)


@pytest.mark.xdist_group("forms")
@pytest.mark.parametrize("with_gaps", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_the_same_answer_or_a_message(form, with_gaps):
    data, rng, fitted = FORMS[form](panel(with_gaps)), np.random.default_rng(list(FORMS).index(form)), 0
    calls = rng.permutation(2 * len(TERMS)).tolist()
    while fitted < (3 if "dask" in form else 11):
        formula, subset, want, expected = plain_answer(calls.pop(), with_gaps)
        got, said = attempt(data, formula, subset)
        lossy = [name for name in MAY_DIFFER.get(form, ()) if name in f"{formula} {subset}"]
        if want is None or (said != expected and any(name in text for name in lossy for text in said)):
            assert said
        else:
            assert got is not None and got.nobs == want.nobs, (formula, subset, said)
            same_fit(got, want, 1e-8)
            fitted += 1
