"""Refusals are short and name the real cause, other tools' words get advice, and warnings are rare."""

import inspect
import re
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ar1, close, load, same_fit, simulate

import pyqlspack as q
from pyqlspack import QLSError, gee, qls

D = load("awkward")
FIT = gee("y ~ arm * factor(t)", D, "id")
RESULTS = [FIT, q.pool([FIT, FIT]), FIT.emmeans("arm"), FIT.summary(), q.regression_table(FIT)]
CALLABLES = {
    **{name: each for name in q.__all__ if inspect.isfunction(each := getattr(q, name))},
    **{each.__name__: each for each in (q.datasets.load, q.Dropout, q.AR1, q.Toeplitz, q.Fixed, q.Nested)},
    **{
        f"{type(result).__name__}.{name}": getattr(result, name)
        for result in RESULTS
        for name, _ in inspect.getmembers(type(result), inspect.isfunction)
        if not name.startswith("_")
    },
}


def frames_of_ours(error):
    frames = [] if error is None else traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(q.__file__).parent in Path(each.filename).parents]
    return len(own) + (frames_of_ours(error.__cause__) if error else 0)


@pytest.mark.parametrize("name", [name for name in CALLABLES if name != "expand_grid"])  # Its keywords are columns.
def test_the_whole_interface_explains_a_strange_keyword(name):
    with pytest.raises((TypeError, QLSError), match=r"has no argument 'zzz'\.") as caught:
        CALLABLES[name](zzz=1)
    assert not re.search(r"\b_[A-Za-z]|Answers|unexpected", str(caught.value))


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ("emmeans('arm', regrid='response')", 'type="response"'),
        ("tidy(conf_int=True)", "always has the intervals"),
        ("tidy(conf_level=0.9)", "Use level="),
        ("margins(dydx='arm')", r'slopes\("x"\)'),
        ("emmeans('arm').pairs(infer=True)", r"tidy\(\)"),
        ("emmeans()", r"^emmeans\(\) cannot be called so: missing .* 'specs'"),
        ("fitted(conf_level=0.9)", "It takes none"),
    ],
)
def test_other_tools_keywords(call, advice):
    with pytest.raises(TypeError, match=advice):
        eval(f"FIT.{call}")


def failing(x):
    raise KeyError("my own")


@pytest.mark.parametrize(
    "call",
    [
        lambda: gee("y ~ arn", D, "id"),
        lambda: gee("y ~ failing(x)", D, "id"),
        lambda: FIT.emmeans("arm").contrast("trt.vs.ctrl", ref="none"),
        lambda: FIT.update(correlation=q.Kronecker(t="none")),
        lambda: q.binomial("none"),
    ],
)
def test_a_refusal_is_short_unless_asked(call, monkeypatch):
    with pytest.raises(QLSError) as caught:
        call()
    assert frames_of_ours(caught.value) <= 2 and type(caught.value) is QLSError
    monkeypatch.setenv("PYQLSPACK_TRACEBACK", "1")
    with pytest.raises(QLSError) as caught:
        call()
    assert frames_of_ours(caught.value) > 2


def test_the_users_own_frames_and_an_unexpected_error_are_kept(monkeypatch):
    with pytest.raises(QLSError) as caught:
        gee("y ~ failing(x)", D, "id")
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "failing"
    monkeypatch.setattr(np.linalg, "eigh", failing)
    with pytest.raises(KeyError) as caught:
        FIT.update()
    assert frames_of_ours(caught.value) > 5


@pytest.mark.filterwarnings("ignore::pyqlspack.DataWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"formula": "y ~ arm * x"},
        {"formula": "y ~ factor(arm) * x"},
        {"formula": "arm ~ x", "family": "binomial"},
        {"formula": "y ~ arm", "std_err": "md"},
    ],
)
def test_a_refusal_names_the_untidy_label(changes):
    with pytest.raises(QLSError, match="This may be why: arm has levels that differ .* 'drug '"):
        gee(**{"data": D.assign(arm=D.arm.mask(D.index == 0, "drug ")), "id": "id"} | changes)


def test_a_refusal_names_a_comparison_that_never_holds_and_a_header_with_a_space():
    with pytest.raises(QLSError, match="No rows are left.*Did you mean 'drug'"):
        gee("y ~ x", D, "id", subset='arm == "Drug"')
    with pytest.raises(QLSError, match="Did you mean 'y '"):
        gee("y ~ x", D.rename(columns={"y": "y "}), "id")


