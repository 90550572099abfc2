"""Orders that only sorting gave, marks for missing, and the labels that group rows."""

import uuid

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import close, load, same_fit

from pyqlspack import DataWarning, Kronecker, Nested, QLSError, gee, qls

SCALE = ["none", "mild", "moderate", "severe"]
D = load("awkward").assign(grade=lambda d: pd.qcut(d.y, 4, labels=False))
D["pain"] = D.grade.map(dict(enumerate(SCALE))).astype("category")
D["visit"] = "Week " + (4 * D.t + 2).astype(str)
D["partly"] = pd.Categorical(D.grade.map({0: "none", 1: 1, 2: 2, 3: "severe"}), [1, 2, "none", "severe"], ordered=True)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def fit(formula="y ~ x", data=D, **more):
    return qls(formula, data, **{"id": "id", "time": "t"} | more)


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({"formula": "ordered(pain) ~ x", "family": "ordinal"}, "mild < moderate < none < severe"),
        ({"formula": "pain ~ x", "family": "ordinal", "data": D.assign(pain=D.pain.cat.as_ordered())}, "mild < mod"),
        ({"formula": "partly ~ x", "family": "ordinal"}, "1 < 2 < none < severe, in which numbers and words"),
        ({"time": "ordered(visit)"}, "Week 10 < Week 14 < Week 2 < Week 6"),
        ({"time": None, "waves": "w", "data": D.assign(w=pd.Categorical(D.visit, ordered=True))}, "Week 10 < Week 14"),
        *(
            ({"formula": f"x ~ {term}"}, "mild < moderate < none")
            for term in ("ordered(pain)", "C(pain, contr.poly)", "as.numeric(pain)", "pain.cat.codes")
        ),
        ({"formula": 'y ~ I(dose > "low")'}, "high < low < mid"),
        ({"formula": 'y ~ dose.astype("category").cat.codes'}, "high < low < mid"),
    ],
)
def test_an_order_from_sorting_is_printed(changes, order):
    with pytest.warns(DataWarning, match=f"{order}.*ordered.<column>, levels"):
        fit(**changes)


def test_a_trend_over_sorted_labels_is_warned_of():
    with pytest.warns(DataWarning, match="high < low < mid"):
        fit("y ~ dose").emmeans("dose").contrast("poly")
    assert len(fit("y ~ dose").emmeans("dose", at={"dose": ["low", "mid", "high"]}).contrast("poly").tidy()) == 2


@pytest.mark.parametrize(
    "labels", [["V1", "V2", "V3", "V4"], ["0", "1", "2", "3+"], ["1 - no", "2 - mild", "3 - bad", "4 - awful"]]
)
def test_labels_that_state_their_order_are_quiet(labels):
    data = D.assign(v=D.t.map(dict(enumerate(labels))))
    same_fit(fit("y ~ ordered(v)", data, time="ordered(v)"), fit("y ~ ordered(t)"))


@pytest.mark.parametrize("form", [pd.Categorical, lambda values: pd.Categorical(values.astype(str))])
def test_categories_that_are_numbers_are_those_numbers(form):
    data = D.assign(day=4 * D.t + 2, level=5 * D.grade)
    given = data.assign(day=form(data.day), level=form(data.level))
    for structure in ("ar1", "markov"):
        same_fit(
            *(fit("level ~ x", each, family="ordinal", time="day", correlation=structure) for each in (given, data))
        )


def test_unstructured_needs_no_order():
    found, want = (fit(time=time, correlation="unstructured") for time in ("visit", "t"))
    close(found.coef(), want.coef())
    close(found.alpha["alpha.Week 10:Week 2"], want.alpha["alpha.0:2"])


def marked(column, mark):
    return D.assign(s=D[column].astype(str).mask(D.index % 9 == 0, mark))


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ s", marked("grade", "n.d."), "s holds numbers as text, with 'n.d.'"),
        ("y ~ s", marked("dose", ".a"), "s has the level '.a'"),
        *(
            (f"y ~ {term}", marked("arm", mark), "s has blank values or marks")
            for term in ('I(s == "drug")', 's.eq("drug")', "I(s != arm)")
            for mark in (" ", ".b")
        ),
    ],
)
def test_marks_for_missing_are_named(formula, data, message):
    with pytest.warns(DataWarning, match=message):
        fit(formula, data)


@pytest.mark.parametrize("structure", [Nested("ward"), Kronecker(ward="exchangeable", half="ar1")])
@pytest.mark.parametrize("form", [pd.DataFrame, lambda data: dd.from_pandas(data, 2)])
def test_a_structures_labels_are_checked_as_ids_are(structure, form):
    data = D.assign(ward=np.where(D.t < 2, "A", "B"), half=D.t % 2)
    options = {"time": None, "correlation": structure, "tol": 1e-2}
    for mark, message in (("a ", "column ward has values that differ only"), ("#N/A", "column ward has the value")):
        with pytest.warns(DataWarning, match=message):
            fit(data=form(data.assign(ward=data.ward.mask(D.index == 0, mark))), **options)
    blank = data.assign(ward=data.ward.mask(D.index == 0, " "))
    assert fit(data=form(blank), **options).nobs == len(D) - 1


@pytest.mark.parametrize("start", [0, 2**127])
def test_binary_ids(start):
    data = D.assign(id=[uuid.UUID(int=start + each).bytes for each in D.id], ward=[bytes([255, t // 2]) for t in D.t])
    found = fit(data=data, time=None, correlation=Nested("ward"))
    same_fit(found, fit(data=D.assign(ward=D.t // 2), time=None, correlation=Nested("ward")))
    assert len(found.working_correlation(data.id[0])) == 4


@pytest.mark.parametrize(
    ("visit", "structure", "is_said"),
    [(1, "ar1", True), (0, "ar1", False), (0, "unstructured", True), (3, "ar1", False), (1, "exchangeable", False)],
)
def test_a_dropped_row_that_moves_later_visits_is_noted(visit, structure, is_said):
    data = D.assign(y=D.y.mask((D.t == visit) & (D.id % 3 == 0)))
    assert ("waves=" in repr(gee("y ~ x", data, "id", correlation=structure))) == is_said


def in_parts(*grades):
    data = D.assign(pain=pd.Categorical.from_codes(D.grade, SCALE, ordered=True))
    parts = [data[data.grade.isin(each) & (data.t % len(grades) == k)] for k, each in enumerate(grades)]
    pieces = [dask.delayed(part.assign(pain=part.pain.cat.remove_unused_categories())) for part in parts]
    return pd.concat(parts), dd.from_delayed(pieces, verify_meta=False)


def test_ordered_categories_are_joined_in_their_order_or_refused():
    same_fit(*(gee("pain ~ x", each, "id", "ordinal") for each in in_parts([2, 3], [0, 1, 2])))
    with pytest.raises(QLSError, match="categories of pain in ways that give no one order"):
        gee("pain ~ x", in_parts([1, 2, 3], [0, 3])[1], "id", "ordinal")


def test_a_later_edit_of_a_dask_frame_reaches_nothing():
    frame = dd.from_pandas(D[["y", "x", "t", "id", "dose"]], 2)
    found = fit(data=frame)
    frame["x"] = frame.x + 10
    close(found.margins(by="dose").tidy().estimate, fit().margins(by="dose").tidy().estimate)
    same_fit(found.update(), fit())
