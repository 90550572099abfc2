"""Columns as other programs hand them over: each is read rightly, or a message names it."""

import io
import subprocess
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import close, load, same_fit

from pyqlspack import DataWarning, Fixed, Kronecker, QLSError, gee, qls

EPIL = load("epil")
DAY = pd.Timestamp("2020-01-01") + pd.to_timedelta(14 * (EPIL.period - 1), "D")
GAPS = EPIL.assign(a=EPIL.age.mask(EPIL.subject % 4 == 0))
LONG = [None] + [10**17 + int(each) for each in EPIL.subject[1:]]


def fit(formula, data=EPIL, **more):
    return gee(formula, data, **{"id": "subject"} | more)


def column(term, data=EPIL):
    return fit(f"y ~ 0 + {term}", data).model_matrix().iloc[:, -1]


def cube(values):
    return values**3


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8", "int8[pyarrow]", "float16", "float32", "Float32"])
def test_narrow_numbers_are_widened(dtype):
    data, age = EPIL.astype({"age": dtype}), EPIL.age.astype(float)
    wanted = {"np.square(age)": age**2, "np.log(age)": np.log(age), "cube(age)": age**3, "age.rsub(1)": 1 - age}
    for term, want in (wanted | {"cube(I(age))": age**3, "np.exp(age > 30)": np.exp(1.0 * (age > 30))}).items():
        close(column(term, data), want, 1e-14)


@pytest.mark.parametrize("term", ["cube(big)", "np.power(big, 3)"])
def test_whole_numbers_do_not_wrap_round(term):
    close(column(term, EPIL.assign(big=EPIL.age * 10**6)), (EPIL.age * 1e6) ** 3, 1e-14)


@pytest.mark.parametrize(
    "term",
    [
        "np.where(a > 30, 1, 0)",
        "np.select([a > 30], [1], 0)",
        "np.where(as.numeric(a > 30), 1, 0)",
        "(a > 30).astype(int)",
        "as.numeric(a.gt(30))",
        "as.numeric(np.greater(a, 30))",
        "np.digitize(a, [30.5])",
        "as.numeric(np.logical_and(a > 30, TRUE))",
    ],
)
def test_a_missing_condition_gives_a_missing_result(term):
    pd.testing.assert_series_equal(column(term, GAPS), (GAPS.a.dropna() > 30) * 1.0, check_names=False)


def test_a_missing_condition_may_be_filled_or_not_matter():
    close(column("(a > 30).fillna(0)", GAPS), GAPS.a > 30)
    assert fit("y ~ np.logical_or(a > 30, subject %% 4 == 0)", GAPS).nobs == 236


@pytest.mark.parametrize("form", [list, pd.Categorical, np.array, pl.Series, pa.array])
def test_bytes_are_text(form):
    data = {**EPIL.to_dict("list"), "trt": form([text.encode() for text in EPIL.trt])}
    assert fit("y ~ age", data, subset='trt != "placebo"').nobs == 124
    assert list(fit("y ~ trt", data).coef().index) == ["(Intercept)", "trtprogabide"]
    with pytest.raises(QLSError, match="trt.*not UTF-8.*encoding="):
        fit("y ~ trt", {**data, "trt": form([b"caf\xe9", b"bar"] * 118)})


def test_the_zero_of_a_transport_file_is_zero():
    data = EPIL.assign(dose=np.where(EPIL.trt == "placebo", 5.397605346934028e-79, 50.0))
    for options in ({"subset": "dose > 0"}, {"weights": "dose"}, {"weights": data.dose}):
        found = fit("y ~ age", data, **options)
        assert found.nobs == 124 and "Mended: 5.4e-79" in repr(found)
    assert list(fit("y ~ factor(dose)", data).predict(data.head(1))) == pytest.approx([EPIL.y[data.dose < 1].mean()])
    assert "Mended" not in repr(fit("y ~ age", data))


@pytest.mark.parametrize("days", [DAY, DAY.dt.date, DAY.dt.tz_localize("Asia/Tokyo"), DAY.astype("datetime64[s]")])
@pytest.mark.parametrize(
    ("subset", "rows"),
    [
        ('day != "2020-01-01"', 177),
        ('day > "2020-01-01"', 177),
        ('"2020-01-15" >= day', 118),
        ('day < "2020-01-15 00:00:01"', 118),
        ('day %in% c("2020-01-01", "2020-01-29")', 118),
        ('day - 14 == "2020-01-01"', 59),
        ('pmax(day, min(day) + 14) == "2020-01-15"', 118),
    ],
)
def test_dates_compare_with_iso_text(days, subset, rows):
    assert fit("y ~ age", EPIL.assign(day=days), subset=subset).nobs == rows