def test_contrasts_take_other_groups():
    means, want = FIT.emmeans("~ arm * t"), FIT.emmeans("t", by="arm").pairs().tidy()
    for found in (means.pairs(by="arm"), means.contrast("pairwise", simple="t")):
        pd.testing.assert_frame_equal(found.tidy(), want)
    differences = FIT.emmeans("arm", by="t").pairs()
    twice = means.contrast(interaction="pairwise").tidy().estimate
    close(differences.pairs(by=None).tidy().estimate, twice)
    assert list(differences.pairs(simple="t").tidy())[:2] == ["contrast1", "contrast"]


def test_a_dict_labels_combinations():
    found = FIT.contrast({"a": [1, 1, 0, 0, 0, 0, 0, 0], "b": "armplacebo * 2", "c": {"armplacebo": 3}}).tidy()
    assert list(found.contrast) == ["a", "b", "c"]
    close(found.estimate, [FIT.coef().iloc[:2].sum(), 2 * FIT.coef().iloc[1], 3 * FIT.coef().iloc[1]])


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("ns(x, 2, B = c(0, 9))", "ns(x, 2, Boundary.knots = c(0, 9))"),
        ("bs(x, deg = 2, k = 1)", "bs(x, degree = 2, knots = 1)"),
        ("cut(x, quantile(x, prob = 0:2 / 2), inc = TRUE)", "cut(x, quantile(x, 0:2 / 2), include.lowest = TRUE)"),
        ("C(t, contr.treatment, b = 2)", "C(t, contr.treatment, base = 2)"),
    ],
)
def test_shortened_argument_names(short, long):
    same_fit(gee(f"y ~ {short}", D, "id"), gee(f"y ~ {long}", D, "id"))


def test_an_ambiguous_argument_name_is_refused():
    with pytest.raises(QLSError, match="d may mean 'df', 'degree'"):
        gee("y ~ bs(x, d = 4)", D, "id")


def test_qlspacks_default_time():
    same_fit(qls("y ~ x", D, "id", "gaussian", "NA"), qls("y ~ x", D, "id"))
    same_fit(
        qls("y ~ x", D.assign(NA=D.t % 3 + D.t / 9), "id", time="NA"), qls("y ~ x", D, "id", time="t %% 3 + t / 9")
    )


def test_few_clusters_are_warned_of_only_for_the_errors_in_use():
    found = gee("y ~ factor(t) + x + I(x^2)", D.head(20), "id", std_err="model")
    assert "too small" not in repr(found) and "too small" in repr(found.summary("san.se"))


def test_a_slight_prentice_violation_is_only_noted():
    data, apart = load("toenail"), np.abs(np.subtract.outer(range(7), range(7)))
    found = qls("y ~ time", data, "id", "binomial", "time", q.Fixed(np.where(apart == 6, 0.33, 1.0 * (apart == 0))))
    table = found.prentice_bounds()
    assert 0 < (table.correlation - table.upper).max() < 0.1 and "violated" in repr(found)


def test_a_violation_within_alphas_error_is_only_noted():
    data = simulate(ar1(0.7, 4), 10, seed=2).assign(event=lambda d: 1 * (d.y + d.x > 1.5))
    found = qls("event ~ x", data, "id", "binomial", "time")
    assert found.alpha.item() > found.prentice_bounds()[1] + 0.1 > found.summary().correlation["2.5 %"].item()


def test_the_toenail_violation_warns():
    with pytest.warns(q.PrenticeWarning):
        qls("y ~ treatment * time", load("toenail"), "id", "binomial", "time")


def test_genmod_estimates_the_scale_for_counts():
    """The model-based variance of the intercept in its manual's example of seizure counts."""
    epil = load("epil").query("subject != 49")
    before = epil[epil.period == 1].assign(y=lambda d: d.base, period=0)
    data = pd.concat([before.assign(weeks=8), epil.assign(weeks=2)])
    formula = "y ~ I(period > 0) * trt + offset(log(weeks))"
    found = gee(formula, data, "subject", "poisson", correlation="exchangeable", moments="sas", scale="df")
    close(found.vcov("model").iloc[0, 0], 0.01223, 2e-3)
