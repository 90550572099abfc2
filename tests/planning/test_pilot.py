"""A fit's numbers keep their meaning in its plan, or the plan says that they do not."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import DampedExponential, ar1, close, load, simulate
from scipy import stats

from pyqlspack import DataWarning, Fixed, Kronecker, QLSError, expand_grid, plan, qls

PILOT = simulate(ar1(0.6, 5), 60, range(5), keep=0.9).assign(
    arm=lambda d: d.id % 2,
    visit=lambda d: pd.Categorical.from_codes(d.time, list("abcde"), ordered=True),
    date=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(7 * d.time, "D"),
    loose=lambda d: d.time + np.random.default_rng(0).uniform(0, 0.3, len(d)),
    w=10.0,
)
COUNTING = [
    {"time": "time"},
    {"waves": "time"},
    {"time": "loose"},
    {"time": "loose", "waves": "time"},
    {"time": "date"},
    {"time": "visit"},
    {"time": "time", "correlation": "tridiagonal"},
    {"correlation": Kronecker(time="ar1")},
]


def at(*times):
    rows = PILOT.drop_duplicates("time").set_index("time", drop=False).loc[list(times)]
    return pd.concat([rows.assign(arm=arm, loose=rows.time) for arm in (0, 1)], ignore_index=True)


@pytest.mark.parametrize("options", COUNTING, ids=str)
def test_visits_that_are_further_apart_are_warned_of(options):
    fit = qls("y ~ arm", PILOT, "id", **options)
    with pytest.warns(DataWarning, match=r"lag of 1 in the plan, and of [34]\S* in the fit"):
        assert "not spaced as the fit's" in " ".join(repr(fit.plan(at(0, 4), id="arm")).split())
    for times, changes in (((0, 4), {"alpha": 0.2}), ((1, 2, 3), {}), (range(5), {})):
        assert "Warning" not in repr(fit.plan(at(*times), id="arm", **changes))


def test_a_longer_study_keeps_the_spacing_and_a_denser_one_does_not():
    fit = qls("y ~ arm", PILOT, "id", time="time")
    assert "Warning" not in repr(fit.plan(expand_grid(arm=[0, 1], time=range(9)), id="arm"))
    with pytest.warns(DataWarning, match="time = 0 and 0.5 have a lag of 1 in the plan, and of 0.5 in the fit"):
        fit.plan(expand_grid(arm=[0, 1], time=[0, 0.5, 1]), id="arm")


@pytest.mark.parametrize("structure", ["markov", "decay", "ar1"])
@pytest.mark.filterwarnings("ignore::pyqlspack.BoundaryWarning")
def test_alpha_is_not_carried_to_another_unit(structure):
    fit = qls("y ~ arm", PILOT, "id", time="date", correlation=structure)
    with pytest.raises(QLSError, match="for the dates in 'date', but the plan has the numbers in 'time'"):
        fit.plan(at(0, 1, 2), id="arm", time="time")
    with pytest.raises(QLSError, match="the plan has the numbers in 'date'"):
        fit.plan(at(0, 1, 2).assign(date=lambda d: d.time), id="arm")


def test_durations_and_row_order_are_other_units_too():
    fit = qls("y ~ arm", PILOT, "id", time="time", correlation="markov")
    with pytest.raises(QLSError, match="the plan has the durations in 'time'"):
        fit.plan(at(0, 1).assign(time=lambda d: pd.to_timedelta(d.time, "D")), id="arm")
    with pytest.raises(QLSError, match="for the order of the rows"):
        qls("y ~ arm", PILOT, "id", correlation=DampedExponential()).plan(at(0, 2, 4), id="arm", time="time")


def test_your_own_structure_on_other_labels_is_warned_of():
    fit = qls("y ~ arm", PILOT, "id", time="visit", correlation=DampedExponential())
    with pytest.warns(DataWarning, match="in the fit but 'a', 'c', 'e' in the plan"):
        fit.plan(at(0, 2, 4), id="arm")
    assert "Warning" not in repr(fit.plan(at(0, 1, 2), id="arm"))


@pytest.mark.parametrize("text", ["time / max(time)", "scale(time)", "as.numeric(factor(time))", "time / sd(time)"])
def test_times_and_weights_that_learn_from_the_data_are_refused(text):
    for options in ({"time": text, "correlation": "markov"}, {"time": "time", "weights": f"3 + {text}"}):
        with pytest.raises(QLSError, match="learns from the data"):
            qls("y ~ arm", PILOT, "id", **options).plan(at(0, 2), id="arm")


def test_times_and_weights_may_be_expressions_of_each_row():
    fits = [
        qls("y ~ arm", PILOT, "id", correlation="markov", **options)
        for options in ({"time": "time"}, {"time": "7 * time + 1", "weights": "log(w)"})
    ]
    close(*(fit.plan(at(0, 2), id="arm").power("arm", 50).power for fit in fits))


def test_a_fixed_matrix_belongs_to_its_times():
    labelled = Fixed(pd.DataFrame(ar1(0.5, 5), range(1, 6), range(1, 6)))
    with pytest.warns(match="those labelled '1', '2', '3', '4' stand for other times"):
        qls("y ~ arm", PILOT, "id", time="time", correlation=labelled)
    fit = qls("y ~ arm", PILOT.assign(time=PILOT.time + 1), "id", time="time", correlation=labelled)
    with pytest.raises(QLSError, match="is for the times '1', '2', '3', '4', '5'"):
        fit.plan(expand_grid(arm=[0, 1], time=range(2, 7)), id="arm")
    assert "Warning" not in repr(fit.plan(expand_grid(arm=[0, 1], time=range(1, 6)), id="arm"))


def test_an_alpha_at_its_boundary_is_warned_of():
    with pytest.warns(match="boundary|held"):
        fit = qls("y ~ arm", PILOT.query("time < 2"), "id", time="time", correlation="decay")
    with pytest.warns(DataWarning, match="at a boundary"):
        fit.plan(expand_grid(arm=[0, 1], time=[0, 2, 50]), id="arm")


def test_an_unstructured_fit_serves_any_of_its_own_times():
    fit = qls("y ~ arm", PILOT, "id", time="time", correlation="unstructured")
    variance = 4 * fit.scale * (1 + fit.alpha["alpha.0:4"]) / 2 / 50
    found = fit.plan(at(0, 4), id="arm", coef={"arm": 0.5}).power("arm", 50, std_err="model")
    close(found.power, stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 0.25 / variance))
    with pytest.raises(QLSError, match="need 'alpha.0:7', which the fit did not estimate"):
        fit.plan(expand_grid(arm=[0, 1], time=[0, 7]), id="arm")


@pytest.mark.parametrize("rule", ["pearson", "weighted"])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("I(3 * count)", "poisson")])
def test_a_constant_weight_changes_no_power_and_no_draw(rule, response, family):
    plain = qls(f"{response} ~ x", PILOT, "id", family, "time")
    weighted = plain.update(weights="w", scale=rule)
    close(*(fit.plan(coef={"x": 0.1}).power("x", 60).power for fit in (weighted, plain)))
    close(weighted.simulate(1), plain.simulate(1), 1e-6, 1e-6)


def test_weights_of_a_binary_outcome_are_refused():
    with pytest.raises(QLSError, match="numbers of trials"):
        qls("event ~ x", PILOT, "id", "binomial", "time", weights="w").plan()


def test_the_penalty_reaches_the_simulated_fits():
    study = qls("event ~ arm", PILOT, "id", "binomial", "time", penalty="firth").plan(
        at(0, 1), id="arm", coef=[-1, -3], alpha=0.1
    )
    assert study.power("arm", 30, draws=10).failed.item() == 0
    with pytest.warns(match="gave no test"):
        study.power("arm", 30, draws=10, penalty=None)


def test_weights_for_dropout_are_said_to_be_left_out():
    fit = qls("y ~ dose", load("amenorrhea").query("ID % 4 == 0"), "ID", "binomial", "Time", dropout="y")
    with pytest.warns(DataWarning, match="no weights for dropout"):
        fit.plan(expand_grid(dose=[0, 1], Time=range(4)), id="dose")


def test_two_subjects_under_one_id_are_warned_of():
    rows = expand_grid(arm=[0, 1], sex=[0, 1], t=[0, 3])
    supposed = {"time": "t", "correlation": "exchangeable", "coef": {"arm": 1}, "alpha": 0.5}
    with pytest.warns(DataWarning, match="more than one row at t = 0.*count as one cluster"):
        plan("y ~ arm + sex", rows, "arm", **supposed)
    assert "4 kinds, of 2 rows" in repr(plan("y ~ arm + sex", rows, ["arm", "sex"], **supposed))
    assert "2 kinds, of 4 rows" in repr(plan("y ~ arm + sex", rows.assign(member=rows.sex), "arm", **supposed))


def test_shares_that_decide_the_sample_size_are_warned_of():
    def size(shares):
        study = plan("y ~ arm", at(0), "arm", correlation="independence", coef={"arm": 0.5}, shares=shares)
        return study.sample_size("arm", std_err="model").clusters.item()

    enough = int(np.ceil(((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / 0.5) ** 2 / (0.33 * 0.67)))
    with pytest.warns(DataWarning, match=f"multiples of 100 clusters, and by formula {enough} would"):
        assert size([0.33, 0.67]) == 200
    assert size([1, 2]) == 144


def test_a_fit_on_dask_gives_the_same_warning():
    with dask.config.set(scheduler="synchronous"):
        fit = qls("y ~ arm", dd.from_pandas(PILOT, 2), "id", time="loose", waves="time", tol=1e-3)
        with pytest.warns(DataWarning, match="not spaced as the fit's"):
            fit.plan(at(0, 4), id="arm")
