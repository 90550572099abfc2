"""Bad input gets a QLSError that names its cause, and doubtful fits warn."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import HIGH, RAT, load, quiet

import pyqlspack as q
from pyqlspack import ConvergenceWarning, DataWarning, QLSError, qls

DATA = load("rat").assign(
    comma=lambda d: d["bp"].astype(str).str.replace(".", ",", regex=False),
    dotted=lambda d: d["bp"].astype(str).mask(d.index == 4, "."),
    few=lambda d: d["group"].astype(str).mask(d.index == 4, "."),
    money=lambda d: "$" + (d["bp"] * 100).map("{:,.0f}".format),
    row=lambda d: d.index,
    constant=3.5,
    word="same",
)
POWERS = " + ".join(f"I(time^{k})" for k in range(30))

REFUSALS = [
    ({"formula": "bp ~ tiem"}, "Unknown column 'tiem'. Did you mean 'time'"),
    ({"formula": "bp ~ log(Time)"}, "Did you mean 'time'"),
    ({"formula": "bp ~ scale"}, "Unknown column 'scale'"),
    ({"formula": "bp ~ np"}, "Unknown column 'np'"),
    ({"formula": "bp ~ facter(group)"}, "Unknown function facter.*'factor'"),
    ({"id": "ID"}, "Did you mean 'id'"),
    ({"id": ["group", "id3"]}, "Unknown column 'id3'"),
    ({"id": None}, "id is needed"),
    ({"time": "times"}, "Did you mean 'time'"),
    ({"weights": "grop"}, "Did you mean 'group'"),
    ({"family": "gausian"}, "Did you mean 'gaussian'"),
    ({"formula": HIGH, "family": q.negative_binomial}, 'not overdispersed.*family="poisson"'),
    ({"correlation": "markof"}, "Did you mean 'markov'"),
    ({"std_err": "jak"}, "Did you mean 'jack'"),
    ({"scale": -1}, "scale must be a number above 0"),
    ({"maxiter": 0}, "maxiter must be a whole number"),
    ({"id": [1, 2, 3]}, "id has length 3, but the data have 291"),
    ({"weights": np.ones(5)}, "weights has length 5"),
    ({"subset": np.arange(291)}, "True or False for each row"),
    ({"formula": "bp ~ c(1, 2)"}, "length 2"),
    ({"subset": "time < 0"}, "No rows are left.*291 rows outside the subset"),
    ({"data": DATA.assign(bp=np.nan)}, "No rows are left.*'bp'"),
    ({"data": DATA.iloc[:0]}, "No rows are left"),
    ({"data": "rat.csv"}, "data must be"),
    ({"data": pd.concat([DATA, DATA["bp"]], axis=1)}, "more than one column named 'bp'"),
    ({"id": "constant"}, "one cluster"),
    ({"id": "row"}, "No cluster has two rows"),
    ({"id": DATA["id"] % 7, "time": None, "std_err": "jack"}, "at least 8 clusters for 5 coefficients"),
    ({"formula": "bp ~ I(id == 3)", "std_err": "md"}, "cluster 3 alone decides"),
    ({"formula": RAT + " + group1"}, "Aliased columns: 'group1'.*'group2'"),
    ({"formula": "bp ~ time + I(time/3 + 1.7e9)"}, r"Aliased columns: 'I\(time/3"),
    ({"formula": "bp ~ time + constant"}, "'constant' does not vary"),
    ({"formula": "bp ~ word"}, "only the level 'same'"),
    ({"formula": "bp ~ log(time - 1)"}, r"log\(time - 1\) has infinite values"),
    ({"offset": "log(group1)"}, "infinite values"),
    ({"time": DATA["time"].replace(240, np.inf)}, "time= has infinite values"),
    ({"family": "binomial"}, "bp has the value.*from 0 to 1"),
    ({"formula": "I(bp - 90) ~ time", "family": "poisson"}, "from 0 up"),
    ({"formula": HIGH, "family": "Gamma"}, "value 0.*above 0"),
    ({"formula": "factor(group) ~ time", "family": "binomial"}, "two labels.*has 4"),
    ({"formula": "cbind(group, 2 - group) ~ time", "family": "binomial"}, "negative count"),
    ({"formula": "I(bp > 0) ~ time", "family": "binomial"}, "response varies"),
    ({"formula": "I(2 * time) ~ time"}, "fits the response exactly"),
    ({"formula": "I(0 * bp) ~ time"}, "fits the response exactly"),
    ({"formula": "I(1e200 * bp) ~ time"}, "overflows"),
    ({"formula": "bp ~ ordered(row %% 100)"}, "up to 95 levels"),
    ({"id": DATA["id"].map(lambda each: [each])}, "id.*unhashable"),
    ({"weights": DATA["group"] - 2}, "negative value -1"),
    ({"correlation": "markov", "time": None}, "needs the time"),
    ({"correlation": "markov", "time": "group"}, r"Cluster \d+ has more than one row at group = \d"),
    *(({"formula": f"bp ~ {name}"}, f"{name} holds numbers.* as text") for name in ("comma", "dotted", "few", "money")),
    ({"formula": "dotted ~ time"}, r"response dotted is text.*'\.'"),
    ({"formula": "bp ~ log(comma)"}, "needs numbers"),
    ({"formula": "bp ~ factor(row):factor(group) + factor(id):factor(row)"}, "limit is 1,000"),
    ({"formula": f"bp ~ ({POWERS})^10"}, "over 1,000 terms"),
    ({"formula": "bp ~ " + "time + " * 9000 + "1"}, "characters, and the limit"),
    ({"formula": "bp ~ " + "(" * 500 + "time" + ")" * 500}, "nested more than"),
    ({"formula": "bp ~ I(" + "-" * 500 + "time)"}, "nested more than"),
    ({"formula": "bp ~ I(time %in% 1:1e12)"}, "at most 1,000,000 steps"),
    ({"formula": "bp ~ poly(time, 1e9)"}, "degree must be"),
    ({"formula": "bp ~ poly(group, 4)"}, "distinct values"),
    ({"formula": "bp ~ ns(time, df = 1e9)"}, "df must be"),
    ({"formula": "bp ~ ns(time, dof = 3)"}, "not offered with these arguments"),
    ({"formula": "bp ~ time + (1 | id)"}, "random effect"),
    ({"formula": "bp ~ I(1 < time < 9)"}, "second comparison"),
    ({"formula": "bp ~ I(time > 1 && time < 9)"}, "Use &"),
    ({"formula": "bp ~ time +"}, "unexpected end"),
    ({"formula": "bp ~ time group"}, "unexpected 'group'"),
    ({"formula": "bp ~ 2 * time"}, "2 cannot be a term"),
    ({"formula": "bp ~ 0"}, "no coefficient"),
    ({"formula": "bp ~ bp + time"}, "also stands on the right"),
    ({"formula": "~ time"}, "no response"),
    ({"formula": "bp + time"}, "needs one ~"),
    ({"formula": DATA}, "formula comes first"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusal(changes, message):
    with quiet(), pytest.raises(QLSError, match=message):
        qls(**{"formula": RAT, "data": DATA, "id": "id", "time": "time", **changes})


def test_a_long_formula_within_the_limits_is_read():
    assert len(qls("bp ~ " + "time + " * 2000 + f"I({'group + ' * 2000}1)", DATA, "id").coef()) == 3


@pytest.mark.parametrize("method", [qls, q.gee])
@pytest.mark.parametrize("structure", ["independence", "ar1", "exchangeable"])
@pytest.mark.parametrize(
    ("response", "right", "family", "term"),
    [
        ("highbp", "time + bp", "binomial", "'bp'"),
        ("pmax(highbp, group2)", "time + group2", "binomial", "'group2'"),
        ("pmax(highbp, group2)", "time + group2", q.binomial("probit"), "'group2'"),
        ("I(highbp * (1 - group3))", "time + factor(group)", "poisson", r"'factor\(group\)3'"),
    ],
)
def test_separation_names_its_terms(method, structure, response, right, family, term):
    with pytest.warns(q.QLSWarning) as caught:
        fit = method(f"{response} ~ {right}", DATA, "id", family, correlation=structure)
    (warning,) = (each for each in caught if each.category is ConvergenceWarning)
    assert re.search(f"through {term},", str(warning.message))
    assert not fit.converged and "Did NOT converge" in repr(fit) and "separation" in repr(fit)


def test_running_out_of_iterations_warns_at_the_callers_line():
    with pytest.warns(ConvergenceWarning, match="Raise maxiter") as caught:
        fit = qls(RAT, DATA, "id", maxiter=2)
    assert caught[0].filename == __file__
    assert not fit.converged and "Warning: The fit did not converge" in repr(fit)


def test_fewer_clusters_than_coefficients_warns():
    with pytest.warns(DataWarning, match="only 4 clusters for 5 coefficients"):
        fit = qls(RAT, DATA, "group", correlation="independence")
    assert "variance matrix is singular" in repr(fit)


@pytest.mark.parametrize(
    ("argument", "spellings", "name"),
    [
        ("correlation", ["tri-diagonal", "sta 1", "TRIDIAGONAL"], "Structure = tridiagonal"),
        ("correlation", ["equicorrelated", "exc", "equi"], "Structure = exchangeable"),
        ("correlation", ["AR 1", "AR(1)", q.AR1, q.AR1()], "Structure = ar1"),
        ("family", ["poi", "Poisson", q.poisson, q.poisson("LOG")], "Family: poisson   Link: log"),
        ("family", ["gau", "n"], "Family: gaussian"),
        ("std_err", ["robust", "san_se"], "errors: san.se"),
    ],
)
def test_other_spellings(argument, spellings, name):
    for spelling in spellings:
        with quiet():
            assert name in repr(qls(RAT, DATA, "id", **{argument: spelling}))
