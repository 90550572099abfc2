"""Each plot draws the right numbers on the axes that it is given."""

import numpy as np
import pytest
from helpers import RAT, close, load
from matplotlib import pyplot
from matplotlib.figure import Figure

from pyqlspack import Kronecker, QLSError, gee, qls


def draw(fit, which):
    ax = Figure().subplots()
    assert fit.plot(which, ax=ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_residuals(rat_fit):
    points = draw(rat_fit, "residuals").lines[-1].get_xydata()
    close(np.sort(points, axis=0), np.sort([rat_fit.fitted(), rat_fit.residuals()]).T)


def test_correlation_by_lag():
    fit = gee("y ~ trt", load("epil"), "subject", "poisson", "period", "ar1")
    ax, z = draw(fit, "correlation"), fit.residuals().to_numpy().reshape(-1, 4)
    pairs = [(z[:, lag:].ravel(), z[:, :-lag].ravel()) for lag in (1, 2, 3)]
    close(ax.collections[0].get_offsets()[:, 1], [a @ b / np.sqrt(a @ a * (b @ b)) for a, b in pairs])
    close(ax.lines[-1].get_xydata(), [[lag, fit.alpha.item() ** lag] for lag in (1, 2, 3)])


def test_correlation_by_gap():
    fit = qls("y ~ treatment", load("toenail"), "id", "binomial", "time", "markov")
    gap, curve = draw(fit, "correlation").lines[-1].get_data()
    assert list(gap) == list(range(1, 13))
    close(curve, fit.alpha.item() ** gap)


def test_correlation_along_a_kronecker_factor():
    fit = qls("pixel ~ day", load("pixel"), "Dog", correlation=Kronecker(Side="exc", day="markov"))
    close(fit.plot("correlation", Figure().subplots(), by="Side").lines[-1].get_ydata(), fit.alpha["Side"])
    assert draw(fit, "correlation").get_xlabel() == "Gap in day"
    with pytest.raises(QLSError, match="'lag', 'Side', 'day'"):
        fit.plot("correlation", by="time")


def test_heat_map_influence_and_forest(rat_fit):
    close(draw(rat_fit, "working_correlation").images[0].get_array(), rat_fit.working_correlation())
    close(draw(rat_fit, "influence").collections[0].get_offsets(), rat_fit.influence()[["leverage", "cooks_distance"]])
    close(np.array(draw(rat_fit, "forest").collections[0].get_segments())[:, :, 0], rat_fit.confint()[1:])


@pytest.mark.parametrize("which", ["residuals", "correlation", "working_correlation", "influence", "forest"])
def test_names_are_not_read_as_mathematics(which):
    data = load("pixel").assign(
        Side=lambda d: "$\\bad" + d["Side"] + "$", Dog=lambda d: "$\\x" + d["Dog"].astype(str) + "$"
    )
    fit = qls("pixel ~ Side", data, "Dog", correlation=Kronecker(Side="exc", day="markov"))
    assert draw(fit, which).get_title()


def test_new_axes_are_made_when_none_are_given(rat):
    ax = qls(RAT, rat, "id").plot()
    assert ax.get_ylabel() == "Pearson residual"
    pyplot.close(ax.figure)
    with pytest.raises(QLSError, match="Did you mean 'forest'"):
        qls(RAT, rat, "id").plot("forrest")
