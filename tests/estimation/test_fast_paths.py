"""Each fast path gives what the plain one gives."""

import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, memory_under, quiet, same_fit, simulate

import pyqlspack as q
from pyqlspack._correlation.forms import banded
from pyqlspack._correlation.forms.inversion import invert, invert_definite
from pyqlspack._estimation import block
from pyqlspack._estimation.design import coded_columns
from pyqlspack._model_frame import design_columns
from pyqlspack._products import crossprod
from pyqlspack._structures.kronecker import Kronecker

TERMS = ["x", "site", "arm * factor(time)", "C(day, contr.sum)", "x:arm", "x:day", "I(x > 0) * ordered(time)"]
STRUCTURES = ["ar1", "exchangeable", "markov", "independence", "tridiagonal", "unstructured"]
OUTCOMES = [("y", "gaussian"), ("count", "poisson"), ("I(1 * (y > 0.5) + (y > 1.5))", "ordinal")]
# Two paths that take the same steps agree as closely after few as after many.
LOOSE = 1e-3


def working(fit):
    return type(fit._analysis.estimate.point.correlation).__name__


@pytest.mark.parametrize("seed", range(18))
def test_coded_factors_equal_their_dense_columns(seed, monkeypatch):
    rng, (response, family) = np.random.default_rng(seed), OUTCOMES[seed // 6]
    data = simulate(ar1(0.4, 5), 150, seed=seed, keep=0.9).sample(frac=1, random_state=seed)
    data = data.assign(
        site=(data.id % 7).map("s{}".format),
        arm=np.array(list("abc"))[data.id % 3],
        day=rng.choice(list("mtwTfsS"), len(data)),
    )
    start = "0 + " if seed % 4 == 0 and family != "ordinal" else ""
    formula = f"{response} ~ {start}{' + '.join(['site', *rng.choice(TERMS, 2, replace=False)])}"
    formula = formula.replace("ordered", "factor") if "factor(" in formula else formula
    options = {"weights": "1 + id %% 2"} if seed % 2 else {}
    monkeypatch.setattr(block, "_MOST_ROWS", 300)
    monkeypatch.setattr(coded_columns, "_FEW_CELLS", (0, 7, 64)[(seed + seed // 6) % 3])
    fits = []
    for fewest in (np.inf, 0):
        monkeypatch.setattr(design_columns, "_FEWEST_ENTRIES", fewest)
        with quiet():
            fit = q.qls(formula, data, "id", family, "time", STRUCTURES[seed % 6], draws=3, tol=LOOSE, **options)
            fits.append(
                [fit, fit.margins("site").tidy()["std.error"], fit.predict(data), fit.model_matrix(), fit.se("md")]
            )
            fits[-1] += [fit.summary().correlation, fit.anova()["X2"], fit.se("boot")]
    assert type(fit._analysis.estimate.model.blocks.items[0].x).__name__ == "CodedColumns"
    same_fit(fits[0][0], fits[1][0])
    for plain, coded in zip(fits[0][1:], fits[1][1:]):
        close(coded, plain, 1e-6, 1e-8)


def test_many_levels_take_no_dense_matrix():
    data = simulate(ar1(0.4, 5), 20_000).assign(site=lambda d: d.id % 400)
    with memory_under(len(data) * 400 * 8 / 3):
        close(q.qls("y ~ x + factor(site)", data, "id").coef()["x"], 0.5, 0.02)


@pytest.mark.parametrize("keep", [1.0, 0.85, 0.65])
@pytest.mark.parametrize(
    "factors", [("exc", "markov"), ("ar1", "tri"), ("markov", "exc", "ar1"), ("tri", "exc"), ("ar1",)], ids="-".join
)
def test_a_lattice_equals_whole_matrices(factors, keep, monkeypatch):
    shape, rng = (3, 4, 2)[: len(factors)], np.random.default_rng(0)
    matrix = np.ones((1, 1))
    for size in shape:
        matrix = np.kron(matrix, ar1(0.35, size))
    data = simulate(matrix, 25, range(len(matrix)), keep=keep)
    for name, factor, places in zip("abc", factors, np.unravel_index(data["time"], shape)):
        data[name] = places + (rng.uniform(0, 0.5, (25, 4))[data["id"], places] if factor == "markov" else 0)
    fits, structure = [], Kronecker(**dict(zip("abc", factors)))
    for suits in (False, True):
        monkeypatch.setattr(Kronecker, "_suits_lattice", lambda *_, suits=suits: suits)
        fits.append(q.qls("count ~ x", data, "id", "poisson", correlation=structure, tol=LOOSE))
    assert list(map(working, fits)) == ["Product", "Lattice"]
    same_fit(*fits)
    close(*(fit.se("md") for fit in fits))
    close(*(fit.summary().correlation["Std.err"] for fit in fits), 1e-4)


@pytest.mark.parametrize("size", [0, 1, 2, 6, 7, 64, 131])
def test_stacks_are_inverted_at_every_size(size):
    roots = np.random.default_rng(size).normal(size=(3, size, size + 2))
    matrices = roots @ roots.swapaxes(1, 2)
    close(invert_definite(matrices), np.linalg.inv(matrices), 1e-8, 1e-10)
    indefinite = matrices - 3 * np.eye(size)
    close(invert(indefinite), np.linalg.inv(indefinite), 1e-8, 1e-10)


@pytest.mark.parametrize("shape", [(1, 2_000_001), (9, 30_000), (11, 3, 9000), (40, 3000), (3, 5)])
def test_cross_products_in_pieces_equal_the_whole(shape):
    left, right = np.random.default_rng(0).normal(size=(2, *shape))
    others = list(range(1, len(shape)))
    for second in (left, right):
        close(crossprod(left, second), np.tensordot(left, second, (others, others)), 1e-9, 1e-9)


def test_many_holes_on_few_levels_equal_whole_matrices(monkeypatch):
    data = simulate(np.kron(ar1(0.4, 20), ar1(0.3, 12)), 4, range(240), keep=0.7)
    data, fits = data.assign(a=data["time"] // 12, b=data["time"] % 12), []
    for suits in (False, True):
        monkeypatch.setattr(Kronecker, "_suits_lattice", lambda *_, suits=suits: suits)
        fits.append(q.qls("y ~ x", data, "id", correlation=Kronecker(a="ar1", b="tri")))
    assert list(map(working, fits)) == ["Product", "Lattice"]
    same_fit(*fits)
    close(*(fit.summary().correlation["Std.err"] for fit in fits), 1e-4)


BANDS = [(q.Toeplitz(3), None, 0.4), (q.Toeplitz(2), "time", 0.4), ("tridiagonal", "time", 0.3)]


@pytest.mark.parametrize(
    ("method", "structure", "waves", "alpha"),
    [(method, *case) for method in (q.qls, q.gee) for case in BANDS] + [(q.qls, q.Toeplitz(1), None, 0.8)],
)
def test_long_bands_equal_whole_matrices(method, structure, waves, alpha, monkeypatch):
    data, fits = simulate(ar1(alpha, 75), 8, range(75), keep=0.9), []
    for short in (100, 0):
        monkeypatch.setattr(banded, "_SHORT", short)
        with quiet():
            fits.append(method("y ~ x", data, "id", correlation=structure, waves=waves))
    assert list(map(working, fits)) == ["_ShortBands", "_LongBands"] and fits[0].at_boundary == fits[1].at_boundary
    same_fit(*fits, 1e-6)
    close(*(fit.summary().correlation["Std.err"].fillna(0) for fit in fits), 1e-4)


def test_long_clusters_need_no_square_matrix():
    rng, rows = np.random.default_rng(0), np.arange(30_000)
    noise = rng.normal(size=30_002)
    data = pd.DataFrame(
        {"id": rows // 10_000, "side": rows // 5000 % 2, "t": rows % 5000, "y": noise[2:] + noise[1:-1] / 2}
    )
    with memory_under(5000**2 * 8 / 4):
        close(q.qls("y ~ 1", data, "id", correlation=q.Toeplitz(2)).alpha, [0.4, 0], 0, 0.02)
        close(q.qls("y ~ 1", data, "id", correlation=Kronecker(side="exc", t="ar1")).alpha["side"], 0, 0, 0.02)
