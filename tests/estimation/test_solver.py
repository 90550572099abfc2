"""Scoring finds a solution where a plain damped solver does, and says why where there is none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import RAT, close, quiet, same_fit
from scipy import special

import pyqlspack as q

LINKS = {
    "identity": (lambda eta: eta, np.ones_like, lambda mu: mu),
    "log": (np.exp, np.exp, np.log),
    "inverse": (lambda eta: 1 / eta, lambda eta: -1 / eta**2, lambda mu: 1 / mu),
    "sqrt": (lambda eta: np.where(eta > 0, eta**2, np.nan), lambda eta: 2 * eta, np.sqrt),
    "1/mu^2": (lambda eta: eta**-0.5, lambda eta: -(eta**-1.5) / 2, lambda mu: mu**-2),
    "logit": (special.expit, lambda eta: special.expit(eta) * special.expit(-eta), special.logit),
    "probit": (special.ndtr, lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), special.ndtri),
    "cloglog": (
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta: np.exp(eta - np.exp(eta)),
        lambda mu: np.log(-np.log1p(-mu)),
    ),
}
FAMILIES = {
    q.gaussian: (np.ones_like, ["identity", "log"]),
    q.binomial: (lambda mu: mu * (1 - mu), ["logit", "probit", "cloglog", "log"]),
    q.poisson: (lambda mu: mu, ["log", "sqrt", "identity"]),
    q.Gamma: (lambda mu: np.where(mu > 0, mu**2, np.nan), ["inverse", "identity", "log"]),
    q.inverse_gaussian: (lambda mu: mu**3, ["1/mu^2", "log"]),
}
STRUCTURES = [q.Independence(), q.Exchangeable(), q.AR1(), q.Markov(), q.Tridiagonal(), q.Toeplitz(2), q.Familial()]


class Problem:
    """A random model of small clusters of 4, with its equations written out densely."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.family = list(FAMILIES)[rng.integers(len(FAMILIES))]
        self.variance, links = FAMILIES[self.family]
        self.link, self.structure = rng.choice(links), STRUCTURES[rng.integers(len(STRUCTURES))]
        m = rng.choice([8, 15, 40])
        self.x = np.stack([np.ones((m, 4)), rng.normal(size=(m, 4)), np.arange(m)[:, None] % 2 * np.ones(4)], axis=-1)
        self.w = rng.uniform(0.5, 2, (m, 4)) if rng.uniform() < 0.3 else np.ones((m, 4))
        mu = np.exp(self.x @ [0.5, 0.4, 0.4] + rng.normal(0, 0.4, (m, 1)))
        self.y = {
            q.gaussian: mu + rng.normal(size=mu.shape),
            q.binomial: rng.uniform(size=mu.shape) < mu / (4 + mu),
            q.poisson: rng.poisson(mu),
            q.Gamma: rng.gamma(0.8, mu),
            q.inverse_gaussian: rng.wald(mu, 4),
        }[self.family].astype(float)

    def fit(self):
        columns = {"y": self.y, "x": self.x[..., 1], "g": self.x[..., 2], "w": self.w}
        data = {name: values.ravel() for name, values in columns.items()}
        data |= {"id": np.arange(self.y.size) // 4, "t": np.arange(self.y.size) % 4}
        with quiet():
            return q.qls("y ~ x + g", data, "id", self.family(self.link), "t", self.structure, weights="w")

    def parts(self, beta):
        inverse, slope, _ = LINKS[self.link]
        eta = self.x @ beta
        precision = np.sqrt(self.w / self.variance(inverse(eta)))
        return (self.y - inverse(eta)) * precision, self.x * (slope(eta) * precision)[..., None]

    def inverse(self, alpha):
        return np.linalg.inv(self.structure.matrix(np.asarray(alpha), np.arange(4.0)))

    def step(self, beta, inverse):
        """Return the scoring step, and its size relative to the residuals."""
        z, d = self.parts(beta)
        score, information = np.einsum("ijp,jk,ik->p", d, inverse, z), np.einsum("ijp,jk,ikq->pq", d, inverse, d)
        if not (np.isfinite(information).all() and np.isfinite(score).all() and np.linalg.cond(information) < 1e8):
            return None, np.inf
        step = np.linalg.solve(information, score)
        return step, np.sqrt(abs(step @ score) / (z * z).sum())

    def stage_one_slopes(self, beta, delta):
        z = self.parts(beta)[0]
        steps = 1e-7 * np.diag(np.clip(np.abs(delta), 0.01, 1))
        slopes = [(self.inverse(delta + h) - self.inverse(delta - h)) / (2 * h.max()) for h in steps]
        return [np.einsum("ij,jk,ik->", z, slope, z) / (z * z).sum() / np.abs(slope).max() for slope in slopes]

    def damped(self, beta, alpha_of):
        """Take a fifth of each scoring step. Return the solution, or None."""
        for _ in range(400):
            step, size = self.step(beta, alpha_of(beta))
            if step is None or size < 1e-8:
                return None if step is None else beta
            beta = beta + step / 5
        return None

    def least_squares_inverse(self, beta):
        """Stage one for a structure of one parameter, by a fine scan and a parabola."""
        z = self.parts(beta)[0]
        values = np.einsum("ajk,jk->a", self.inverses, z.T @ z)
        k = np.clip(np.argmin(values), 1, len(values) - 2)
        shift = np.clip((values[k - 1] - values[k + 1]) / 2 / (values[k - 1] - 2 * values[k] + values[k + 1]), -1, 1)
        return (
            self.inverse([np.interp(k + shift, np.arange(len(values)), self.grid)])
            if np.isfinite(shift)
            else self.inverses[0]
        )

    def has_solution(self, fit):
        """Say whether the damped solver gets through the phase at which the fit failed."""
        if not fit.initial.converged:
            start = np.array([LINKS[self.link][2](self.y.mean()), 0, 0])
            return self.damped(start, lambda _: np.eye(4)) is not None
        if fit.stage_one.converged:
            return self.damped(fit.stage_one.coef().to_numpy(), lambda _: self.inverse(fit.alpha)) is not None
        if len(fit.alpha) > 1:
            return False
        self.grid = np.linspace(
            *{"markov": (0, 0.95), "tridiagonal": (-0.6, 0.6)}.get(self.structure.name, (-0.33, 0.95)), 200
        )
        self.inverses = np.array([self.inverse([each]) for each in self.grid])
        return self.damped(fit.initial.coef().to_numpy(), self.least_squares_inverse) is not None

    def check(self):
        fit = self.fit()
        with np.errstate(all="ignore"):
            if not fit.converged:
                assert not self.has_solution(fit)
                return False
            for stage in (fit, fit.stage_one):
                assert self.step(stage.coef().to_numpy(), self.inverse(stage.alpha))[1] < 1e-6
            if len(fit.alpha) and not fit.stage_one.at_boundary:
                close(
                    self.stage_one_slopes(fit.stage_one.coef().to_numpy(), fit.stage_one.alpha.to_numpy()), 0, atol=1e-6
                )
        return True


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_random_fits_solve_their_equations_or_have_no_solution(first):
    assert sum(Problem(seed).check() for seed in range(first, first + 50)) > 35


def gamma_data(seed):
    rng = np.random.default_rng(seed)
    x, g = rng.normal(size=200), rng.integers(0, 2, 200)
    return {"id": np.arange(200) // 4, "x": x, "g": g, "y": rng.gamma(0.7, np.exp(7 + 0.5 * x + 0.4 * g) / 0.7)}


@pytest.mark.parametrize("link", ["inverse", "identity"])
def test_gamma_reaches_its_solution(link):
    for data in map(gamma_data, range(100)):
        fit = q.gee("y ~ x + g", data, "id", q.Gamma(link))
        mu = fit.fitted()
        terms = fit.model_matrix().mul((data["y"] - mu) / (1 if link == "inverse" else mu**2), axis=0)
        close(terms.sum() / terms.abs().sum(), 0, atol=1e-7)


@pytest.mark.parametrize("start", [[0, 0], [40, 0], [-5, 0.4], {"time": 0.01, "(Intercept)": 1}])
def test_any_start_in_range_leads_to_the_solution(rat, start):
    with quiet():
        want = q.qls("highbp ~ time", rat, "id", "binomial")
        same_fit(want.update(start=start), want)
        assert want.update(start=want.initial.coef(), maxiter=1).initial.converged
        assert not want.update(maxiter=1).initial.converged


@pytest.mark.parametrize(
    ("start", "message"),
    [([1], "one value for each of the 5"), ("a", "finite number"), ([-1, 0, 0, 0, 0], "outside the range")],
)
def test_bad_starts_are_refused(rat, start, message):
    with pytest.raises(q.QLSError, match=message):
        q.qls(RAT, rat, "id", q.Gamma("identity"), start=start)


@pytest.mark.parametrize(
    ("family", "y", "advice"),
    [
        (q.binomial("log"), lambda x, k: (x > 0.6) | (k % 5 == 0), "on the edge of their range.*default link"),
        (q.poisson("identity"), lambda x, k: np.floor(9 * x**6), "on the edge of their range.*default link"),
        (q.gaussian("log"), lambda x, k: np.where(x < 1, -0.01 + 0.001 * (k % 3), 50), "another link"),
    ],
    ids=lambda each: repr(each) if hasattr(each, "link") else "",
)
def test_only_separation_is_called_so(family, y, advice):
    x, k = np.linspace(0, 1, 200), np.arange(200)
    data = pd.DataFrame({"id": k // 2, "x": x if family.name != "gaussian" else 1.0 * (x == 1), "y": y(x, k)})
    with pytest.warns(q.ConvergenceWarning, match=advice) as caught:
        q.gee("y ~ x", data, "id", family)
    assert "separation" not in str(caught[0].message) and "maxiter" not in str(caught[0].message)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", q.DataWarning)
        assert q.gee("y ~ x", data, "id", family.name).converged
