"""Each structure against the defining equations, and against the truth in simulations."""

import numpy as np
import pandas as pd
import pytest
from helpers import RAT, DampedExponential, Direct, ar1, close, generic, load, memory_under, quiet, same_fit, simulate
from scipy.linalg import toeplitz

import pyqlspack as q
from pyqlspack import BoundaryWarning, Fixed, Kronecker, QLSError, Structure, Toeplitz, qls

TIMES = np.array([0, 0.5, 2, 3, 6.5])
FULL = np.array([[1, 0.5, 0.2, -0.1], [0.5, 1, 0.4, 0.3], [0.2, 0.4, 1, 0.6], [-0.1, 0.3, 0.6, 1]])


def family_matrix(alpha, n):
    matrix = np.full((max(n, 2),) * 2, alpha[-1])
    matrix[0, :] = matrix[:, 0] = alpha[0]
    if len(alpha) == 4:
        matrix[1, :] = matrix[:, 1] = alpha[1]
        matrix[0, 1] = matrix[1, 0] = alpha[2]
    np.fill_diagonal(matrix, 1)
    return matrix[:n, :n]


def gaps(rows, column="time"):
    values = rows[column].to_numpy()
    return np.abs(values[:, None] - values)


def from_upper(alpha, rows):
    matrix = np.eye(4) / 2
    matrix[np.triu_indices(4, 1)] = alpha
    visits = np.searchsorted(TIMES, rows["time"])
    return (matrix + matrix.T)[np.ix_(visits, visits)]


def banded(alpha, rows):
    return toeplitz(np.r_[1, alpha, np.zeros(len(rows))][: len(rows)])


# The structure, its true parameters, and its matrix for some rows.
STRUCTURES = {
    "ar1": ("ar1", [-0.5], lambda a, rows: ar1(a[0], len(rows))),
    "exchangeable": ("exchangeable", [0.4], lambda a, rows: np.where(np.eye(len(rows)), 1, a[0])),
    "markov": ("markov", [0.7], lambda a, rows: a[0] ** gaps(rows)),
    "tridiagonal": ("tridiagonal", [0.35], banded),
    "toeplitz": (Toeplitz(2), [0.45, 0.2], banded),
    "fam": ("fam", [0.3, 0.5], lambda a, rows: family_matrix(a, len(rows))),
    "ex.fam": ("ex.fam", [0.4, 0.25, 0.1, 0.5], lambda a, rows: family_matrix(a, len(rows))),
    "unstructured": ("unstructured", FULL[np.triu_indices(4, 1)], from_upper),
    "damped": (DampedExponential(), [0.6, 0.5], lambda a, rows: a[0] ** (gaps(rows) ** a[1])),
}


def simulated(name, **options):
    structure, truth, matrix = STRUCTURES[name]
    times = TIMES[:4] if name == "unstructured" else TIMES
    return simulate(matrix(truth, pd.DataFrame({"time": times})), times=times, **options), structure, truth, matrix


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_solves_the_defining_equations_on_unbalanced_data(name, response, family):
    data, structure, _, matrix = simulated(name, clusters=80, keep=0.75)
    with quiet():
        fit = qls(f"{response} ~ x", data, "id", family, "time", structure)
    assert fit.converged and not fit.at_boundary
    Direct(data, response, ["x"], matrix, family).check(fit)


@pytest.mark.parametrize("name", STRUCTURES)
def test_recovers_the_truth(name):
    data, structure, truth, _ = simulated(name, clusters=8000, seed=1)
    fit = qls("y ~ x", data, "id", time="time", correlation=structure)
    close(fit.alpha, truth, 0, atol=0.03)
    assert (np.abs(fit.alpha - truth) < 4 * fit.summary().correlation["Std.err"]).all()