def test_dates_compare_with_the_callers_dates_and_not_with_unclear_text():
    data = EPIL.assign(day=DAY)
    for cutoff in (date(2020, 1, 15), pd.Timestamp("2020-01-15"), np.datetime64("2020-01-15")):
        assert gee("y ~ age", data, "subject", subset="day > cutoff").nobs == 118, cutoff
    with pytest.raises(QLSError, match="'01/02/2020' is not a date"):
        fit("y ~ age", data, subset='day == "01/02/2020"')


@pytest.mark.parametrize(
    "ids",
    [
        LONG,
        pd.array(LONG, "Int64"),
        pd.array(LONG, "int64[pyarrow]"),
        pl.Series(LONG),
        pa.array(LONG),
        [each and Decimal(each) for each in LONG],
        [each and each + 10**25 for each in LONG],
    ],
    ids=lambda ids: type(ids).__name__,
)
def test_long_ids_stay_exact_beside_a_null(ids):
    data = {"y": EPIL.y.to_numpy(), "subject": ids}
    assert fit("y ~ 1", data).n_clusters == fit("y ~ 1", {"y": data["y"]}, id=ids).n_clusters == 59
    first = int(pd.Series(list(ids), dtype=object).map(str)[4])
    assert fit("y ~ 1", data, subset=f"subject != {first}").n_clusters == 58
    assert fit("y ~ 1", data, subset=f"subject %in% c({first}, {first + 2})").n_clusters == 2
    assert fit("y ~ 1", data, id="factor(subject)").n_clusters == 59


@pytest.mark.parametrize("blank", ["", "  ", b""])
def test_a_blank_id_is_missing(blank):
    ids = [str(each) if each > 15 else blank for each in EPIL.subject]
    for form in (list, lambda ids: pd.Categorical([each or "" for each in ids])):
        found = fit("y ~ 1", EPIL.assign(subject=form(ids)))
        assert found.n_clusters == 44 and "60 rows with missing values (in 'subject')" in repr(found)


@pytest.mark.parametrize(
    "structure",
    [lambda name: Kronecker(**{name: "ar1"}), lambda _: "unstructured", lambda _: Fixed(0.5 + np.eye(4) / 2)],
)
def test_times_that_differ_by_rounding_are_one(structure):
    data = EPIL.assign(t=(EPIL.age + 0.1 * EPIL.period) - EPIL.age)
    times = {name: None if isinstance(structure(name), Kronecker) else name for name in ("t", "period")}
    noisy, clean = (
        qls("y ~ age", data, "subject", time=time, correlation=structure(name)) for name, time in times.items()
    )
    same_fit(noisy, clean)
    assert list(noisy.working_correlation().index) == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("text", [r"caf\u00e9", r"caf\u{e9}", r"caf\U000000e9", r"caf\xc3\xa9", r"\143af\303\251"])
def test_escapes_are_read(text):
    data = EPIL.assign(place=np.where(EPIL.period == 1, "caf\u00e9", "bar"))
    assert fit("y ~ age", data, subset=f'place != "{text}"').nobs == 177


@pytest.mark.parametrize("values", ["seq(0, 0.3, 0.1)", "seq(0.1, 0.3, length.out = 3)", "seq(0.3, 0.1, -0.2)"])
def test_seq_ends_on_its_end_point(values):
    used = fit("y ~ age", EPIL.assign(w=EPIL.period / 10), subset=f"w %in% {values}").fitted().index
    assert {1, 3} <= set(EPIL.period[used])


@pytest.mark.parametrize(
    ("term", "want"),
    [
        ("C(period, Sum(1))", [-1, 1, 0, 0]),
        ('C(period, Sum("3"))', [1, 0, -1, 0]),
        ("C(period, Sum, omit = 2)", [1, -1, 0, 0]),
        ("C(period, Treatment, reference = 2)", [1, 0, 0, 0]),
        ("C(period, Poly([0, 1, 2, 5]))", np.array([-2, -1, 0, 3]) / np.sqrt(14)),
        ("C(period, contr.poly(4, c(0, 1, 2, 5)))", np.array([-2, -1, 0, 3]) / np.sqrt(14)),
        ("as.numeric(interaction(period, period, drop = TRUE))", [1, 2, 3, 4]),
        ("as.numeric(interaction(period, period))", [1, 6, 11, 16]),
    ],
)
def test_arguments_take_effect(term, want):
    close(fit(f"y ~ {term}").model_matrix().iloc[:4, 1], want, atol=1e-12)


