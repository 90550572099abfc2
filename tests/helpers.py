"""Data for the tests, and a plain dense QLS that shares no code with the package."""

import io
import tracemalloc
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from pyqlspack import QLSWarning, Structure, datasets

HERE = Path(__file__).parent
RAT = "bp ~ time + group2 + group3 + group4"
HIGH = "highbp ~ time + group2 + group3 + group4"


def load(name):
    path = HERE / "datasets" / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else datasets.load(name)


def close(got, want, rtol=1e-7, atol=0.0):
    np.testing.assert_allclose(np.asarray(got, float), np.asarray(want, float), rtol, atol, equal_nan=False)


def same_fit(first, second, rtol=1e-7):
    close(first.coef(), second.coef(), rtol, atol=rtol * second.se().min())
    close(first.se(), second.se(), rtol)
    close(first.alpha, second.alpha, rtol, atol=rtol)


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QLSWarning)
        yield


@contextmanager
def memory_under(limit):
    """Assert that the block never holds `limit` bytes of its own."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


class Terminal(io.StringIO):
    def isatty(self):
        return True


def simulate(matrix, clusters=60, times=(1, 2, 3, 4, 5), seed=0, keep=1.0):
    """Gaussian y, with 0/1 and count versions, whose correlation at all the times is `matrix`."""
    rng, n = np.random.default_rng(seed), len(matrix)
    noise = (rng.standard_normal((clusters, n)) @ np.linalg.cholesky(matrix).T).ravel()
    x = rng.standard_normal(clusters * n)
    data = pd.DataFrame({"id": np.repeat(np.arange(clusters), n), "time": np.tile(times[:n], clusters), "x": x})
    data["y"] = 1 + 0.5 * x + noise
    data["event"] = (0.2 * x + noise > 0).astype(int)
    data["count"] = np.floor(np.exp(1 + 0.2 * x + 0.5 * noise))
    return data[rng.uniform(size=len(data)) < keep].reset_index(drop=True)


def ar1(alpha, n):
    return alpha ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


def generic(structure, start):
    """Return a structure with the same matrix that takes the generic dense path."""
    members = {"start": start, "matrix": lambda self, alpha, time: structure.matrix(alpha, time)}
    return type("Generic", (Structure,), members)()


class DampedExponential(Structure):
    start = {"alpha": 0.5, "theta": 1.0}
    bounds = {"alpha": (0, 1), "theta": (0, 2)}
    batched = True

    def matrix(self, alpha, time):
        gap = np.abs(time[..., :, None] - time[..., None, :])
        return alpha[0] ** (gap ** alpha[1])


class Rows:
    """A cluster's frame that remembers its columns, which pandas is slow to hand out."""

    def __init__(self, frame):
        self.frame, self.columns = frame, {}

    def __getitem__(self, names):
        if str(names) not in self.columns:
            self.columns[str(names)] = self.frame[names]
        return self.columns[str(names)]

    def __len__(self):
        return len(self.frame)

    def __getattr__(self, name):
        return getattr(self.frame, name)


class Direct:
    """The defining equations, cluster by cluster. `matrix(alpha, rows)` gives a cluster's correlation."""

    def __init__(self, data, y, x, matrix, family="gaussian"):
        places = data.groupby("id").indices.values()
        response, design = data[y].to_numpy(float), np.column_stack([np.ones(len(data)), data[x].to_numpy(float)])
        self.groups = [Rows(data.take(own)) for own in places]
        self.y, self.x = [response[own] for own in places], [design[own] for own in places]
        self.matrix, self.family = matrix, family

    def parts(self, beta):
        for y, x in zip(self.y, self.x):
            eta = x @ beta
            mu = {"gaussian": eta, "binomial": special.expit(eta), "poisson": np.exp(np.minimum(eta, 50))}[self.family]
            root = np.sqrt({"gaussian": np.ones_like(mu), "binomial": mu * (1 - mu), "poisson": mu}[self.family])
            yield (y - mu) / root, x * root[:, None]

    def inverses(self, alpha):
        return [np.linalg.inv(self.matrix(alpha, rows)) for rows in self.groups]

    def pieces(self, beta, inverses):
        """Return every H_i and U_i."""
        found = [(d.T @ inverse @ d, d.T @ inverse @ z) for (z, d), inverse in zip(self.parts(beta), inverses)]
        return np.array([h for h, _ in found]), np.array([u for _, u in found])

    def beta(self, alpha, beta, without=None):
        inverses = self.inverses(alpha)
        kept = np.arange(len(self.groups)) != without
        for _ in range(200):
            h, u = self.pieces(beta, inverses)
            step = np.linalg.solve(h[kept].sum(0), u[kept].sum(0))
            beta = beta + step
            if np.abs(step).max() < 1e-12:
                return beta
        raise AssertionError("the direct solution did not converge")

    def slopes(self, delta):
        steps = 1e-6 * np.eye(len(delta))
        return [[(a - b) / 2e-6 for a, b in zip(self.inverses(delta + h), self.inverses(delta - h))] for h in steps]

    def stage_one_equations(self, beta, delta):
        residuals = [z for z, _ in self.parts(beta)]
        return np.array([sum(z @ s @ z for z, s in zip(residuals, slope)) for slope in self.slopes(delta)])

    def stage_two(self, delta):
        slopes = self.slopes(delta)

        def equations(alpha):
            matrices = [self.matrix(alpha, rows) for rows in self.groups]
            return [sum((s * r).sum() for s, r in zip(slope, matrices)) for slope in slopes]

        return optimize.root(equations, delta, method="lm").x

    def check(self, fit):
        """Assert that a fit solves the equations of both stages."""
        beta, delta = fit.stage_one.coef().to_numpy(), fit.stage_one.alpha.to_numpy()
        close(self.stage_one_equations(beta, delta) / (fit.nobs * fit.scale), 0, atol=1e-7)
        close(beta, self.beta(delta, beta), 1e-7, 1e-8)
        close(fit.alpha, self.stage_two(delta), 1e-6, 1e-7)
        close(fit.coef(), self.beta(fit.alpha.to_numpy(), beta), 1e-7, 1e-8)


def infinitesimal_jackknife(fit, data, copies=50):
    """Return alpha's errors. One more cluster among many copies of the data shows alpha's slope by its weight."""
    many = pd.concat([data.assign(id=data["id"] + 1000 * k) for k in range(copies)])
    slopes = [
        fit.update(data=pd.concat([many, rows.assign(id=-1)])).alpha - fit.alpha for _, rows in data.groupby("id")
    ]
    return copies * np.linalg.norm(slopes, axis=0)
