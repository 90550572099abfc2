"""What is reported when stage two leaves the feasible region, and which minimum stage one finds."""

import numpy as np
import pandas as pd
import pytest
from helpers import RAT, Direct, ar1, close, load, quiet, same_fit, simulate

import pyqlspack as q
from pyqlspack import BoundaryWarning, qls

CHICKS = "weight ~ Time + factor(Diet)"


class Decay(q.Structure):
    start, bounds = {"r": 0.5}, {"r": (0, 1)}

    def matrix(self, alpha, time):
        return alpha[0] ** abs(time[:, None] - time)


@pytest.mark.parametrize("structure", ["tridiagonal", q.Toeplitz(1)], ids=str)
def test_an_infeasible_root_gives_way_to_stage_one(structure):
    with pytest.warns(BoundaryWarning, match=r"root \(0\.526\d*\) is outside.*stage one's estimate\. .*does not suit"):
        fit = qls(CHICKS, load("chickweight"), "Chick", time="Time", correlation=structure)
    close(fit.alpha, fit.stage_one.alpha, 0)
    close(fit.coef()["Time"], 8.59, 1e-3)
    assert fit.at_boundary and fit.converged and fit.summary().correlation["Std.err"].isna().all()
    assert "no standard error" in repr(fit) and "Warning: Stage two's root" in repr(fit)
    with pytest.warns(BoundaryWarning, match="in 1 of 1 refit, for 'Time'"):
        fit.anova()


def test_the_root_of_a_kronecker_factor_is_given_too():
    data = load("chickweight").groupby("Chick").filter(lambda rows: len(rows) == 12)
    with pytest.warns(BoundaryWarning) as caught:
        fits = [qls(CHICKS, data, "Chick", correlation=each) for each in ("tridiagonal", q.Kronecker(Time="tri"))]
    same_fit(*fits)
    assert len({str(each.message).partition(")")[0] for each in caught}) == 1


def test_a_feasible_root_stays_though_nearly_singular(rat):
    with pytest.warns(BoundaryWarning, match="nearly singular"):
        fit = qls(RAT, rat, "id", time="time", correlation="tridiagonal")
    close(fit.alpha, 0.52235, 1e-4)
    assert not fit.at_boundary and np.linalg.eigvalsh(fit.working_correlation())[0] < 0.01
    with pytest.warns(BoundaryWarning, match=r"In \d+ of 30 bootstrap draws"), pytest.warns(match="singular"):
        assert "at the boundary)" in " ".join(repr(fit.update(std_err="boot", draws=30)).split())


@pytest.mark.parametrize("name", ["ar1", "exchangeable", "markov"])
def test_a_root_near_one_is_never_moved(name):
    data = simulate(1 - 1e-8 * (1 - np.eye(4)) if name == "exchangeable" else ar1(1 - 1e-8, 4), 400)
    fit = qls("y ~ x", data, "id", time="time", correlation=name)
    assert not fit.at_boundary
    close(1 - fit.alpha, 1e-8, 0.2)


def test_stage_one_on_a_singular_edge_is_shrunk():
    data = simulate(np.eye(4), 20)
    data["y"] -= data.groupby("id")["y"].transform("mean")
    with pytest.warns(BoundaryWarning, match="shrunk towards independence"):
        close(qls("y ~ 1", data, "id", correlation="exchangeable").alpha, -0.3)


def test_unstructured_is_always_a_correlation_matrix():
    least = []
    for seed in range(55, 90):
        with pytest.warns(q.QLSWarning) as caught:
            fit = qls(
                "y ~ time + x", simulate(ar1(0.6, 6), 30, range(6), seed, 0.6), "id", time="time", correlation="un"
            )
        assert any("15 parameters, each resting on about" in str(each.message) for each in caught)
        upper = np.zeros((6, 6))
        upper[np.triu_indices(6, 1)] = fit.alpha
        least.append(np.linalg.eigvalsh(upper + upper.T + np.eye(6))[0])
        assert least[-1] > 0 and (fit.at_boundary or not np.allclose(fit.alpha, fit.stage_one.alpha))
    assert np.isclose(least, 0.1).any()


@pytest.mark.parametrize("seed", range(4))
def test_one_early_visit_does_not_hide_the_minimum(seed):
    rng, rows = np.random.default_rng(seed), []
    for subject in range(40):
        day = np.array([0, 90 if subject else 1 / 24, 180, 270])
        root = np.linalg.cholesky(np.kron([[1, 0.5], [0.5, 1]], 0.8 ** (abs(day[:, None] - day) / 90)))
        columns = {"eye": np.repeat([0, 1], 4), "day": np.tile(day, 2), "x": rng.normal(size=8)}
        rows.append(pd.DataFrame(columns | {"y": root @ rng.normal(size=8), "id": subject}))
    data = pd.concat(rows)
    assert 0.7 < qls("y ~ x", data, "id", correlation=q.Kronecker(eye="exc", day="markov")).alpha["day"] ** 90 < 0.9
    with quiet():
        own, markov = (
            qls("y ~ x", data[data.eye == 0], "id", time="day", correlation=each) for each in (Decay, "markov")
        )
    same_fit(own, markov, 1e-5)


@pytest.mark.parametrize(("times", "error"), [([0, 0.02, 1, 2, 3, 4], 0.15), ([0, 20, 1e7, 2e7, 3e7, 5e7], 0)])
def test_a_users_root_very_near_a_bound_is_found(times, error):
    gaps = np.abs(np.subtract.outer(times, times)) / times[3]
    data = simulate((1 - error) * 0.64**gaps + error * np.eye(6), 20, times, seed=1)
    with quiet():
        own, markov = (qls("y ~ x", data, "id", time="time", correlation=each) for each in (Decay, "markov"))
    assert own.converged and not own.at_boundary
    assert not 1e-6 < markov.stage_one.alpha.item() < 1 - 1e-6
    close(np.log(own.alpha), np.log(markov.alpha), 1e-4)


def test_a_users_structure_is_tried_from_several_starts():
    class Wave(q.Structure):
        start, bounds = {"turn": 2.8}, {"turn": (0, np.pi)}

        def matrix(self, alpha, time):
            gap = abs(time[:, None] - time)
            return 0.8**gap * np.cos(alpha[0] * gap)

    times = np.array([0, 2, 4, 7, 9.0])
    data = simulate(Wave().matrix([0.3], times), 200, times)
    fit = qls("y ~ x", data, "id", time="time", correlation=Wave)
    direct = Direct(data, "y", ["x"], lambda alpha, rows: Wave().matrix(alpha, times))
    z = np.array([z for z, _ in direct.parts(fit.stage_one.coef().to_numpy())])
    grid = np.linspace(0, np.pi, 400)
    values = [(np.linalg.inv(Wave().matrix([turn], times)) * (z.T @ z)).sum() for turn in grid]
    assert (np.diff(np.sign(np.diff(values))) > 0).sum() > 1
    close(fit.stage_one.alpha, grid[np.argmin(values)], 0, 0.01)
