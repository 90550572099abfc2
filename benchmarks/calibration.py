"""A seeded study of bias, coverage and feasibility.

Usage: python benchmarks/calibration.py [REPLICATES [STUDY ...]]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from scipy.special import expit, logit, ndtr
from tabulate import tabulate

import pyqlspack as q

TIMES = np.array([0.0, 1, 2, 4, 6])
BETA = {"(Intercept)": -0.3, "arm": 0.5, "time": 0.03}
CLUSTERS = (15, 50, 200)
FAMILIES = ("gaussian", "binomial")
TRUTHS = ((q.AR1(), 0.5), (q.Exchangeable(), 0.3), (q.Markov(), 0.6))
KINDS = ("san.se", "kc", "md")


def simulate(rng, clusters, family, matrix):
    """Return data whose means follow BETA and whose correlation is exactly `matrix`."""
    arm = np.arange(clusters) % 2
    eta = BETA["(Intercept)"] + BETA["arm"] * arm[:, None] + BETA["time"] * TIMES
    if family == "gaussian":
        y = eta + rng.standard_normal(eta.shape) @ np.linalg.cholesky(matrix).T
    else:
        # Each outcome's probability is linear in the earlier ones, with the slopes that give this correlation.
        mu, y = expit(eta), np.zeros(eta.shape)
        spread = np.sqrt(mu * (1 - mu))
        for j in range(len(TIMES)):
            slopes = np.linalg.solve(matrix[:j, :j], matrix[:j, j])
            chance = mu[:, j] + spread[:, j] * (((y - mu) / spread)[:, :j] @ slopes)
            if not ((chance >= 0) & (chance <= 1)).all():
                raise ValueError("this construction cannot give that correlation")
            y[:, j] = rng.uniform(size=clusters) < chance
    ids = np.repeat(np.arange(clusters), len(TIMES))
    return {"id": ids, "arm": arm[ids], "time": np.tile(TIMES, clusters), "y": y.ravel()}


def samples(seed, replicates, clusters, family, structure, alpha):
    warnings.simplefilter("ignore", q.QLSWarning)
    rng, matrix = np.random.default_rng(seed), structure.matrix(np.array([alpha]), TIMES)
    return (simulate(rng, clusters, family, matrix) for _ in range(replicates))


def coverage(seed, replicates, setting):
    """A fit that gives no interval counts as a miss."""
    family, (structure, alpha), clusters = setting
    found = []
    for data in samples(seed, replicates, clusters, family, structure, alpha):
        fit = q.qls("y ~ arm + time", data, "id", family, "time", structure)
        estimate, _, lower, upper = fit.summary().correlation.iloc[0]
        limits = [fit.confint(std_err=kind).loc["arm"] for kind in KINDS]
        covers = [fit.converged and low < BETA["arm"] < high for low, high in limits]
        found.append([estimate - alpha, lower < alpha < upper, *covers])
    bias, *shares = np.mean(found, axis=0)
    return [family, f"{structure.name} {alpha}", clusters, f"{bias:+.3f}", *percentages(shares)]


def feasibility(seed, replicates, setting):
    (family, structure, alpha), clusters = setting
    found = []
    for data in samples(seed, replicates, clusters, family, structure, alpha):
        fits = (method("y ~ arm + time", data, "id", family, "time", "tridiagonal") for method in (q.gee, q.qls))
        by_moments, by_qls = (fit.at_boundary for fit in fits)
        found.append([by_moments, by_qls, by_moments and not by_qls])
    return [family, f"{structure.name} {alpha}", clusters, *percentages(np.mean(found, axis=0))]


def boundary(seed, replicates, setting):
    """Compare the slope of time with that under independence, in the data sets where stage two is infeasible."""
    (visits, alpha), clusters = setting
    warnings.simplefilter("ignore", q.QLSWarning)
    rng, times, errors = np.random.default_rng(seed), np.arange(visits), []
    root, ids = np.linalg.cholesky(q.AR1().matrix([alpha], times)), np.repeat(np.arange(clusters), visits)
    for _ in range(replicates):
        y = rng.standard_normal((clusters, visits)) @ root.T
        data = {"id": ids, "arm": ids % 2, "time": np.tile(times, clusters), "y": y.ravel()}
        fit = q.qls("y ~ arm + time", data, "id", time="time", correlation="tridiagonal")
        if fit.at_boundary:
            errors.append([each.coef()[["time", "arm"]] ** 2 for each in (fit, fit.initial)])
    ours, plain = np.mean(errors, axis=0)
    return [
        "gaussian",
        f"ar1 {alpha}, {visits} visits",
        clusters,
        len(errors),
        *(f"{each:.2f}" for each in ours / plain),
    ]


def with_dropout(rng, data):
    """Blank the responses after a subject leaves, which is likelier after a high one."""
    y = data["y"].reshape(-1, len(TIMES))
    stays = rng.uniform(size=y.shape) < expit(1.8 - 0.5 * (y - y.mean()) / y.std())
    is_seen = np.cumprod(np.column_stack([np.ones(len(y)), stays[:, :-1]]), axis=1) > 0
    return data | {"y": np.where(is_seen, y, np.nan).ravel()}


def dropout(seed, replicates, setting):
    """The bias of the slope of time and the coverage of its interval, with no weights and with each method's."""
    family, (structure, alpha), clusters = setting
    rng, found = np.random.default_rng(seed + 1000), []
    for data in samples(seed, replicates, clusters, family, structure, alpha):
        plain = q.qls("y ~ arm + time", with_dropout(rng, data), "id", family, "time", structure)
        fits = [plain.initial, plain, plain.update(dropout="y")]
        fits.append(q.gee(plain.formula, with_dropout(rng, data), "id", family, "time", structure, dropout="y"))
        limits = [fit.confint().loc["time"] for fit in fits]
        found.append([[each.mean() - BETA["time"], each.iloc[0] < BETA["time"] < each.iloc[1]] for each in limits])
    cells = (f"{bias:+.4f} ({100 * share:.1f})" for bias, share in np.mean(found, axis=0))
    return [family, f"{structure.name} {alpha}", clusters, *cells]


