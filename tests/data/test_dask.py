"""Dask frames on a real cluster of two worker processes."""

import multiprocessing
import sys
import time
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context
from helpers import DampedExponential, Terminal, ar1, close, load, quiet, same_fit, simulate

import pyqlspack as q
from pyqlspack import QLSError, gee, qls
from pyqlspack._data import dask_blocks

pytestmark = pytest.mark.xdist_group("dask")

DATA = simulate(ar1(0.5, 4), 120, keep=0.9).sample(frac=1, random_state=0).reset_index(drop=True)
DATA = DATA.assign(
    g=np.where(DATA.index < 9, "A rare one", np.where(DATA.index % 2, "b", "C")),
    side=np.where(DATA["time"] > 2, "left", "right"),
    visit=DATA["time"] % 2,
    w=1.0 + DATA.index % 3,
    x=DATA["x"].mask(DATA.index % 50 == 20),
)


# Left alone, an idle cluster spends most of its time watching itself.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.scheduler.work-stealing-interval": "10s",
}


def quick_start():
    """Have the libraries imported once for all the workers, where the system can."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return {}
    # distributed sets its own list when it first makes the context.
    with dask.config.set(settings := {"distributed.worker.multiprocessing-method": "forkserver"}):
        get_mp_context().set_forkserver_preload(["distributed", "dask.dataframe", "pyqlspack._data.partitioned"])
    return settings


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set(UNWATCHED | quick_start()),
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    with dask.config.set(scheduler=client), client.as_current():
        yield client


@pytest.fixture
def in_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def parted(data=DATA):
    """Three partitions that split the clusters, and an empty one."""
    pieces = [data.iloc[: len(data) // 3], data.iloc[:0], data.iloc[len(data) // 3 : -50], data.iloc[-50:]]
    return dd.from_delayed([dask.delayed(piece) for piece in pieces], meta=data.iloc[:0])


def both(formula="y ~ x + g", data=DATA, method=qls, frame=None, **options):
    with quiet():
        # Both take the same steps, so a loose tol saves passes and costs no agreement.
        options = {"id": "id", "time": "time", "tol": 1e-3, **options}
        remote, local = (method(formula, each, **options) for each in (parted(data) if frame is None else frame, data))
    assert list(remote.coef().index) == list(local.coef().index) and remote.nobs == local.nobs
    same_fit(remote, local, 1e-8)
    return remote, local


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": "markov", "formula": "event ~ x + g", "family": "binomial"},
        {"correlation": "exchangeable", "formula": "count ~ scale(x) + g", "family": "poisson", "weights": "w"},
        {"correlation": "unstructured", "method": gee},
        {"correlation": q.Kronecker(side="exc", visit="ar1")},
    ],
    ids=lambda options: str(options["correlation"]),
)
def test_equals_the_fit_in_memory(on_cluster, options):
    remote, local = both(**options)
    assert repr(remote) == repr(local)


def test_everything_after_the_fit(on_cluster):
    remote, local = both("count ~ x + g + offset(log(w))", family="poisson", subset="id > 3")
    for kind in ("model", "cr1", "jack", "j1s", "md", "kc"):
        close(remote.vcov(kind), local.vcov(kind), 1e-8)
    close(remote.summary("j1s").scale, local.summary("j1s").scale, 1e-8)
    close(remote.qic(), local.qic(), 1e-8)
    close(remote.anova(), local.anova(), 1e-8)
    close(remote.predict(DATA.head(), interval="confidence"), local.predict(DATA.head(), interval="confidence"), 1e-8)
    for method in ("fitted", "residuals"):
        lazy = getattr(remote, method)()
        assert isinstance(lazy, dd.Series)
        pd.testing.assert_series_equal(lazy.compute(), getattr(local, method)(), rtol=1e-8)
    pd.testing.assert_series_equal(remote.predict(parted()).compute(), local.predict(DATA), rtol=1e-8)


def test_a_worker_may_restart_in_mid_fit(on_cluster, monkeypatch):
    add_up, passes = dask_blocks.add_up, []

    def restart_once(shares):
        passes.append(len(passes))
        if len(passes) == 8:
            held = on_cluster.has_what()
            victim = max(held, key=lambda worker: len(held[worker]))
            assert held[victim]
            on_cluster.restart_workers([victim])
            assert victim not in on_cluster.has_what()
        return add_up(shares)

    monkeypatch.setattr(dask_blocks, "add_up", restart_once)
    both(correlation="markov", tol=1e-6)
    assert len(passes) > 10


@pytest.mark.parametrize(
    "structure",
    [
        "ar1",
        "tridiagonal",
        "fam",
        "ex.fam",
        "unstructured",
        "independence",
        q.Toeplitz(2),
        q.Fixed(ar1(0.3, 4)),
        DampedExponential(),
    ],
    ids=str,
)
def test_every_structure(in_process, structure):
    remote, local = both(correlation=structure)
    close(remote.summary().correlation, local.summary().correlation, 1e-6)


@pytest.mark.parametrize(
    "right",
    [
        "poly(x, 3) + factor(time)",
        "I(x - mean(x)) + cut(x, 3) + as.numeric(factor(g))",
        "ns(x, knots = c(-1, 0.5)) + C(g, contr.sum)",
        "scale(x / sd(x)):side + np.exp(w)",
        "0 + g + I(x + 1e5)",
    ],
)
def test_learnt_state_is_global(in_process, right):
    remote, local = both(f"y ~ {right}")
    close(remote.model_matrix().compute(), local.model_matrix(), 1e-8, 1e-10)


def test_rows_keep_their_order_without_a_time(in_process):
    both(time=None)


def test_ids_are_brought_together_whatever_their_dtype_in_each_partition(in_process):
    pieces = [DATA.iloc[:200], DATA.iloc[200:].assign(id=lambda d: d["id"].mask(d.index == 300))]
    frame = dd.from_delayed([dask.delayed(piece) for piece in pieces], meta=DATA.iloc[:0], verify_meta=False)
    both(data=pd.concat(pieces), frame=frame)


def test_other_forms_of_argument(in_process):
    data = DATA.assign(label=np.where(DATA["event"], "yes", "no"), a=DATA["id"] // 9, b=(DATA["id"] % 9).astype(str))
    remote, local = both("label ~ x + g", data, id=["a", "b"], family="binomial")
    close(remote.influence(), local.influence(), 1e-6, 1e-10)
    close(remote.anova(remote.update(". ~ x")), local.anova(local.update(". ~ x")), 1e-8)
    frame = dd.from_pandas(data, 3)
    same_fit(
        qls("y ~ x", frame, frame["id"], time=frame["time"], weights=frame["w"] * 2),
        qls("y ~ x", data, "id", time="time", weights="w"),
    )


def test_a_frame_indexed_by_id_is_not_shuffled(in_process, monkeypatch, tmp_path):
    dd.from_pandas(DATA.set_index("id").sort_index(kind="stable"), 4).to_parquet(tmp_path)
    monkeypatch.setattr(dd.DataFrame, "shuffle", lambda *_, **__: pytest.fail("shuffled"))
    for known in (True, False):
        both(frame=dd.read_parquet(tmp_path, calculate_divisions=known))


def test_what_returns_to_the_client_does_not_grow_with_the_rows(in_process, monkeypatch):
    add_up, largest = dask_blocks.add_up, []

    def measure(shares):
        total = add_up(shares)
        largest[-1] = max(largest[-1], dask_blocks._bytes(total, set()))
        return total

    monkeypatch.setattr(dask_blocks, "add_up", measure)
    for clusters in (1000, 10_000):
        data = simulate(ar1(0.5, 4), clusters)
        data["time"] += np.random.default_rng(0).uniform(0, 0.5, len(data))
        largest.append(0)
        repr(both("y ~ x", data, correlation="markov")[0].summary("md"))
    assert largest[1] < 1.2 * largest[0]


def test_a_fit_shows_progress_at_a_terminal(in_process, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    qls("y ~ x", parted(), "id")
    assert "qls: " in sys.stderr.getvalue()


def demean(values):
    return values - values.mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ ns(x, df = 3)"}, "Give the knots"),
        ({"formula": "y ~ I(x > median(x))"}, "write the number"),
        ({"formula": "y ~ demean(x)"}, "as a column first"),
        ({"formula": "y ~ I(x - np.mean(x))"}, r"Use mean\(\)"),
        ({"std_err": "fij"}, 'not offered on Dask. Use "jack"'),
        ({"std_err": "boot"}, 'not offered on Dask. Use "jack"'),
        ({"weights": np.ones(len(DATA))}, "column's name or a Dask Series"),
    ],
)
def test_what_dask_cannot_do_is_refused(in_process, options, message):
    with pytest.raises(QLSError, match=message):
        qls(**{"formula": "y ~ x", "data": parted(), "id": "id", **options})


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ sid"},
        {"id": "ids"},
        {"formula": "y ~ w + I(2 * w)"},
        {"formula": "y ~ log(visit)"},
        {"na_action": "fail"},
        {"subset": "id < 0"},
        {"subset": "id == 5"},
        {"weights": "-w"},
        {"correlation": "markov"},
    ],
    ids=str,
)
def test_bad_input_gets_the_same_error_as_in_memory(on_cluster, options):
    messages = []
    for data in (DATA, parted()):
        with pytest.raises(QLSError) as caught:
            qls(**{"formula": "y ~ x", "data": data, "id": "id", **options})
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


EPIL = load("epil")


@pytest.mark.parametrize("rows", [20, 30])
def test_files_may_split_clusters_and_be_fused(in_process, tmp_path, rows):
    wide = EPIL.assign(**{f"unused{k}": np.arange(236.0) * k for k in range(20)}).set_index("subject")
    for start in range(0, 236, rows):
        wide.iloc[start : start + rows].to_parquet(tmp_path / f"{start:03}.parquet")
    frame = dd.read_parquet(tmp_path, calculate_divisions=True)
    remote, local = both("y ~ age + trt", EPIL, frame=frame, id="subject", time="period")
    close(remote.fitted().compute(), local.fitted())
    close(remote.predict(frame[["age", "trt"]]).compute(), local.fitted())
    close(remote.anova(remote.update(". ~ 1")), local.anova(local.update(". ~ 1")))


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "cluster"])
def test_categories_may_differ_by_partition(scheduler, client):
    data = EPIL.sort_values("period", ascending=False, ignore_index=True).assign(dose=lambda d: d.period**2)
    options = {"data": data.astype({"dose": "category"}), "id": "subject", "time": "period"}
    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        both("y ~ dose", frame=dd.from_pandas(data, 4).astype({"dose": "category"}), **options)
        both("y ~ trt", frame=dd.from_pandas(data, 4).categorize(), **options)


def test_integer_column_names(in_process):
    data = EPIL[["y", "age", "subject"]].set_axis([0, 1, 2], axis=1).sample(frac=1, random_state=0)
    remote, local = both("`0` ~ `1`", data, frame=dd.from_pandas(data, 3, sort=False), id="2", time=None)
    close(remote.fitted().compute(), local.fitted())


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"f": (EPIL.period > 2).astype(object)}, {"formula": "y ~ np.where(f, age, 0)"}, "f holds True and False"),
        ({"d": pd.to_datetime(EPIL.period, unit="D").dt.date}, {"formula": "y ~ d"}, "d holds dates as text"),
        ({"subject": "s" + EPIL.subject.astype(str) + np.where(EPIL.index > 234, " ", "")}, {}, "'s59 ' and 's59'"),
        ({}, {"subset": 'trt != "Placebo"'}, "Did you mean 'placebo'"),
    ],
)
def test_doubts_reach_the_client(in_process, changes, options, message):
    frame = dd.from_pandas(EPIL.assign(**changes), 4)
    with pytest.warns(q.DataWarning, match=message):
        gee(**{"formula": "y ~ age", "data": frame, "id": "subject"} | options)


def test_a_level_that_one_partition_lacks_raises_no_alarm(in_process):
    assert gee("y ~ age", dd.from_pandas(EPIL, 4), "subject", subset='trt != "placebo"').nobs == 124


def test_threads_leave_the_warning_filters_alone():
    def half(values):
        time.sleep(0.002)
        return values / 2

    with warnings.catch_warnings(), dask.config.set(scheduler="threads"):
        warnings.resetwarnings()
        gee("y ~ half(age)", dd.from_pandas(EPIL, 8), "subject")
        assert ("ignore", None, Warning, None, 0) not in warnings.filters


def test_a_closed_client_is_named(client):
    other = Client(client.scheduler.address, set_as_default=False)
    with other, dask.config.set(scheduler=other), other.as_current():
        fit = gee("y ~ age", dd.from_pandas(EPIL, 2), "subject")
    with pytest.raises(QLSError, match="client that holds this fit's blocks is closed"):
        fit.se("md")


SORTED = (
    DATA.sort_values("id", kind="stable").reset_index(drop=True).assign(g=lambda d: np.where(d["id"] % 2, "b", "c"))
)
IS_LATE = SORTED["id"] > 100


@pytest.mark.parametrize(
    ("right", "data", "passes"),
    [
        ("log(w) * g + x", SORTED, 1),
        ("center(w) + g", SORTED, 2),
        ("x + g", SORTED.assign(g=SORTED["g"].mask(IS_LATE, "a")), 2),
        ("x + g", SORTED.assign(g=SORTED["g"].where(IS_LATE, "b")), 2),
        ("x + g", SORTED.assign(x=SORTED["x"].where(IS_LATE)), 2),
        ("x + g", SORTED.assign(id=SORTED["id"].mask(IS_LATE & (SORTED["time"] == 1), SORTED["id"] - 0.5)), 1),
    ],
    ids=["plain", "a total", "a late level", "one early level", "no early rows", "unsorted within"],
)
def test_the_partitions_are_read_as_seldom_as_can_be(in_process, right, data, passes):
    reads, names = [], set()

    def read(part):
        reads.append(part)
        return data[data["id"] // 30 == part]

    with Callback(pretask=lambda key, *_: names.add(dask.utils.key_split(key))):
        both(f"y ~ {right}", data, frame=dd.from_map(read, range(4), meta=data.iloc[:0]))
    assert reads.count(3) == passes
    assert {"pyqlspack-read", "pyqlspack-blocks", "pyqlspack-sum"} <= names


def test_a_cluster_that_is_split_only_late_is_brought_together(in_process):
    pieces = [SORTED[SORTED["id"] // 30 == part] for part in range(4)]
    pieces[2:] = pieces[2].iloc[:-1], pd.concat([pieces[2].iloc[-1:], pieces[3]])
    remote, local = both("y ~ x", SORTED, frame=dd.from_map(lambda part: pieces[part], range(4), meta=SORTED.iloc[:0]))
    assert remote.n_clusters == local.n_clusters == 120


def test_no_rows_is_the_cause_named_for_a_response_of_labels(in_process):
    with pytest.raises(QLSError, match="No rows are left"):
        qls("side ~ x", parted(), "id", "binomial", subset="id < 0")


BY_YEAR = SORTED.assign(year=2015 + SORTED["id"] // 30, gappy=SORTED["id"].mask(SORTED.index % 100 == 20))


def yearly():
    return dd.from_map(lambda year: BY_YEAR[BY_YEAR["year"] == year], range(2015, 2019), meta=BY_YEAR.iloc[:0])


def since(values):
    return values - values.min()


def imputed(values):
    return values.fillna(values.mean())


def carried(values):
    return values.ffill()


def clipped(values):
    return values.clip(upper=values.quantile(0.995))


@pytest.mark.parametrize(
    "term", ["I(w + since(year))", "year.cummin()", "imputed(gappy)", "carried(gappy)", "clipped(y)"]
)
def test_code_that_looks_at_other_rows_is_found_out(in_process, term):
    with pytest.raises(QLSError, match="as a column first"):
        qls(f"count ~ {term}", yearly(), "id")


@pytest.mark.parametrize("term", ["pd.Categorical(year)", "year.astype('category').cat.codes"])
def test_categories_made_in_the_formula_must_not_differ_by_partition(in_process, term):
    with pytest.raises(QLSError, match=r"'2015' in one partition and '2016' in another. Use factor\(\)"):
        qls(f"y ~ {term}", yearly(), "id")
    both(f"y ~ {term.replace('year', 'visit')} + np.where(w > 1, 1, year)", BY_YEAR, frame=yearly())


def stored_late_as(dtype, data):
    pieces = [data.iloc[:202], data.iloc[202:].astype({"id": dtype})]
    return dd.from_delayed([dask.delayed(piece) for piece in pieces], meta=data.iloc[:0], verify_meta=False)


def test_long_ids_are_not_rounded_by_a_shuffle(in_process):
    with pytest.raises(QLSError, match="id is int64 in some partitions and uint64 in others"):
        qls("y ~ x", stored_late_as("uint64", DATA.assign(id=DATA["id"] + 2**53)), "id")
    both(frame=stored_late_as("uint64", DATA))


def test_ids_that_are_text_in_some_partitions_are_warned_of(in_process):
    with pytest.warns(q.DataWarning, match="id holds numbers in some partitions and text in others"):
        gee("y ~ w", stored_late_as(str, SORTED), "id")
