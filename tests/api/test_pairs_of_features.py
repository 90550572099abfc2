"""Every pair of features gives finite numbers, or is refused as docs/limits.md says."""

import itertools
import pickle
import random

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import DampedExponential, ar1, quiet, same_fit, simulate
from matplotlib.figure import Figure

import pyqlspack as q

RESPONSES = {
    "gaussian": "y",
    "binomial": "event",
    "poisson": "count",
    "Gamma": "size",
    "inverse.gaussian": "size",
    "negative.binomial": "spread",
    "ordinal": "grade",
    "nominal": "grade",
}
OBJECTS = {
    "Toeplitz": q.Toeplitz(2),
    "Nested": q.Nested("half"),
    "Kronecker": q.Kronecker(half="exchangeable", place="ar1"),
    "Fixed": q.Fixed(ar1(0.3, 4)),
    "own": DampedExponential(),
}
NAMED = ["ar1", "independence", "exchangeable", "markov", "decay", "tridiagonal", "unstructured", "fam", "ex.fam"]
#: The first level of each is the plain one.
FEATURES = {
    "method": ["qls", "gee"],
    "family": list(RESPONSES),
    "correlation": [*NAMED, *OBJECTS],
    "std_err": ["san.se", "jack", "j1s", "fij", "model", "cr1", "cr2", "kc", "md", "fg", "boot"],
    "weights": [None, "w"],
    "waves": [None, "time"],
    "dropout": [None, "y"],
    "debias": [False, True],
    "aliased": ["refuse", "drop"],
    "dask": [False, True],
}
PLAIN = {name: levels[0] for name, levels in FEATURES.items()}
#: A level, and the levels of other features that it is refused with.
REFUSALS = {
    ("method", "gee"): {"correlation": ["markov", "decay", "fam", "ex.fam", "Kronecker", "own"], "debias": [True]},
    ("dask", True): {"std_err": ["fij", "boot"]},
    ("waves", "time"): {"correlation": ["Nested", "Kronecker"]},
    ("dropout", "y"): {
        "dask": [True],
        "std_err": ["model", "fij"],
        "family": ["ordinal", "nominal"],
        "correlation": ["fam", "ex.fam", "Nested", "Kronecker"],
    },
}
REFUSED = [
    dict([first, (name, level)]) for first, others in REFUSALS.items() for name in others for level in others[name]
]


def is_refused(case):
    needs_qls = case["family"] in ("ordinal", "nominal") and case["correlation"] != "independence"
    return (case["method"] == "gee" and needs_qls) or any(pair.items() <= case.items() for pair in REFUSED)


def pairs_of(case):
    return set(itertools.combinations(case.items(), 2))


def covering_cases():
    """Return cases that are not refused, and among them hold every pair of levels that is not."""
    rng, cases = random.Random(0), []
    levels = [(name, level) for name in FEATURES for level in FEATURES[name]]
    wanted = [pair for pair in itertools.combinations(levels, 2) if len(dict(pair)) == 2 and dict(pair) not in REFUSED]
    # Dask is slow to start, so its pairs come first and no other case uses it.
    wanted.sort(key=lambda pair: ("dask", True) not in pair)
    while wanted:
        left, drawn = set(wanted), []
        while len(drawn) < 20:
            case = {name: rng.choice(each) for name, each in FEATURES.items()} | {"dask": False} | dict(wanted[0])
            drawn += [] if is_refused(case) else [case]
        cases.append(max(drawn, key=lambda case: len(pairs_of(case) & left)))
        covered = pairs_of(cases[-1])
        wanted = [pair for pair in wanted if pair not in covered]
    return cases


