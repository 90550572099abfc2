"""Answers recorded from qlspack, geepack, R's lm, the papers, and a dense solution. See cases/README.md."""

import json

import numpy as np
import pytest
from helpers import HERE, close, load, quiet

import pyqlspack

FILES = ("qlspack", "geepack", "formulas", "papers", "equations")
CASES = {
    f"{name}: {case['name']}": case for name in FILES for case in json.loads((HERE / f"cases/{name}.json").read_text())
}


READINGS = {
    f"{name}: {case['name']}": case
    for name in (
        "ports",
        "means",
        "missing",
        "trials",
        "outcomes",
        "terms",
        "covariance",
        "planning",
        "sparse",
        "answers",
    )
    for case in json.loads((HERE / f"cases/{name}.json").read_text())
}


@pytest.mark.parametrize("name", READINGS)
def test_reading(name):
    case = READINGS[name]
    scope = {**vars(pyqlspack), "data": load(case["data"])}
    with quiet():
        scope["fit"] = eval(case["run"], scope)
        for text, want in case["read"].items():
            close(np.ravel(eval(text, scope)), want, case["tol"], case["tol"] / 10)


def build(value):
    if not isinstance(value, dict):
        return value
    return getattr(pyqlspack, value["make"])(*value.get("args", ()), **value.get("kwargs", {}))


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    data = load(case["data"])
    with quiet():
        fit = getattr(pyqlspack, case["call"])(case["formula"], data, **{k: build(v) for k, v in case["args"].items()})
    assert fit.converged

    def check(got, want):
        if isinstance(want, dict):
            assert [str(label) for label in got.index] == list(want)
            want = list(want.values())
        close(np.ravel(got), np.ravel(want), case["tol"], case["tol"] / 10)

    for key, want in case["expect"].items():
        match key:
            case "se":
                for kind in want:
                    check(fit.se(kind), want[kind])
            case "scale_se":
                for kind in want:
                    check(fit.summary(kind).scale["Std.err"], want[kind])
            case "coef":
                check(fit.coef(), want)
            case "stage_one_alpha":
                check(fit.stage_one.alpha, want)
            case "stage_one_coef":
                check(fit.stage_one.coef(), want)
            case "prentice":
                check(fit.prentice_bounds(), want)
            case "anova":
                check(fit.anova()["X2"], want)
            case "qic":
                check(fit.qic()[list(want)], want)
            case "predict":
                check(fit.predict(data.iloc[list(map(int, want))]), want)
            case _:
                check(getattr(fit, key), want)