@pytest.mark.parametrize(
    "term",
    [
        'C(period, Sum("a"))',
        'C(period, contr.sum("2"))',
        "C(period, contr.sum(3))",
        "C(period, contr.sum, base = 2)",
        "C(period, contr.SAS(4, base = 2))",
        "C(period, Helmert(FALSE))",
        "C(period, contr.treatment(4), base = 2)",
        "C(period, contr.treatment(4, scores = 1:4))",
        'droplevels(factor(period), "1")',
        "ns(age, df = 4, knots = 30)",
        "bs(age, df = 3, knots = 30)",
        "I(age - mean(a, na.rm = FALSE))",
        "I(age - mean(a, memory = 1))",
        "log(age, base = 2, base = 3)",
        "I(age %in% seq(1, 30, by = 2, length.out = 4))",
        r'I(trt == "\d")',
    ],
)
def test_arguments_that_could_have_no_effect_are_refused(term):
    with pytest.raises(QLSError):
        fit(f"y ~ {term}", GAPS)


def test_unused_columns_are_not_read():
    data = pl.from_pandas(EPIL).with_columns(extra=pl.struct("y", "age"))
    for frame in (data, data.to_arrow(), {**EPIL, "extra": np.ones((236, 2)), "odd": [b"\xff"] * 236}):
        same_fit(fit("y ~ age", frame), fit("y ~ age"))


@pytest.mark.parametrize("as_dict", [False, True])
def test_later_edits_reach_neither_the_fit_nor_its_update(as_dict):
    data = {name: EPIL[name].to_numpy(copy=True) for name in EPIL} if as_dict else EPIL.copy()
    offset, weights, outside = np.zeros(236), pd.Series(np.ones(236)), EPIL.copy()
    first = gee("y ~ age + outside$period", data, "subject", offset=offset, weights=weights)
    offset += 1
    weights.iloc[:100] = 5.0
    outside.loc[:99, "period"] = 9
    for name in ("age", "base"):
        (data[name] if as_dict else data.loc).__setitem__(slice(99) if as_dict else (slice(99), name), 1)
    same_fit(first.update(), fit("y ~ age + period"))
    same_fit(first.update(". ~ . + base"), fit("y ~ age + period + base"))


def labelled():
    file = io.BytesIO()
    EPIL.assign(age=EPIL.age.mask(EPIL.subject == 1, 99)).to_stata(file, value_labels={"age": {99: "Refused"}})
    return pd.read_stata(io.BytesIO(file.getvalue()))


def with_ids(first, second):
    return EPIL.assign(subject=[*[first] * 2, *[second] * 2, *(f"x{each}" for each in EPIL.subject[4:])])


def with_level(level, form=list):
    return EPIL.assign(trt=form(EPIL.trt.mask(EPIL.subject == 3, level)))