def trial(leaves_for_good):
    data, rng = simulate(0.15 + 0.85 * ar1(0.3, 4), 70, seed=3), np.random.default_rng(1)
    data = data.assign(
        arm=np.where(data["id"] % 2, "new", "old"),
        u=(u := rng.normal(size=len(data))),
        twice=2 * u,
        w=1.0 + data["id"] % 3,
        half=data["time"] > 2,
        place=data["time"] % 2,
        size=np.exp(data["y"] / 4),
        spread=np.floor(np.exp(data["y"])),
        grade=np.digitize(data["y"], [0.5, 1.5]),
    )
    missed = (data["time"] > 1) & (rng.uniform(size=len(data)) < 0.12)
    data.loc[missed.groupby(data["id"]).cummax() if leaves_for_good else missed, list(set(RESPONSES.values()))] = np.nan
    return data


DATA = {None: trial(False), "y": trial(True)}


def fit_case(case, data):
    options = {name: case[name] for name in ("std_err", "weights", "waves", "dropout", "debias", "aliased")}
    family = case["family"] + '(link="log")' * (RESPONSES[case["family"]] == "size")
    return getattr(q, case["method"])(
        f"{RESPONSES[case['family']]} ~ arm + x + u{' + twice' * (case['aliased'] == 'drop')}",
        dd.from_pandas(data, npartitions=1) if case["dask"] else data,
        "id",
        family,
        None if case["correlation"] == "Kronecker" else "time",
        OBJECTS.get(case["correlation"], case["correlation"]),
        tol=1e-5,
        draws=3,
        **{name: level for name, level in options.items() if level != PLAIN[name]},
    )


def is_finite(value):
    if isinstance(value, list):
        return all(map(is_finite, value))
    return np.isfinite(np.asarray(dask.compute(value)[0], float)).all()


def with_degrees(table):
    """Leave out the terms that aliasing leaves nothing to test in."""
    return table[(table["Df"] > 0) | ~table.index.isin(["u", "twice"])]


def drawing(which):
    return lambda fit: fit.plot(which, Figure().subplots()).dataLim.get_points()


NEW = pd.DataFrame({"arm": ["new", "old"], "x": [0.0, 1.0], "u": [0.0, 1.0], "twice": [0.0, 2.0]})
METHODS = {
    "summary": lambda fit: [fit.summary().coefficients, len(fit.summary().to_html() + fit.summary().to_latex())],
    "alpha's error": lambda fit: fit.summary().correlation["Estimate" if fit.at_boundary else "Std.err"],
    "vcov": lambda fit: fit.vcov(),
    "confint": lambda fit: fit.confint(),
    "tidy": lambda fit: fit.tidy().drop(columns="term"),
    "glance": lambda fit: fit.glance().select_dtypes("number").drop(columns="alpha"),
    "wald_test": lambda fit: fit.wald_test("x = 0"),
    "anova": lambda fit: [
        with_degrees(fit.anova()),
        with_degrees(fit.anova(type=3)),
        fit.anova(fit.update(". ~ . - arm")),
    ],
    "score test": lambda fit: with_degrees(fit.anova(type=2, test="score")),
    "contrast": lambda fit: fit.contrast(" + ".join(fit.coef().index[1:3])).vcov(),
    "emmeans": lambda fit: fit.emmeans("arm").pairs().vcov(),
    "emtrends": lambda fit: fit.emtrends("arm", "x").vcov(),
    "margins": lambda fit: fit.margins("arm").vcov(),
    "slopes": lambda fit: fit.slopes("x").vcov(),
    "rows": lambda fit: [fit.fitted(), fit.residuals(), fit.weights(), fit.model_matrix(), fit.predict()],
    "predict": lambda fit: [fit.predict(NEW, "response"), fit.predict(NEW, interval="confidence", se_fit=True)],
    "working_correlation": lambda fit: fit.working_correlation(),
    "prentice_bounds": lambda fit: fit.prentice_bounds(),
    "proportional_odds": lambda fit: with_degrees(fit.proportional_odds()),
    "qic": lambda fit: [fit.qic(), fit.qic("sas")],
    "influence": lambda fit: fit.influence(),
    "stages": lambda fit: [fit.initial.coef(), (fit.stage_one or fit).coef()],
    "compare": lambda fit: q.compare(fit, fit)[["CIC", "QIC", "RJ"]],
    "regression_table": lambda fit: len(str(q.regression_table(fit))),
    "pool": lambda fit: q.pool([fit, fit]).se(),
    "pickle": lambda fit: pickle.loads(pickle.dumps(fit)).se(),
} | {
    f"plot {which}": drawing(which)
    for which in ("residuals", "correlation", "working_correlation", "influence", "forest", "weights")
}
#: The methods that are for some fits alone, and what they say to the others.
ONLY_FOR = {
    "prentice_bounds": ("family", "binomial", 'family="binomial"'),
    "proportional_odds": ("family", "ordinal", 'family="ordinal"'),
    "plot weights": ("dropout", "y", "Give dropout="),
}
NOT_FOR = {("emtrends", "nominal"): "slopes", ("predict", "nominal"): "margins"}
CASES = covering_cases()


