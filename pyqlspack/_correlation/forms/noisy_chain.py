"""A latent chain seen through noise: R = share * K + (1 - share) * I, where K = exp(-rate * gap).

The rows at one time form a cell, and the cells' means have the covariance V = share * K + D, with D diagonal.
If A takes from each cell rho times the one before, T = A V A' is tridiagonal. Unlike the chain's precision it
divides by no gap, so it keeps its digits at tiny gaps, and holds at a share of 1 and at a rate of 0.

Theta is (share, log of the rate). A link, such as rho, leads into its cell, and is 0 at a cluster's first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._clusters import Clusters
from ..._types import Array

# Past this rate * gap, rho is exactly 0.
_FAR = 50.0


class Means(NamedTuple):
    """One series of residuals, as the cells' means and the sum of squares about them."""

    cells: Cells
    values: Array
    within: float


class Cells:
    """A block's rows, grouped by cluster and time."""

    def __init__(self, clusters: Clusters) -> None:
        gaps = np.append(np.inf, np.where(clusters.linked, np.diff(clusters.times), np.inf))
        self.clusters, self.has_ties = clusters, not gaps.all()
        self.starts = np.flatnonzero(gaps)
        self.sizes = np.diff(self.starts, append=clusters.n_rows)
        self.gaps, self.inverse_sizes = gaps[self.starts], 1 / self.sizes
        #: Each cluster's first cell.
        self.firsts = np.searchsorted(self.starts, clusters.starts)

    def means(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1) * self.inverse_sizes if self.has_ties else values

    def spread(self, values: Array) -> Array:
        return np.repeat(values, self.sizes, axis=-1)

    def condense(self, z: Array) -> Means:
        means = self.means(z)
        return Means(self, means, np.square(z - self.spread(means)).sum() if self.has_ties else 0.0)

    def pattern(self) -> tuple[Cells, int]:
        """Return cells of which these are copies, and how many: one cluster's, if all have the same times."""
        clusters = self.clusters
        if len(clusters.runs) == 1 and clusters.weights is None:
            times = clusters.runs[0].fold(clusters.times)
            if (times == times[0]).all():
                return Cells(clusters.take(slice(0, 1))), len(clusters)
        return self, 1

    def decays(self, log_rate: float) -> Array:
        """Return rate * gap."""
        return np.minimum(np.exp(log_rate) * self.gaps, _FAR)


def before(values: Array) -> Array:
    """Give each cell the value of the one before."""
    moved = np.empty_like(values)
    moved[..., 0], moved[..., 1:] = 0, values[..., :-1]
    return moved


def after(values: Array) -> Array:
    """Give each cell the value of the one after."""
    moved = np.empty_like(values)
    moved[..., -1], moved[..., :-1] = 0, values[..., 1:]
    return moved


class NoisyChain:
    """One block's R at one theta, with T factored as L diag(pivots) L'."""

    def __init__(self, cells: Cells, theta: Array) -> None:
        from scipy.linalg.lapack import dpttrf

        self.cells, self.share, self.decay = cells, theta[0], cells.decays(theta[1])
        #: rho - 1, which keeps its digits when rho is near 1.
        self.loss = np.expm1(-self.decay)
        self.rho = 1 + self.loss
        #: 1 - rho^2: what is new in the chain at each cell.
        self.fresh = self.loss * (-1 - self.rho)
        self.noise = (1 - self.share) * cells.inverse_sizes
        carried = self.rho * before(self.noise)
        diagonal = self.share * self.fresh + self.noise + self.rho * carried
        # The wrapper wants an entry beside the diagonal even for a single cell.
        pivots, self.lower, failed = dpttrf(diagonal, -carried[min(1, len(carried) - 1) :])
        self.pivots: Array = pivots * np.nan if failed else pivots

    def difference(self, values: Array) -> Array:
        """Return A values."""
        return values - self.rho * before(values)

    def solve_differences(self, values: Array) -> Array:
        """Return T^-1 values, with any weights of the rows between its factors."""
        from scipy.linalg.lapack import dpttrs

        weights = self.cells.clusters.weights
        pivots = self.pivots if weights is None else self.pivots / weights
        return dpttrs(pivots, self.lower, values.reshape(-1, len(pivots)).T)[0].T.reshape(values.shape)

    def solve(self, values: Array) -> Array:
        """Return R^-1 values."""
        cells, means = self.cells, self.cells.means(values)
        solved = self.solve_differences(self.difference(means))
        solved -= after(self.rho * solved)
        if not cells.has_ties:
            return solved
        return (values - cells.spread(means)) / (1 - self.share) + cells.spread(solved * cells.inverse_sizes)

    def value(self, means: Means) -> float:
        """Return z' R^-1 z."""
        differences = self.difference(means.values)
        return differences @ self.solve_differences(differences) + self._within(means)[0]

    def objective(self, means: Means) -> tuple[float, Array, Array]:
        """Return z' R^-1 z with its gradient and Hessian, where the rows have no weights.

        With m the means, m' V^-1 m is the maximum over x of 2 x' A m - x' T x. So the gradient holds x still, and
        the Hessian adds what x gains by following the `pulls`.
        """
        share, differences = self.share, self.difference(means.values)
        x = self.solve_differences(differences)
        solved = x - after(self.rho * x)
        by_row, smoothed = solved * self.cells.inverse_sizes, before(means.values - self.noise * solved)
        fall = self.decay * self.rho
        fallen, kept = fall * x, self.fresh * x
        moved, freshened = after(fallen), 2 * self.rho * fallen
        noisy, signal = self.noise * moved, smoothed - share * self.rho * x

        gradient = np.array([solved @ by_row - x @ kept, 2 * fallen @ signal])
        mixed = 2 * by_row @ moved - x @ freshened
        bend = gradient[1] - 2 * (fallen * self.decay) @ signal + 2 * share * fallen @ fallen - 2 * moved @ noisy
        pulls = np.array([self.difference(by_row) - kept, fall * smoothed - share * freshened - self.difference(noisy)])
        hessian = np.array([[0, mixed], [mixed, bend]]) + 2 * np.inner(pulls, self.solve_differences(pulls))

        within, slope, curve = self._within(means)
        gradient[0] += slope
        hessian[0, 0] += curve
        return differences @ x + within, gradient, hessian

    def _within(self, means: Means) -> Array:
        """Return the part of z' R^-1 z within cells, and its two derivatives by the share."""
        return means.within * np.array([1, 1, 2]) / (1 - self.share) ** np.arange(1, 4) if means.within else np.zeros(3)
