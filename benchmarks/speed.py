"""Time pyqlspack beside statsmodels, pyfixest and geepack, from a DataFrame to coefficients and standard errors.

Usage: python benchmarks/speed.py [SECTION ...]
"""

import compileall
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from panels import OUTCOMES, TERMS, formula, panel
from tabulate import tabulate

import pyqlspack
from pyqlspack import Kronecker, Nested, QLSWarning, Toeplitz, datasets, gee, qls

ROWS = []


def seconds(*jobs, repeats=5):
    """Return each job's median time. The jobs take turns, so that a slow spell of the machine hits them all."""
    times = np.empty((repeats, len(jobs)))
    for turn in range(repeats):
        for place, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            times[turn, place] = time.perf_counter() - start
    return np.median(times, axis=0)


def report(work, ours, other, name, most=None, speedup=None):
    """Record our time against another's, with a target on the ratio: at `most`, or a `speedup` of at least."""
    if speedup:
        result, target, met = f"{other / ours:.0f}x faster", f"{speedup}x", other / ours >= speedup
    else:
        result, target, met = f"{ours / other:.2f}x", f"at most {most}x", ours / other <= most
    ROWS.append([work, f"{ours:.3g}", f"{name}: {other:.3g}", result, target, "met" if met else "MISSED"])
    print(*ROWS[-1], sep=" | ", file=sys.stderr)


def fit(data, family="gaussian", correlation="ar1", method=qls, **options):
    fitted = method(formula(family), data, "id", family, "time", correlation, **options)
    return np.append(fitted.coef(), fitted.se())


def agree(work, ours, theirs, tolerance):
    worst = np.abs(ours / theirs - 1).max()
    print(f"{work}: answers differ by at most {worst:.1e}", file=sys.stderr)
    if not worst < tolerance:
        raise SystemExit(f"{work}: the answers disagree")