DOUBTS = [
    ({"subset": 'trt != "Placebo"'}, "trt is compared with 'Placebo'.*Did you mean 'placebo'"),
    ({"subset": 'trt != "placebo"', "data": with_level("")}, "trt has blank values"),
    ({"subset": "trt != 1"}, "trt is compared with '1'"),
    ({"subset": 'period != "first"'}, "period is compared with 'first'"),
    ({"subset": 'trt %in% c("placebo", "drug")'}, "compared with 'drug'"),
    ({"formula": 'y ~ ifelse("x" == factor(trt), 0, age)'}, r"factor\(trt\) is compared with 'x'"),
    *(
        ({"data": with_ids(*pair)}, "The id subject has values that differ only in")
        for pair in [("a1", "A1"), ("a1", "a1 "), ("a-1", "a_1"), ("a.1", "a1"), ("\u00e9", "e\u0301"), (1, "1")]
    ),
    *(({"data": with_ids(mark, mark)}, "The id subject has the value") for mark in ("#N/A", "#REF!", "nan", "inf")),
    ({"data": EPIL.assign(subject=EPIL.subject.replace(1, np.inf))}, "subject has the value 'inf'"),
    ({"data": EPIL.assign(subject=EPIL.subject + 1e17)}, "floats too large"),
    ({"data": EPIL.assign(subject=(EPIL.subject + 1e8).astype("float32"))}, "floats too large"),
    *(
        ({"formula": "y ~ trt", "data": with_level(level, form)}, message)
        for level, message in [("", "has the level ''"), ("nan", "level 'nan'"), ("placebo.", "trt has levels that")]
        for form in (list, pd.Categorical)
    ),
    ({"formula": "y ~ g", "data": EPIL.assign(g=[1, "1", "b", "b"] * 59)}, "g has values that differ only in type"),
    ({"data": labelled()}, "age is categorical.*'Refused'"),
    ({"formula": "y ~ as.numeric(age)", "data": labelled(), "subset": 'age != "Refused"'}, "gives the places"),
    ({"data": {"y": EPIL.y, "subject": EPIL.subject, "age": EPIL.age[::-1]}}, "column age has another index"),
]


@pytest.mark.parametrize(("changes", "message"), DOUBTS, ids=[message for _, message in DOUBTS])
def test_doubts_name_the_column(changes, message):
    with pytest.warns(DataWarning, match=message):
        assert "Warning: " in repr(fit(**{"formula": "y ~ age"} | changes))


@pytest.mark.parametrize(
    "pair", [("1-11", "11-1"), ("1.1", "11"), ("-1", "1"), ("A+", "A-"), ("A-", "A"), ("<5", ">5"), (".5", "5")]
)
def test_labels_that_do_differ_raise_no_alarm(pair):
    assert fit("y ~ g", with_ids(*pair).assign(g=[*pair, "p1", "q1"] * 59)).n_clusters == 60


def test_tidy_categories_and_guards_raise_no_alarm():
    data = EPIL.assign(dose=pd.Categorical(EPIL.period * 10), few=pd.Categorical(["0", "1", "2", "3+"] * 59))
    assert fit("y ~ dose", data, subset='trt != "" & dose != 10').nobs == 177
    assert fit("y ~ age", with_level(""), subset='trt != "" & trt != "placebo"').nobs == 124
    same_fit(fit("y ~ few", data), fit("y ~ factor(period)"))
    same_fit(fit("y ~ as.numeric(as.factor(dose))", data), fit("y ~ period"))


@pytest.mark.parametrize("formula", ["y ~ t", "y ~ factor(t)", "t ~ y"])
def test_too_many_levels_are_refused_before_they_are_sorted(formula, monkeypatch):
    monkeypatch.setattr("pyqlspack._formula.memory.collation_key", lambda _: pytest.fail("sorted"))
    rows = np.arange(120_000)
    with pytest.raises(QLSError, match="too many for a factor|is text"):
        gee(formula, {"y": rows % 7, "t": [f"s{row}" for row in rows], "id": rows // 4}, "id")


def test_high_powers_stop_when_they_add_nothing():
    data = EPIL.assign(**{name: np.random.default_rng(k).normal(size=236) for k, name in enumerate("abcd")})
    assert len(fit("y ~ ((a + b + c + d)^4)^500", data).coef()) == 16
    with pytest.raises(QLSError, match="too long to expand"):
        fit("y ~ " + ":".join(["(a + b + c + d + e + f + g + h + i)^9"] * 100))


def test_a_progress_bar_leaves_the_process_alone():
    code = """
import multiprocessing, sys, threading, pyqlspack as q
fit = q.qls("bp ~ time", q.datasets.load("rat"), "id", std_err="boot", draws=3)
sys.stderr = type("Terminal", (__import__("io").StringIO,), {"isatty": lambda self: True})()
fit.update()
print(multiprocessing.get_start_method(allow_none=True), threading.active_count(), "boot" in sys.stderr.getvalue())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["None", "1", "True"]


def test_statas_missing_objects_are_missing(tmp_path):
    data = EPIL[["subject", "y"]].assign(age=EPIL.age.mask(EPIL.index % 7 == 0))
    data.to_stata(tmp_path / "epil.dta")
    same_fit(
        fit("y ~ age", pd.read_stata(tmp_path / "epil.dta", convert_missing=True), time=None),
        fit("y ~ age", data, time=None),
    )
