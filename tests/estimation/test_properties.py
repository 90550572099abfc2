"""Seeded properties of whole fits."""

import numpy as np
import pytest
from helpers import ar1, close, generic, quiet, same_fit, simulate
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import pyqlspack as q
from pyqlspack._estimation import block

FAST = ["ar1", "exchangeable", "markov", "tridiagonal"]
ALL = [*FAST, "fam", "ex.fam", "unstructured", q.Toeplitz(2)]
OUTCOMES = st.sampled_from([("y", "gaussian"), ("event", "binomial"), ("count", "poisson")])


def panels(low=0.2, high=0.45, clusters=(30, 50), times=(0, 1, 2.5, 3, 7)):
    def build(alpha, m, seed, keep):
        return simulate(ar1(alpha, 5), m, times, seed, keep)

    return st.builds(build, st.floats(low, high), st.integers(*clusters), st.integers(0, 999), st.floats(0.7, 1))


def fit(data, outcome, structure):
    with quiet():
        return q.qls(f"{outcome[0]} ~ x", data, "id", outcome[1], "time", structure)


@pytest.mark.parametrize(
    "structure", [q.AR1(), q.Exchangeable(), q.Markov(), q.Tridiagonal(), q.Familial(), q.ExtendedFamilial()], ids=repr
)
@settings(max_examples=5)
@given(data=panels(), outcome=OUTCOMES)
def test_each_fast_form_equals_the_generic_path(structure, data, outcome):
    fast = fit(data, outcome, structure)
    assume(not fast.at_boundary)
    dense = fit(data, outcome, generic(structure, [0.1] * len(fast.alpha)))
    same_fit(fast, dense, 1e-6)
    close(fast.se("md"), dense.se("md"), 1e-6)
    close(fast.working_correlation(), dense.working_correlation(), 1e-6, 1e-7)
    close(fast.summary().correlation["Std.err"], dense.summary().correlation["Std.err"], 1e-4)


@given(panels(), OUTCOMES, st.sampled_from(ALL), st.sampled_from([str, float, lambda k: -k, lambda k: (k % 3, str(k))]))
def test_row_order_and_labels_do_not_matter(data, outcome, structure, relabel):
    first = fit(data, outcome, structure)
    assume(not first.at_boundary)
    second = fit(data.assign(id=data["id"].map(relabel)).sample(frac=1, random_state=0), outcome, structure)
    same_fit(first, second)
    close(first.residuals(), second.residuals().sort_index(), 1e-6, 1e-7)


@given(panels(), st.sampled_from(ALL), *[st.sampled_from([1e-9, 1e-3, 7, 1e9])] * 3)
def test_units_do_not_matter(data, structure, y_unit, x_unit, time_unit):
    first = fit(data, ("y", "gaussian"), structure)
    assume(not first.at_boundary)
    second = fit(data.assign(y=data.y * y_unit, x=data.x * x_unit, time=data.time * time_unit), ("y", "gau"), structure)
    units = np.array([y_unit, y_unit / x_unit])
    close(second.coef() / units, first.coef())
    close(second.se() / units, first.se())
    close(second.working_correlation(), first.working_correlation(), 1e-7, 1e-9)


@given(panels(0.4, 0.9), OUTCOMES)
def test_markov_on_unit_gaps_is_ar1(data, outcome):
    data["time"] = data.groupby("id").cumcount()
    same_fit(fit(data, outcome, "markov"), fit(data, outcome, "ar1"))


@settings(max_examples=60)
@given(panels(-0.999, 0.999, (4, 15)), OUTCOMES, st.sampled_from([*FAST, "fam", "ex.fam", q.Toeplitz(2)]))
def test_alpha_is_always_feasible(data, outcome, structure):
    assume(data[outcome[0]].nunique() > 1 and data.groupby("id").size().max() > 3)
    assert np.linalg.eigvalsh(fit(data, outcome, structure).working_correlation()).min() > 0


@pytest.mark.parametrize("structure", [*ALL, q.Kronecker(time="markov")], ids=str)
def test_the_size_of_blocks_does_not_matter(structure, monkeypatch):
    data = simulate(ar1(0.4, 5), keep=0.8)
    whole = fit(data, ("event", "binomial"), structure)
    monkeypatch.setattr(block, "_MOST_ROWS", 60)
    pieces = fit(data, ("event", "binomial"), structure)
    assert len(pieces._analysis.estimate.model.blocks.items) > 3
    for kind in ("jack", "j1s", "fij", "kc"):
        for table in ("coefficients", "scale", "correlation"):
            close(getattr(pieces.summary(kind), table), getattr(whole.summary(kind), table), 1e-6)


def test_the_number_of_blas_threads_does_not_matter():
    data, found = simulate(ar1(0.4, 5), 20000), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            assert {pool["num_threads"] for pool in threadpool_info()} <= {threads}
            fitted = q.qls("count ~ poly(x, 8)", data, "id", "poisson", std_err="md")
            found.append([*fitted.coef(), *fitted.se(), *fitted.alpha])
    close(*found, 1e-11)