def label(case):
    return "-".join(f"{name}={level}" for name, level in case.items() if level != PLAIN[name])


def with_every_level(cases):
    """Return few cases that among them hold every level, by taking the one that adds most each time."""
    left = {item for case in cases for item in case.items()}
    while left:
        yield (best := max(cases, key=lambda case: len(left & case.items())))
        left -= best.items()


def options_that_matter(case):
    has_alpha = case["correlation"] not in ("independence", "Fixed")
    leaves_gaps = case["correlation"] in ("ar1", "tridiagonal", "Toeplitz") and not case["dropout"]
    matters = {"std_err": True, "weights": True, "dropout": True, "debias": has_alpha, "waves": leaves_gaps}
    return [name for name in matters if matters[name] and case[name] != PLAIN[name]]


@pytest.fixture(autouse=True)
def quietly_in_process():
    with quiet(), dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize(("number", "case"), list(enumerate(CASES)), ids=list(map(label, CASES)))
def test_each_pair_fits_and_its_options_count(number, case):
    data = DATA[case["dropout"]]
    fit = fit_case(case, data)
    assert fit.converged and is_finite([fit.coef(), fit.se(), fit.alpha, fit.scale])
    if case["dask"]:
        same_fit(fit, fit_case(case | {"dask": False}, data))
    elif options := options_that_matter(case):
        # The options take turns, which saves most of the refits.
        name = options[number % len(options)]
        without = fit_case(case | {name: PLAIN[name]}, data)
        assert not np.allclose([*fit.se(), *fit.alpha], [*without.se(), *without.alpha], 1e-4, 0), name


@pytest.mark.parametrize("case", list(with_every_level(CASES[::-1])), ids=label)
def test_each_method_answers_at_every_level(case):
    fit = fit_case(case, DATA[case["dropout"]])
    for name, method in METHODS.items():
        feature, level, mend = ONLY_FOR.get(name, ("method", case["method"], None))
        if mend := NOT_FOR.get((name, case["family"]), None if case[feature] == level else mend):
            with pytest.raises(q.QLSError, match=mend):
                method(fit)
        else:
            assert is_finite(method(fit)), name


@pytest.mark.parametrize("pair", [*REFUSED, {"method": "gee", "family": "ordinal"}], ids=label)
def test_each_refusal_names_a_feature_and_a_mend(pair):
    # gee() has no such argument as debias, which Python reports as a TypeError.
    with pytest.raises(TypeError if "debias" in pair else q.QLSError, match=r"[uU]se |Leave out |[iI]mpute") as caught:
        fit_case(PLAIN | pair, DATA[pair.get("dropout")])
    assert any(str(word).lower() in str(caught.value).lower() for word in (*pair, *pair.values()))


def test_a_prediction_without_error_has_an_interval_under_cr2():
    fit = q.qls("y ~ 0 + x", DATA[None], "id", std_err="cr2")
    assert fit.predict({"x": [0.0]}, interval="confidence").to_numpy().tolist() == [[0, 0, 0]]