def geepack(data, family, corstr, ours, std_err="san.se", repeats=3, alpha=()):
    """Return geepack's time, once its answers are found to agree with ours, or None if it is not installed."""
    script = Path(__file__).with_name("geepack.R")
    check = ["Rscript", "-e", "library(geepack)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print("geepack is not installed: skipped", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(f"{folder}/panel.csv", index=False)
        arguments = [f"{folder}/panel.csv", formula(family), family, corstr, std_err, repeats, *alpha]
        printed = subprocess.run(["Rscript", script, *map(str, arguments)], capture_output=True, check=True).stdout
    taken, *answers = map(float, printed.split())
    # geeglm runs at its default threshold of 1e-4, which sets how closely the answers can agree.
    agree(f"geepack {family} {corstr} {std_err}", ours, answers, 1e-3)
    return taken


def against_regression():
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    data = panel(100_000)
    models = {
        "gaussian": ("OLS", lambda: smf.ols(formula("gaussian"), data).fit()),
        "binomial": ("GLM", lambda: smf.glm(formula("binomial"), data, family=sm.families.Binomial()).fit()),
    }
    structures = {"ar1": 1, "exchangeable": 1, "markov": 1, "tridiagonal": 1.5}
    for family, (name, peer) in models.items():
        agree(f"statsmodels {name}", fit(data, family, "independence")[:9], peer().params.to_numpy(), 1e-7)
        theirs, *ours = seconds(
            lambda peer=peer: peer().bse, *(partial(fit, data, family, each) for each in structures)
        )
        for (structure, most), taken in zip(structures.items(), ours):
            report(f"1,000,000 rows, {family}, {structure}", taken, theirs, f"statsmodels {name}", most)


def against_geepack():
    data = panel(10_000)
    for family, speedup in zip(OUTCOMES, (40, 20)):
        if theirs := geepack(data, family, "ar1", fit(data, family, method=gee)):
            ours = seconds(partial(fit, data, family), repeats=9)[0]
            report(f"100,000 rows, {family}, ar1", ours, theirs, "geepack", speedup=speedup)


def iterated_jackknife():
    data = panel(500)
    job = partial(fit, data, "binomial", std_err="fij")
    alpha = qls(formula("binomial"), data, "id", "binomial", "time").alpha
    if theirs := geepack(data, "binomial", "fixed", job(), "fij", alpha=alpha):
        report("fij, 500 clusters, binomial, ar1", seconds(job)[0], theirs, "geepack", speedup=15)


def corrected_errors():
    data, kinds = panel(100_000), ("jack", "j1s", "md", "kc")
    plain, *others = seconds(*(partial(fit, data, std_err=kind) for kind in ("san.se", *kinds)))
    for kind, taken in zip(kinds, others):
        report(f"1,000,000 rows, fit with {kind}", taken, plain, "with san.se", 2)


def large_clusters():
    small, large = panel(50_000), panel(20, 25_000)
    for structure in ("ar1", "exchangeable", "markov", "tridiagonal"):
        times = seconds(partial(fit, large, correlation=structure), partial(fit, small, correlation=structure))
        report(f"20 clusters of 25,000, {structure}", *times, "clusters of 10", 2)


def untidy_data():
    data = panel(100_000)
    gaps = np.random.default_rng(2).uniform(0.2, 1.8, (100_000, 10))
    irregular = data.assign(time=gaps.cumsum(axis=1).ravel())
    shuffled = data.assign(id="patient " + data["id"].astype(str)).sample(frac=1, random_state=3)
    agree("shuffled rows", fit(shuffled, correlation="markov"), fit(data, correlation="markov"), 1e-9)
    tidy, *others = seconds(*(partial(fit, each, correlation="markov") for each in (data, irregular, shuffled)))
    for name, taken in zip(("every gap different", "shuffled, text ids"), others):
        report(f"1,000,000 rows, markov, {name}", taken, tidy, "tidy", 2)


def dense_structures():
    data = panel(10_000)
    data = data.assign(side=(data["time"] - 1) // 5, visit=(data["time"] - 1) % 5)
    moments = fit(data, correlation="unstructured", method=gee)
    if theirs := geepack(data, "gaussian", "unstructured", moments, repeats=1):
        both = Kronecker(side="exchangeable", visit="ar1")
        for name, structure in (("unstructured", "unstructured"), ("ex.fam", "ex.fam"), ("Kronecker", both)):
            ours = seconds(partial(fit, data, correlation=structure))[0]
            report(f"100,000 rows, {name}", ours, theirs, "geepack unstructured", speedup=10)


def peak_gigabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e9


def many_levels():
    import pyfixest

    data, rng = panel(50_000), np.random.default_rng(4)
    sites = np.array([f"site {k}" for k in range(200)])[rng.integers(200, size=50_000)]
    data = data.assign(site=sites[data["id"]], arm=np.array(["a", "b", "c"])[data["id"] % 3])
    jobs = {
        family: partial(qls, f"{y} ~ x1 + x2 + site + arm * factor(time)", data, "id", family, "time")
        for family, y in OUTCOMES.items()
    }
    peer = partial(pyfixest.feols, "y ~ x1 + x2 + arm * C(time) | site", data, vcov={"CRV1": "id"})
    plain, names = jobs["gaussian"](correlation="independence"), ["x1", "x2"]
    agree("pyfixest", plain.coef()[names], peer().coef()[names], 1e-7)
    theirs, *ours = seconds(lambda: peer().se(), *jobs.values(), repeats=3)
    for family, taken, most in zip(jobs, ours, (0.2, 1.5)):
        report(f"500,000 rows, {len(plain.coef())} columns, {family}, ar1", taken, theirs, "pyfixest OLS", most)
    report("The same, binomial, peak GB", peak_gigabytes(jobs["binomial"]), 1, "budget", 1)


def kronecker():
    rng, eyes = np.random.default_rng(5), panel(10_000, 20)
    days, place = rng.uniform(0.2, 1.8, (10_000, 10)).cumsum(axis=1), eyes["time"] - 1
    eyes = eyes.assign(eye=place // 10, t=days[eyes["id"], place % 10]).sample(frac=0.9, random_state=5).sort_index()
    model = partial(qls, formula("gaussian"))
    both = partial(model, eyes, "id", correlation=Kronecker(eye="exchangeable", t="markov"))
    markov = partial(model, eyes, ["id", "eye"], time="t", correlation="markov")
    report("Kronecker, 10,000 people at their own dates, 10% missing", *seconds(both, markov, repeats=3), "markov", 5)

    def crossed(clusters, people, periods, share=1.0):
        data = panel(clusters, people * periods)
        data = data.assign(person=(data["time"] - 1) // periods, t=(data["time"] - 1) % periods)
        return partial(
            model, data.sample(frac=share, random_state=6), "id", correlation=Kronecker(person="exc", t="ar1")
        )

    report("Kronecker, 20 clusters of 80 by 5, 10% missing", seconds(crossed(20, 80, 5, 0.9))[0], 2, "budget", 1)
    report(
        "Kronecker, 3 clusters of 2 by 10,000", *seconds(crossed(3, 2, 10_000), crossed(3, 2, 1000)), "2 by 1,000", 12
    )


def toeplitz():
    jobs = [partial(fit, panel(20, size), correlation=Toeplitz(3)) for size in (3600, 360)]
    report("Toeplitz(3), 20 clusters of 3,600", *seconds(*jobs), "of 360", 12)


def printing():
    job = partial(qls, formula("gaussian"), panel(100_000), "id", time="time")
    fits = [job() for _ in range(5)]
    report("1,000,000 rows, printing the summary", *seconds(lambda: repr(fits.pop()), job), "the fit", 0.5)


def other_methods():
    data = panel(100_000)
    grades, stays = np.digitize(data["y"], [-1, 0, 1]), np.random.default_rng(7).uniform(size=len(data)) < 0.95
    seen = data[(~pd.Series(stays)).groupby(data["id"]).cumsum().groupby(data["id"]).shift(fill_value=0) == 0]
    ordinal = partial(qls, f"grade ~ {TERMS}", data.assign(grade=grades), "id", "ordinal", "time")
    report(
        "1,000,000 rows, ordinal of 4 levels, ar1",
        *seconds(ordinal, partial(fit, data, "binomial"), repeats=3),
        "binomial",
        4,
    )
    weighted = partial(fit, seen, dropout="y + time")
    report(
        f"{len(seen):,} rows, weighted for dropout", *seconds(weighted, partial(fit, seen), repeats=3), "unweighted", 10
    )
    with_degrees = lambda: qls(formula("gaussian"), data, "id", time="time", std_err="cr2").tidy()  # noqa: E731
    report("1,000,000 rows, cr2 with its df", *seconds(with_degrees, partial(fit, data), repeats=3), "with san.se", 10)
    large = panel(30, 20_000)
    large = large.assign(ward=(large["time"] - 1) // 1000, patient=(large["time"] - 1) // 5)
    for family in OUTCOMES:
        jobs = [partial(fit, large, family, each) for each in (Nested("ward", "patient"), "exchangeable")]
        report(f"30 clusters of 20,000, {family}, Nested", *seconds(*jobs, repeats=3), "exchangeable", 5)


def scale_model():
    data = panel(100_000)
    for family in OUTCOMES:
        times = seconds(partial(fit, data, family, scale="~ factor(time)"), partial(fit, data, family))
        report(f"1,000,000 rows, {family}, a scale for each time", *times, "one scale", 3)


def penalty():
    data = panel(100_000)
    times = seconds(partial(fit, data, "binomial", penalty="firth"), partial(fit, data, "binomial"), repeats=3)
    report("1,000,000 rows, binomial, Firth's penalty", *times, "without", 3)


def adjustments():
    data = panel(200, 12)
    means = qls("y ~ factor(time) + x1", data, "id", time="time", std_err="cr2").emmeans("time")
    jobs = [lambda adjust=each: means.pairs(adjust=adjust).tidy() for each in ("tukey", "sidak")]
    report("66 pairs under cr2, Tukey", *seconds(*jobs), "Sidak", 30)


def on_dask():
    import dask.dataframe as dd
    from distributed import Client

    with tempfile.TemporaryDirectory() as folder:
        for part in range(10):
            panel(50_000, seed=part, first_id=part * 50_000).to_parquet(f"{folder}/part.{part}.parquet")
        jobs = [lambda: fit(dd.read_parquet(folder)), partial(fit, pd.read_parquet(folder))]
        report("5,000,000 rows in 10 Parquet files, threads", *seconds(*jobs, repeats=3), "in memory", 1.5)
        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
            report("The same on two worker processes", *seconds(*jobs, repeats=3), "in memory", 3)


def growth():
    """Ten times the rows should take about ten times the time and memory."""
    frames = [panel(clusters).assign(grade=lambda d: np.digitize(d["y"], [-1, 0, 1])) for clusters in (50_000, 5000)]

    def after(job):
        return lambda data: job(qls(formula("gaussian"), data, "id", time="time"))

    jobs = {
        "nominal": lambda data: qls(f"grade ~ {TERMS}", data, "id", "nominal", "time"),
        "Firth": partial(fit, family="binomial", penalty="firth"),
        "decay": partial(fit, correlation="decay"),
        "a scale model": partial(fit, scale="~ factor(time)"),
        "fg": partial(fit, std_err="fg"),
        "sampled margins": after(lambda each: each.margins(covariates="sampled").tidy()),
        "assess": after(lambda each: each.assess("x1")),
        "simulate": after(lambda each: each.simulate()),
    }
    for name, job in jobs.items():
        both = [partial(job, data) for data in frames]
        report(f"500,000 rows, {name}", *seconds(*both, repeats=1), "50,000 rows", 12)
        report(f"500,000 rows, {name}, peak GB", *map(peak_gigabytes, both), "50,000 rows", 12)


def against_products():
    data = panel(100_000)
    x = np.column_stack([np.ones(len(data)), data.filter(like="x")]).copy(order="C")
    report("1,000,000 rows, gaussian, ar1", *seconds(partial(fit, data), lambda: x.T @ x), "one X'X", 8)


def ten_million():
    small, large = panel(100_000), panel(1_000_000)
    report("10,000,000 rows, ar1", *seconds(partial(fit, large), partial(fit, small)), "1,000,000 rows", 12)
    report(
        "10,000,000 rows, peak GB", peak_gigabytes(partial(fit, large)), len(large) * 9 * 8 / 1e9, "design matrix", 2.5
    )


def small_fit():
    rat = datasets.load("rat")
    model = "bp ~ time + group2 + group3 + group4"
    taken = seconds(lambda: qls(model, rat, "id", time="time", correlation="markov").se(), repeats=101)[0]
    report("The rats, markov", taken, 0.015, "budget", 1)


def import_time():
    # pip compiles what it installs, but an editable install may never have been compiled.
    compileall.compile_dir(Path(pyqlspack.__file__).parent, quiet=1)
    jobs = [partial(subprocess.run, [sys.executable, "-c", f"import {name}"]) for name in ("pyqlspack", "formulaic")]
    report("import pyqlspack", *seconds(*jobs, repeats=15), "import formulaic", 1.2)


SECTIONS = {
    section.__name__: section
    for section in (
        against_regression,
        against_geepack,
        iterated_jackknife,
        corrected_errors,
        large_clusters,
        untidy_data,
        dense_structures,
        many_levels,
        kronecker,
        toeplitz,
        printing,
        other_methods,
        scale_model,
        penalty,
        adjustments,
        on_dask,
        growth,
        against_products,
        ten_million,
        small_fit,
        import_time,
    )
}

if __name__ == "__main__":
    # The simulated outcomes suit no one structure, and timing does not mind.
    warnings.simplefilter("ignore", QLSWarning)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
    print(tabulate(ROWS, ["Work", "Seconds", "Against", "Result", "Target", ""], "github", disable_numparse=True))
