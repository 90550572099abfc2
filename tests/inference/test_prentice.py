"""Prentice bounds against every pair, taken one by one."""

from itertools import combinations

import numpy as np
import pytest
from helpers import HIGH, RAT, DampedExponential, ar1, close, generic, load, quiet, simulate

import pyqlspack as q
from pyqlspack import DataWarning, PrenticeWarning, QLSError, qls
from pyqlspack._inference.diagnostics import prentice

DATA = simulate(ar1(0.7, 4), 40, (0, 1, 3, 3.5), keep=0.9).assign(
    side=lambda d: d["time"] > 2, odd=lambda d: d["time"].isin([1, 3.5])
)
DATA["event"] = (DATA["y"] + DATA["x"] > 1.5).astype(int)


def outside(fit, matrix_of):
    found, means = set(), fit.fitted()
    for cluster, rows in DATA.groupby("id"):
        matrix = np.asarray(matrix_of(cluster, rows))
        for (j, a), (k, b) in combinations(enumerate(rows.index), 2):
            p, r = means[a], means[b]
            both = p * r + matrix[j, k] * np.sqrt(p * (1 - p) * r * (1 - r))
            if not max(0, p + r - 1) <= both <= min(p, r):
                found.add((cluster, a, b))
    return found


@pytest.mark.parametrize(
    "structure",
    [q.AR1(), q.Exchangeable(), q.Markov(), q.Tridiagonal(), q.Toeplitz(1), generic(q.AR1(), [0.1])],
    ids=repr,
)
def test_the_interval_ends_where_a_pair_leaves_its_bounds(structure):
    with pytest.warns(PrenticeWarning):
        fit = qls("event ~ x", DATA, "id", "binomial", "time", structure)
    assert "violated" in repr(fit) and "Warning: alpha" in repr(fit)

    def fails(alpha):
        return bool(outside(fit, lambda _, rows: structure.matrix(np.array([alpha]), rows["time"].to_numpy())))

    lower, upper = fit.prentice_bounds()
    for end in [upper] if isinstance(structure, q.Markov) else [lower, upper]:
        assert not fails(end * 0.9999) and fails(end * 1.0001)


@pytest.mark.parametrize(
    "structure",
    ["fam", "unstructured", q.Fixed(ar1(0.6, 4)), DampedExponential(), q.Kronecker(side="exc", odd="exc")],
    ids=str,
)
def test_several_parameters_give_the_pairs_out_of_bounds(structure):
    with quiet():
        fit = qls("event ~ x", DATA, "id", "binomial", "time", structure)
    want = outside(fit, lambda cluster, _: fit.working_correlation(cluster))
    assert want and set(fit.prentice_bounds()[["id", "row1", "row2"]].itertuples(index=False)) == want
    assert "Prentice bounds: violated" in repr(fit)


def test_a_violation_shows_in_any_unit_of_time():
    with pytest.warns(PrenticeWarning), pytest.warns(DataWarning, match="smaller unit"):
        qls("event ~ x", DATA, "id", "binomial", DATA["time"] * 1e-9, "markov")


def test_respected_bounds_are_shown_without_a_warning():
    fit = qls("y ~ treatment", load("toenail"), "id", "binomial", "time")
    assert "Prentice bounds: (-0.2593" in repr(fit) and "respected" in repr(fit)
    close(fit.update(correlation="markov").prentice_bounds(), [0, 1])
    assert fit.update(correlation="independence").prentice_bounds().empty


@pytest.mark.parametrize(
    ("formula", "family"), [(RAT, "gaussian"), (HIGH, "gaussian"), ("cbind(highbp, 4) ~ time", "bin")]
)
def test_only_binary_outcomes_have_bounds(rat, formula, family):
    with pytest.raises(QLSError, match="binary outcomes"):
        qls(formula, rat, "id", family).prentice_bounds()


@pytest.mark.parametrize("structure", ["exchangeable", "ar1", "markov", "tridiagonal"])
def test_a_violation_is_judged_from_a_few_pairs_for_each_row(monkeypatch, structure):
    counts, limits = [], prentice.pair_limits
    monkeypatch.setattr(prentice, "pair_limits", lambda a, b: counts.append(len(a)) or limits(a, b))
    random, cluster = np.random.default_rng(0), np.repeat(np.arange(30), 200)
    x = 3 * random.normal(size=6000)
    data = {"id": cluster, "t": np.arange(6000), "x": x, "y": 1 * (x + 3 * random.normal(size=30)[cluster] > 0)}
    with pytest.warns(PrenticeWarning):
        qls("y ~ x", data, "id", "binomial", "t", structure)
    assert 0 < sum(counts) < 10 * 6000