def three_way(clusters, keep=1.0, last="markov"):
    days = np.array([1.0, 2, 4.5])
    final = 0.7 ** np.abs(days[:, None] - days) if last == "markov" else ar1(0.7, 3)
    matrix = np.kron(np.kron([[1, 0.3], [0.3, 1]], toeplitz([1, 0.4, 0])), final)
    data = simulate(matrix, clusters, np.arange(18), keep=keep)
    cell = data["time"]
    # Persons are numbered across clusters, as xtmultcorr would not allow.
    return data.assign(person=data["id"] * 7 + cell // 9, site=10 * (cell // 3 % 3), day=days[cell % 3])


@pytest.mark.parametrize("keep", [1.0, 0.8])
@pytest.mark.parametrize("last", ["markov", "ar1"])
def test_kronecker(keep, last):
    structure = Kronecker(person="exchangeable", site="tridiagonal", day=last)

    def matrix(a, rows):
        steps = gaps(rows, "day") if last == "markov" else gaps({"k": rows["time"] % 3}, "k")
        sites = gaps(rows, "site")
        return np.where(gaps(rows, "person") == 0, 1, a[0]) * ((sites == 0) + a[1] * (sites == 10)) * a[2] ** steps

    data = three_way(25, keep, last)
    Direct(data, "y", ["x"], matrix).check(
        qls("y ~ x", data.sample(frac=1, random_state=0), "id", correlation=structure)
    )
    close(qls("y ~ x", three_way(1000, keep, last), "id", correlation=structure).alpha, [0.3, 0.4, 0.7], 0, atol=0.03)


def test_kronecker_factors_multiply_to_the_working_correlation():
    fit = qls("pixel ~ day", load("pixel"), "Dog", correlation=Kronecker(Side="exc", day="markov"))
    side, day = (fit.working_correlation(factor=name) for name in ("Side", "day"))
    assert list(side.index) == ["L", "R"]
    close(day, fit.alpha["day"] ** gaps(day.index.to_frame(), "day"))
    close(fit.working_correlation(), np.kron(side, day))
    with pytest.raises(QLSError, match="'Side', 'day'"):
        fit.working_correlation(factor="side")


def test_balanced_kronecker_never_forms_the_product():
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([range(6), range(60), range(70)], names=["id", "a", "b"]).to_frame(index=False)
    left, right = (np.linalg.cholesky(ar1(*each)) for each in ((0.5, 60), (0.3, 70)))
    data["y"] = (left @ rng.standard_normal((6, 60, 70)) @ right.T).ravel()
    with memory_under(4200**2 * 8 / 4):
        fit = qls("y ~ 1", data, "id", correlation=Kronecker(a="ar1", b="ar1"))
        table = fit.summary().correlation
    close(table["Estimate"], [0.5, 0.3], 0, atol=0.02)
    close(fit.update(data=data.iloc[1:]).alpha, fit.alpha, 1e-3)
    with pytest.raises(QLSError, match="unbalanced Kronecker.*500 rows"):
        fit.update(data=data.sample(frac=0.7, random_state=0))


def test_only_a_tridiagonal_factor_has_a_limit_on_its_levels():
    data = simulate(np.eye(42), 10, range(42)).assign(a=lambda d: d.time // 21, b=lambda d: d.time % 21)
    limited, free = Kronecker(a="exc", b="tri"), Kronecker(a="exc", b="ar1")
    limited.max_cluster_size = free.max_cluster_size = 5
    for structure, rows in ((free, data), (limited, data[data["b"] < 20])):
        close(qls("y ~ x", rows, "id", correlation=structure).alpha, [0, 0], 0, atol=0.15)
    with pytest.raises(QLSError, match="up to 5 rows"):
        qls("y ~ x", data, "id", correlation=limited)


@pytest.mark.parametrize(
    ("factor", "size", "one", "two"),
    [("exchangeable", 3, 0.072642, 0.14899), ("exchangeable", 2, 0.024319, 0.048609), ("ar1", 4, 0.39318, 0.68107)],
)
def test_stage_pairs_of_shults_and_ratcliffe(factor, size, one, two):
    # Residuals whose cross-products are exactly R(alpha) have stage one at the delta that maps to alpha.
    root = np.linalg.cholesky(
        np.kron(ar1(two, size) if factor == "ar1" else np.where(np.eye(size), 1, two), ar1(0.2, 2))
    )
    data = pd.MultiIndex.from_product([range(4 * size), range(size), range(2)], names=["id", "a", "b"]).to_frame()
    data["y"] = np.vstack([root.T, -root.T]).ravel()
    fit = qls("y ~ 1", data, "id", correlation=Kronecker(a=factor, b="ar1"))
    close([fit.stage_one.alpha["a"], fit.alpha["a"]], [one, two], 5e-5)


@pytest.mark.parametrize("size", [48, 49, 50, 72, 73, 131])
def test_long_tridiagonal_clusters_equal_the_dense_path(size):
    data = simulate(toeplitz(np.r_[1, 0.4, np.zeros(size - 2)]), 6, np.arange(size)).iloc[:-5]
    fast = qls("y ~ x", data, "id", correlation="tridiagonal")
    same_fit(fast, fast.update(correlation=Toeplitz(1)))


@pytest.mark.parametrize("structure", ["ar1", "exchangeable", "markov", "tridiagonal", "independence"])
def test_huge_clusters_need_no_square_matrix(structure):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(60_001)
    data = pd.DataFrame({"id": np.repeat(range(6), 10_000), "time": range(60_000), "y": noise[1:] + 0.3 * noise[:-1]})
    with memory_under(30e6):
        text = repr(
            qls("y ~ 1", data.assign(y=data["y"] + data["id"] % 2 / 5), "id", time="time", correlation=structure)
        )
    assert "Converged" in text


def test_markov_with_every_gap_different_solves_the_exact_equations():
    data = simulate(ar1(0.6, 5), 400)
    data["time"] = np.random.default_rng(1).lognormal(0, 0.7, len(data)).cumsum()
    fit = qls("y ~ x", data, "id", time="time", correlation="markov")
    gap = data.groupby("id")["time"].diff().dropna()
    z = fit.stage_one.residuals()
    now, before = z[gap.index].to_numpy(), z[gap.index - 1].to_numpy()
    rho = fit.stage_one.alpha.item() ** gap
    weight = gap * rho / (1 - rho**2) ** 2
    close((weight * (1 + rho**2) * now * before).sum(), (weight * rho * (now**2 + before**2)).sum(), 1e-9)
    close((weight * 2 * rho).sum(), (weight * fit.alpha.item() ** gap * (1 + rho**2)).sum(), 1e-9)


def test_markov_takes_the_lowest_of_several_minima():
    close_pairs, far_pairs = simulate(ar1(0.3, 2), 10, (0, 1)), simulate(ar1(0.8, 2), 1500, (0, 30), seed=1)
    data = pd.concat([close_pairs, far_pairs.assign(id=far_pairs["id"] + 100)], ignore_index=True)
    fit = qls("y ~ x", data, "id", time="time", correlation="markov").stage_one
    z, gap = fit.residuals().to_numpy().reshape(-1, 2), data["time"].to_numpy()[1::2]
    rates = np.geomspace(1e-5, 20, 3000)
    rho = np.exp(-np.outer(rates, gap))
    objective = (((z**2).sum(axis=1) - 2 * rho * z.prod(axis=1)) / (1 - rho**2)).sum(axis=1)
    assert ((objective[1:-1] < objective[:-2]) & (objective[1:-1] < objective[2:])).sum() == 2
    close(-np.log(fit.alpha), rates[objective.argmin()], 0.01)


def test_markov_is_zero_under_negative_correlation():
    data = simulate(ar1(-0.5, 5))
    with pytest.warns(BoundaryWarning):
        fit = qls("y ~ x", data, "id", time="time", correlation="markov")
    assert fit.alpha.item() == 0 and fit.at_boundary and fit.converged
    close(fit.coef(), fit.initial.coef())


@pytest.mark.parametrize(
    "structure", ["ar1", "exchangeable", "markov", "fam", "unstructured", Kronecker(time="ar1"), DampedExponential()]
)
def test_perfect_correlation_is_flagged(structure):
    data = simulate(np.eye(4), 20)
    data["y"] = data.groupby("id")["y"].transform("first")
    with quiet():
        fit = qls("y ~ 1", data, "id", time="time", correlation=structure)
    assert fit.at_boundary
    assert np.linalg.eigvalsh(fit.working_correlation()).min() > 0


def test_fixed_is_generalised_least_squares_with_missed_visits():
    data = simulate(FULL, keep=0.8, times=TIMES)
    fit = qls("y ~ x", data, "id", time="time", correlation=Fixed(FULL))
    direct = Direct(data, "y", ["x"], lambda _, rows: from_upper(FULL[np.triu_indices(4, 1)], rows))
    close(fit.coef(), direct.beta(None, np.zeros(2)))
    same_fit(fit, q.gee("y ~ x", data, "id", time="time", correlation=Fixed(FULL)))
    assert fit.alpha.empty
    same_fit(
        fit, fit.update(correlation=Fixed(fit.working_correlation().iloc[::-1, ::-1].rename(columns="{:g}".format)))
    )


def test_a_subclass_with_its_own_matrix_loses_its_parents_fast_forms(rat):
    class Flat(q.AR1):
        def matrix(self, alpha, time):
            return np.where(np.eye(len(time)), 1, alpha[0])

    same_fit(qls(RAT, rat, "id", correlation=Flat), qls(RAT, rat, "id", correlation="exchangeable"))


def test_a_users_parameter_may_be_of_any_size(rat, rat_fit):
    class Range(Structure):
        start = {"range": 3000.0}

        def matrix(self, alpha, time):
            return np.exp(-np.abs(time[:, None] - time) / alpha[0])

    fit = qls(RAT, rat, "id", time=rat["time"] * 60, correlation=Range())
    close(np.exp(-60 / fit.alpha), rat_fit.alpha)


def test_parameters_are_labelled_in_the_documented_order():
    data = simulate(FULL, times=TIMES)
    labels = {
        "ar1": ["alpha"],
        "fam": ["parent-child", "sibling"],
        "ex.fam": ["parent1-child", "parent2-child", "parent1-parent2", "sibling"],
        "unstructured": ["alpha.0:0.5", "alpha.0:2", "alpha.0:3", "alpha.0.5:2", "alpha.0.5:3", "alpha.2:3"],
    }
    for structure, names in labels.items():
        assert list(qls("y ~ x", data, "id", time="time", correlation=structure).alpha.index) == names


def own(matrix, **members):
    return type("Own", (Structure,), {"start": [0.2], "matrix": lambda _, a, t: matrix(a, len(t)), **members})()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Toeplitz(5), r"lag 5.*Toeplitz\(4\)"),
        (lambda: Toeplitz(0), "bands"),
        (lambda: Toeplitz, "needs arguments"),
        (lambda: Fixed(FULL), "4 rows, but 'time' has more"),
        (lambda: Fixed(np.eye(6)), "6 rows, but 'time' has 5"),
        (lambda: Fixed(2 * FULL), "ones on its diagonal"),
        (lambda: Fixed(np.where(np.eye(5), 1, -0.5)), "not positive definite"),
        (lambda: FULL, r"Fixed\(matrix\)"),
        (lambda: Kronecker(time="fam"), "cannot be fam"),
        (lambda: Kronecker(tme="ar1"), "Did you mean 'time'"),
        (lambda: Kronecker(time="ar1", id="exc"), "informs 'id'"),
        (lambda: Kronecker(event="exc"), "more than one row at event"),
        (lambda: Kronecker(time="exc", x="exc"), "cannot tell 'time', 'x' apart"),
        (lambda: own(lambda a, n: np.eye(n)), "informs 'alpha'"),
        (lambda: own(lambda a, n: np.eye(2)), "5 by 5"),
        (lambda: own(lambda a, n: 2 * ar1(a[0], n)), "ones on its diagonal"),
        (lambda: own(lambda a, n: ar1(a[0], n), start=[1.5]), "not positive definite at `start`"),
        (lambda: own(lambda a, n: ar1(a[0], n), start=()), "no start value"),
        (lambda: own(lambda a, n: ar1(a[0], n), bounds=[(0.5, 1)]), "not inside"),
        (lambda: own(lambda a, n: ar1(a[0], n), max_cluster_size=4), "up to 4 rows.*Use ar1"),
        (lambda: generic(Structure(), [0.1]), "has no matrix"),
    ],
)
def test_unusable_structures_are_refused(make, message):
    with pytest.raises(QLSError, match=message):
        qls("y ~ x", simulate(ar1(0.5, 5)), "id", time="time", correlation=make())


def test_what_no_pair_informs_is_refused():
    data = simulate(ar1(0.5, 5))
    with pytest.raises(QLSError, match='40 distinct times.*"markov"'):
        qls("y ~ x", data, "id", time="x", correlation="unstructured")
    with pytest.raises(QLSError, match="informs 'alpha.1:5'"):
        qls("y ~ x", data[data["time"] != 1 + 4 * (data["id"] % 2)], "id", time="time", correlation="unstructured")
    with pytest.raises(QLSError, match="informs 'sibling'"):
        qls("y ~ x", data[data["time"] < 4], "id", time="time", correlation="ex.fam")