def few_clusters(seed, replicates, setting):
    """Clusters of 5 to 100 rows. A binary cluster's risk comes from the beta law that gives the correlation."""
    family, (_, alpha), clusters = setting
    warnings.simplefilter("ignore", q.QLSWarning)
    rng, found = np.random.default_rng(seed), []
    for _ in range(replicates):
        ids, arm = np.repeat(np.arange(clusters), rng.integers(5, 101, clusters)), np.arange(clusters) % 2
        eta = BETA["(Intercept)"] + BETA["arm"] * arm
        if family == "gaussian":
            y = (eta + rng.normal(0, alpha**0.5, clusters))[ids] + rng.normal(0, (1 - alpha) ** 0.5, len(ids))
        else:
            y = rng.uniform(size=len(ids)) < rng.beta(*expit([eta, -eta]) * (1 / alpha - 1))[ids]
        plain = q.qls("y ~ arm", {"id": ids, "arm": arm[ids], "y": y}, "id", family, correlation="exchangeable")
        debiased = plain.update(debias=True, std_err="cr2")
        limits = [plain.confint(), plain.confint(std_err="kc"), plain.confint(std_err="cr2"), debiased.confint()]
        covers = [each.loc["arm"].iloc[0] < BETA["arm"] < each.loc["arm"].iloc[1] for each in limits]
        estimate, _, lower, upper = debiased.summary().correlation.iloc[0]
        found.append([plain.alpha.item(), estimate, *covers, lower < alpha < upper])
    means = np.mean(found, axis=0)
    return [family, f"exchangeable {alpha}", clusters, *(f"{each:.3f}" for each in means[:2]), *percentages(means[2:])]


def debiased_alpha(seed, replicates, setting):
    family, (structure, alpha), clusters = setting
    found = []
    for data in samples(seed, replicates, clusters, family, structure, alpha):
        fit = q.qls("y ~ arm + time", data, "id", family, "time", structure, "cr2", debias=True)
        estimate, _, lower, upper = fit.summary().correlation.iloc[0]
        found.append([estimate - alpha, lower < alpha < upper])
    bias, share = np.mean(found, axis=0)
    return [family, f"{structure.name} {alpha}", clusters, f"{bias:+.3f}", *percentages([share])]


