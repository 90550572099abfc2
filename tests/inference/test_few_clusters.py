"""cr2, debias and the score test, against their defining equations."""

import numpy as np
import pytest
from helpers import Direct, ar1, close, quiet, simulate
from scipy import optimize, stats

import pyqlspack as q
from pyqlspack import QLSError, gee, qls
from pyqlspack._inference import satterthwaite

DATA = simulate(ar1(0.4, 5), 14, keep=0.8).assign(arm=lambda d: d.id % 2, both=lambda d: d.arm * d.x)
COLUMNS = ["x", "arm", "time"]


def direct(structure, response="y", family="gaussian", columns=COLUMNS):
    return Direct(
        DATA, response, columns, lambda alpha, rows: structure.matrix(alpha, rows["time"].to_numpy(float)), family
    )


def eta(h, rows):
    """Form every m by m matrix P."""
    root = np.linalg.inv(np.linalg.cholesky(h.sum(0)))
    shares, contrasts = root @ h @ root.T, np.linalg.qr(root @ np.atleast_2d(rows).T)[0]
    values, vectors = np.linalg.eigh(np.eye(len(root)) - shares)
    g = vectors / np.sqrt(values)[:, None] @ vectors.transpose(0, 2, 1) @ contrasts
    p = np.einsum("ij,iks,ikt->stij", np.eye(len(h)), g, shares @ g) - np.einsum(
        "iks,jkt->stij", shares @ g, shares @ g
    )
    return len(p) * (len(p) + 1) / (np.einsum("stij,tsij->", p, p) + np.einsum("ssij,ttij->", p, p))


@pytest.mark.parametrize("entries", [2**22, 20])
def test_cr2_gives_each_estimate_its_degrees(entries, monkeypatch):
    monkeypatch.setattr(satterthwaite, "_ENTRIES", entries)
    fit, dense = (
        qls("count ~ x + arm + time", DATA, "id", "poisson", "time", std_err="cr2"),
        direct(q.AR1(), "count", "poisson"),
    )
    h = dense.pieces(fit.coef().to_numpy(), dense.inverses(fit.alpha.to_numpy()))[0]
    close(fit.vcov(), fit.vcov("kc"))
    close(fit.tidy()["df"], [eta(h, row) for row in np.eye(4)])
    means, row = fit.emmeans("arm", at={"x": 1, "time": 2}).tidy(), {"x": [1], "arm": [1], "time": [2]}
    close(means["df"], [eta(h, [1, 1, arm, 2]) for arm in (0, 1)])
    close(fit.predict(row, interval="confidence").iloc[0], means.loc[1, ["estimate", "conf.low", "conf.high"]])
    test, degrees = fit.wald_test("x, arm, time").iloc[0], eta(h, np.eye(4)[1:]) - 2
    f = test["X2"] * degrees / (degrees + 2) / 3
    close(test[["F", "Den Df", "P(>|Chi|)"]], [f, degrees, stats.f.sf(f, 3, degrees)])
    assert f"F = {f:.3f} on 3 and {degrees:.1f} df" in repr(fit) and "fewer than 30" not in repr(fit)
    assert '"cr2"' in repr(fit.summary("san.se")).splitlines()[-1]


@pytest.mark.parametrize(
    "structure", [q.AR1(), q.Markov(), q.Exchangeable(), q.Tridiagonal(), q.Toeplitz(2), q.Familial()], ids=repr
)
def test_debias_reruns_both_stages_on_restored_residuals(structure):
    plain, dense = (
        qls("count ~ x + arm + time", DATA, "id", "poisson", "time", structure),
        direct(structure, "count", "poisson"),
    )
    beta = plain.coef().to_numpy()
    h, u = dense.pieces(beta, dense.inverses(plain.alpha.to_numpy()))
    restored = [
        z + d @ np.linalg.solve(h.sum(0) - own, score) / 2 for (z, d), own, score in zip(dense.parts(beta), h, u)
    ]

    def slopes(delta):
        return [sum(z @ each @ z for z, each in zip(restored, slope)) for slope in dense.slopes(delta)]

    alpha = dense.stage_two(optimize.root(slopes, plain.stage_one.alpha, method="lm").x)
    fit = plain.update(debias=True)
    close(fit.alpha, alpha, 1e-6)
    close(fit.coef(), dense.beta(alpha, beta), 1e-6)
    assert "(debiased)" in repr(fit)


def test_debias_is_refused_by_name():
    with pytest.raises(QLSError, match="cluster 3 alone decides"):
        qls("y ~ I(id == 3)", DATA, "id", debias=True)
    with pytest.raises(TypeError, match=r"Use qls\(\)"):
        gee("y ~ x", DATA, "id", debias=True)


@pytest.mark.parametrize("method", [qls, gee])
@pytest.mark.parametrize(
    ("kind", "term", "kept"),
    [(1, "x", []), (1, "arm", ["x"]), (2, "x", ["arm", "time"]), (3, "x", ["arm", "time", "both"])],
)
@pytest.mark.filterwarnings("ignore:anova.type=3")
def test_score_tests(method, kind, term, kept):
    def fit(right):
        with quiet():
            return method(f"count ~ {right}", DATA, "id", "poisson", "time", "exchangeable")

    small, dense = fit(" + ".join(["1", *kept])), direct(q.Exchangeable(), "count", "poisson", [*kept, term])
    h, u = dense.pieces(np.append(small.coef(), 0), dense.inverses(small.alpha.to_numpy()))
    d = np.linalg.solve(h.sum(0), u.T)[-1]
    want = d.sum() ** 2 / (d @ d)
    close(fit("x * arm + time").anova(type=kind, test="score").loc[term], [1, want, stats.chi2.sf(want, 1)], 1e-6)
    close(small.anova(fit(" + ".join([term, *kept])), test="score")["X2"], want, 1e-6)
