"""Profiles, visits, bands and panels draw the numbers that pandas finds."""

import numpy as np
import pandas as pd
import pytest
from helpers import RAT, close, load
from matplotlib import pyplot
from matplotlib.figure import Figure

from pyqlspack import Kronecker, QLSError, qls


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_profiles_of_shuffled_weighted_rows(rat):
    data = rat.sample(frac=1, random_state=0).assign(w=lambda d: 1 + d["id"] % 3)
    fit = qls(RAT, data, "id", time="time", weights="w")
    axes = fit.plot("profiles", by="group").figure.axes
    for ax, (group, own) in zip(axes, data.assign(mu=fit.fitted()).groupby("group"), strict=True):
        assert ax.get_title() == f"group = {group}"
        for line, name in zip(ax.lines[-2:], ("bp", "mu")):
            want = (own[name] * own["w"]).groupby(own["time"]).sum() / own.groupby("time")["w"].sum()
            close(line.get_xydata(), want.reset_index())
        drawn = sorted(path.vertices.round(6).tolist() for path in ax.collections[0].get_paths())
        rats = own.sort_values("time").groupby("id")[["time", "bp"]]
        assert drawn == sorted(each.round(6).to_numpy().tolist() for _, each in rats)


def test_a_sample_is_seeded_and_owned_up_to():
    data = load("amenorrhea").dropna(subset="y")
    fit = qls("y ~ Time", data, "ID", "binomial", "Time")
    first, second = fit.plot("profiles"), fit.plot("profiles")
    assert "60 of 1,151" in first.texts[0].get_text()
    close(*(np.concatenate(ax.collections[0].get_segments()) for ax in (first, second)))
    close(first.lines[-2].get_ydata(), data.groupby("Time")["y"].mean())
    visits = fit.plot("visits")
    assert "300 of 1,151" in visits.texts[0].get_text()
    counts = [each.get_text() for each in visits.child_axes[0].get_xticklabels()]
    assert counts == [f"{n:,}" for n in data.groupby("Time").size()]


def test_visits_name_few_clusters():
    data = load("pixel")
    ax = qls("pixel ~ day", data, "Dog", correlation=Kronecker(Side="exc", day="markov")).plot("visits")
    dogs = [int(each.get_text()) for each in ax.get_yticklabels()]
    assert (ax.images[0].get_array() == (pd.crosstab(data["Dog"], data["day"]).loc[dogs] > 0).to_numpy()).all()


def test_shares_of_an_ordinal_outcome():
    data = load("arthritis").dropna(subset="y")
    ax = qls("y ~ time", data, "id", "ordinal", "time", "independence").plot("profiles")
    close([line.get_ydata() for line in ax.lines[::2]], pd.crosstab(data["y"], data["time"], normalize="columns"))


def test_labels_stay_text(rat):
    times = pd.Categorical(rat["time"]).rename_categories(lambda t: f"$\\bad{t}$").as_ordered()
    data = rat.assign(when=times, arm=rat["group"].map("$\\bad{}$".format).where(rat["group"] > 1))
    fit, given = qls("bp ~ 1", data, "id", time="when"), Figure().subplots()
    assert fit.plot("profiles", given, by="arm") is given
    for ax in (given, fit.plot("profiles", by="arm"), fit.plot("visits")):
        ax.figure.draw_without_rendering()
    assert "arm = NA" in [each.get_text() for each in given.get_legend().get_texts()]


def test_refusals(rat, rat_fit):
    for by, message in (("bp", "fewer groups"), ("grup", "group"), (["group", "id"], "one column")):
        with pytest.raises(QLSError, match=message):
            rat_fit.plot("profiles", by=by)
    fit = qls(RAT, pytest.importorskip("dask.dataframe").from_pandas(rat, npartitions=1), "id", time="time")
    for which in ("profiles", "visits"):
        with pytest.raises(QLSError, match="whole clusters"):
            fit.plot(which)


def test_bands_and_panels():
    fit = qls("y ~ trt * age + factor(period)", load("epil"), "subject", "poisson", "period")
    means = fit.emmeans("trt", by=["age", "period"], at={"age": range(20, 40)}, type="response")
    table, ax = means.tidy(), means.plot()
    for panel, (period, own) in zip(ax.figure.axes, table.groupby("period"), strict=True):
        assert panel.get_title() == f"period = {period}"
        for line, band, (_, arm) in zip(panel.lines, panel.collections, own.groupby("trt"), strict=True):
            close(line.get_xydata(), arm[["age", "estimate"]])
            edges = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
            close(edges, arm[["conf.low", "conf.high"]])
    given = Figure().subplots()
    assert means.plot(given) is given and len(given.lines) == 8