def ordinal(seed, replicates, setting):
    """A correlated normal is made logistic and cut into four levels, so that the odds are proportional."""
    (structure, alpha), clusters = setting
    found = []
    for data in samples(seed, replicates, clusters, "gaussian", structure, alpha):
        eta = BETA["arm"] * data["arm"] + BETA["time"] * data["time"]
        latent = eta + logit(ndtr(data["y"] - eta - BETA["(Intercept)"]))
        fit = q.qls(
            "y ~ arm + time", data | {"y": np.digitize(latent, [-1, 0.3, 1.5])}, "id", "ordinal", "time", structure
        )
        covers = [low < BETA[name] < high for name, (low, high) in fit.confint().iloc[:2].iterrows()]
        found.append([*covers, fit.proportional_odds().iloc[-1, -1] < 0.05])
    return ["ordinal", f"latent {structure.name} {alpha}", clusters, *percentages(np.mean(found, axis=0))]


def scale_model(seed, replicates, setting):
    """The standard deviation rises from 1 to 3 over four visits. The slope of time is 0."""
    (structure, alpha), clusters = setting
    rng, times, found = np.random.default_rng(seed), np.arange(4), []
    root, ids = np.linalg.cholesky(structure.matrix(np.array([alpha]), times)), np.repeat(np.arange(clusters), 4)
    for _ in range(replicates):
        y = rng.standard_normal((clusters, 4)) @ root.T * np.linspace(1, 3, 4)
        data = {"id": ids, "time": np.tile(times, clusters), "y": y.ravel()}
        plain = q.qls("y ~ time", data, "id", time="time", correlation=structure)
        fit = plain.update(scale="~ factor(time)")
        summary = fit.summary()
        (gamma, error), (_, _, lower, upper) = summary.scale.iloc[-1], summary.correlation.iloc[0]
        covers = [fit.confint().loc["time"].prod() < 0, abs(gamma - np.log(9)) < 1.96 * error, lower < alpha < upper]
        found.append([plain.coef()["time"] ** 2, fit.coef()["time"] ** 2, *covers])
    before, after, *shares = np.mean(found, axis=0)
    return ["gaussian", f"{structure.name} {alpha}", clusters, f"{after / before:.2f}", *percentages(shares)]


def percentages(shares):
    return [f"{100 * each:.1f}" for each in shares]


def run(study, settings, replicates, headings):
    with ProcessPoolExecutor() as pool:
        rows = pool.map(study, range(len(settings)), [replicates] * len(settings), settings)
        print(tabulate(rows, ["Outcome", "Truth", "Clusters", *headings], "github", disable_numparse=True), "\n")


STRAINED = [("gaussian", q.Tridiagonal(), 0.5), ("gaussian", q.AR1(), 0.6), ("binomial", q.AR1(), 0.6)]
STUDIES = {
    coverage: (product(FAMILIES, TRUTHS, CLUSTERS), ["Bias of alpha", "alpha", *KINDS]),
    feasibility: (product(STRAINED, CLUSTERS), ["GEE infeasible", "QLS at boundary", "GEE only"]),
    dropout: (product(FAMILIES, TRUTHS[:2], [500]), ["Independence", "qls", "qls, weighted", "gee, weighted"]),
    few_clusters: (
        product(FAMILIES, [(q.Exchangeable(), 0.05), (q.Exchangeable(), 0.2)], [10, 20]),
        ["alpha", "debiased", "san.se", "kc", "cr2", "cr2, debiased", "alpha, debiased"],
    ),
    debiased_alpha: (product(FAMILIES, TRUTHS, [15, 50]), ["Bias of alpha", "alpha"]),
    ordinal: (product(TRUTHS, [150]), ["arm", "time", "Test rejects"]),
    scale_model: (product(TRUTHS[:2], [100]), ["Variance of the slope", "time", "gamma", "alpha"]),
    boundary: (product([(8, 0.9), (12, 0.95)], CLUSTERS), ["At the boundary", "time", "arm"]),
}

if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for study, (settings, headings) in STUDIES.items():
        if study.__name__ in sys.argv[2:] or not sys.argv[2:]:
            run(study, list(settings), replicates, headings)
