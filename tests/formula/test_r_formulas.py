"""Formulas against R's lm: names, order, coding and prediction. cases/record.R recorded the answers."""

import json
import pickle

import pytest
from helpers import HERE, close, load, quiet

from pyqlspack import qls

CASES = json.loads((HERE / "cases/r_models.json").read_text())
DATA = load("formulas")


@pytest.mark.parametrize("case", CASES, ids=[case["formula"] for case in CASES])
def test_matches_lm(case):
    with quiet():
        fit = qls(case["formula"], DATA, id="id", correlation="independence")
    assert list(fit.coef().index) == case["names"]
    assert fit.nobs == case["nobs"]
    close(fit.coef(), case["coef"], 1e-8, 1e-10)
    fit = pickle.loads(pickle.dumps(fit))
    some = fit.fitted().iloc[[3, 7]]
    close(fit.predict(DATA.loc[some.index]), some, 1e-10)
    if case["predict"] is not None:
        predicted = fit.predict(DATA.iloc[[1, 4, 9]].assign(x=[-3, 0.5, 4], age=[15, 44, 90]))
        assert list(predicted.isna()) == [value is None for value in case["predict"]]
        close(predicted.dropna(), [value for value in case["predict"] if value is not None], 1e-8)
