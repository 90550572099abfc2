"""The defining equations on whole matrices, pattern by pattern."""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np

from ..._clusters import Clusters, scaled
from ..._errors import QLSError, listing
from ..._sums import add
from ..._types import Array
from ..protocols.differences import differentiate, second_order
from ..protocols.panel import Panel
from ..protocols.parameters import TOUCH
from ..protocols.working_correlation import BlockResiduals, Equations
from ..solvers.newton import NewtonSolved
from .inversion import invert, is_positive_definite
from .patterns import Batch, find_batches, find_weighted_batches


def _condensed(batch: Batch, z: Array) -> Array:
    """Keep z z' by pattern, unless that is far larger than z."""
    own = z[batch.rows]
    return batch.scatter(own) if len(batch.counts) * batch.size <= 4 * len(own) else own


class Dense(NewtonSolved[list[Batch], list[tuple[Batch, Array]]]):
    """Needs only `matrices`. R_k below is dR / d theta_k; `places` holds the coordinates of a batch's patterns."""

    @property
    def depth(self) -> int:
        """How many matrices are held for each pattern."""
        return 1 + len(self.parameters)

    def batches(self, clusters: Clusters) -> list[Batch]:
        """Batch the whole clusters, whatever their weights."""
        return list(find_batches(clusters, self.coordinates(clusters), self.depth))

    def prepare(self, clusters: Clusters) -> list[Batch]:
        if clusters.weights is None:
            return self.batches(clusters)
        return list(find_weighted_batches(clusters, self.coordinates(clusters), clusters.weights, self.depth))

    def solve(self, theta: Array, layout: list[Batch], values: Array) -> Array:
        solved = np.zeros_like(values)
        for batch in layout:
            inverses, rows = invert(self.matrices(theta, batch.places)), batch.rows
            found = batch.multiply(inverses, values.take(rows, axis=-1))
            solved[..., rows] = found if batch.weights is None else solved[..., rows] + batch.weighted(found)
        return solved

    def derivatives(self, theta: Array, places: Array) -> Array:
        """Return R_k as (parameters, patterns, n, n)."""
        return differentiate(lambda at: self.matrices(at, places), theta, self.parameters)

    def traces(self, theta: Array, places: Array, weights: Array) -> Array:
        """Return tr(R_k W) as (parameters, patterns)."""
        return np.einsum("kpij,pij->kp", self.derivatives(theta, places), weights)

    def cross(self, theta: Array, other: Array, places: Array, left: Array, right: Array) -> Array:
        """Return the sum of tr(R_k(theta) A R_l(other) B) over patterns."""
        first = self.derivatives(theta, places)
        second = first if other is theta else self.derivatives(other, places)
        return (first @ left).reshape(len(theta), -1) @ (right @ second).reshape(len(theta), -1).T

    def curvature(self, theta: Array, places: Array, weights: Array) -> Array | float:
        """Return the Hessian of the sum of tr(R W), with W held still."""
        if self.is_linear:
            return 0.0
        return second_order(lambda at: (self.matrices(at, places) * weights).sum(), theta, self.parameters)[1]

    def times_derivatives(self, theta: Array, batch: Batch, values: Array) -> Array:
        """Return R_k v as (parameters, clusters, n)."""
        return np.array([batch.multiply(slope, values) for slope in self.derivatives(theta, batch.places)])

    def condense(self, layout: list[Batch], z: Array) -> list[tuple[Batch, Array]]:
        return [(batch, _condensed(batch, z)) for batch in layout]

    def objective(self, theta: Array, condensed: list[tuple[Batch, Array]]) -> tuple[float, Array | None, Array | None]:
        total: Any = None
        for batch, held in condensed:
            matrices = self.matrices(theta, batch.places)
            if not self._is_proper(matrices):
                return np.inf, None, None
            total = add(total, self._quadratic(theta, batch, invert(matrices), held))
        return total

    def value(self, theta: Array, condensed: list[tuple[Batch, Array]]) -> float:
        total = 0.0
        for batch, held in condensed:
            if not self._is_proper(matrices := self.matrices(theta, batch.places)):
                return np.inf
            total += (invert(matrices) * (held if held.ndim == 3 else batch.scatter(held))).sum()
        return total

    def _quadratic(self, theta: Array, batch: Batch, inverses: Array, held: Array) -> tuple[float, Array, Array]:
        return (self._of_scatter if held.ndim == 3 else self._of_residuals)(theta, batch, inverses, held)

    def _of_residuals(self, theta: Array, batch: Batch, inverses: Array, z: Array) -> tuple[float, Array, Array]:
        """Return the sum of z' R^-1 z with its gradient and Hessian."""
        solved = batch.multiply(inverses, z)
        moved = self.times_derivatives(theta, batch, solved)
        flat = batch.weighted(moved).reshape(len(theta), -1)
        hessian = 2 * flat @ batch.multiply(inverses, moved).reshape(flat.shape).T
        hessian -= self.curvature(theta, batch.places, batch.scatter(solved))
        return float((batch.weighted(z) * solved).sum()), -flat @ solved.ravel(), hessian

    def _of_scatter(self, theta: Array, batch: Batch, inverses: Array, scatter: Array) -> tuple[float, Array, Array]:
        """Return the sum of tr(R^-1 S) with its gradient and Hessian."""
        places, weights = batch.places, inverses @ scatter @ inverses
        hessian = 2 * self.cross(theta, theta, places, inverses, weights) - self.curvature(theta, places, weights)
        return float((inverses * scatter).sum()), -self.traces(theta, places, weights).sum(axis=1), hessian

    def _batch_bias(self, delta: Array, alpha: Array, batch: Batch, inverses: Array) -> tuple[Array, Array]:
        by_pattern = -self.traces(delta, batch.places, inverses @ self.matrices(alpha, batch.places) @ inverses)
        return by_pattern, -self.cross(delta, alpha, batch.places, inverses * batch.counts[:, None, None], inverses)

    def bias(self, delta: Array, alpha: Array, layout: list[Batch]) -> tuple[Array, Array]:
        def share(batch: Batch) -> tuple[Array, Array]:
            by_pattern, jacobian = self._batch_bias(delta, alpha, batch, invert(self.matrices(delta, batch.places)))
            return by_pattern @ batch.counts, jacobian

        return reduce(add, map(share, layout))

    def _is_proper(self, matrices: Array) -> bool:
        # Close times make a decay's matrix nearly singular with no fault in theta.
        return is_positive_definite(matrices, TOUCH if self.is_linear else 1e-12)

    def count_below(self, theta: Array, floor: float, layout: list[Batch]) -> int:
        """Count the batches in which some matrix has an eigenvalue of `floor` or less."""
        return sum(not is_positive_definite(self.matrices(theta, batch.places), floor) for batch in layout)

    def clears(self, residuals: BlockResiduals[list[Batch], None], theta: Array, floor: float) -> bool:
        return not residuals.sum(partial(self.count_below, theta, floor))

    def equations(self, delta: Array, alpha: Array, layout: list[Batch], z: Array) -> Equations:
        q = len(delta)
        slopes, bias = np.zeros((q, len(z))), np.zeros((q, 1 + max(batch.members.max() for batch in layout)))
        hessian, by_delta, by_alpha = np.zeros((3, q, q))
        for batch in layout:
            places, rows = batch.places, batch.rows
            inverses = invert(self.matrices(delta, places))
            moved = self.times_derivatives(delta, batch, batch.multiply(inverses, z[rows]))
            slopes[:, rows] -= batch.weighted(batch.multiply(inverses, moved))
            by_pattern, jacobian = self._batch_bias(delta, alpha, batch, inverses)
            bias[:, batch.members] += scaled(by_pattern[:, batch.which], batch.weights)
            expected = self.matrices(alpha, places) * batch.counts[:, None, None]
            hessian += self._quadratic(delta, batch, inverses, _condensed(batch, z))[2]
            by_delta += self._of_scatter(delta, batch, inverses, expected)[2]
            by_alpha += jacobian
        return Equations(slopes, bias, hessian, by_delta, by_alpha)

    def _sensitivity(self, clusters: Clusters) -> Array:
        total = np.zeros((len(self.start),) * 2)
        for batch in self.batches(clusters):
            identity = np.broadcast_to(np.eye(batch.size), (len(batch.counts), batch.size, batch.size))
            total += self.cross(self.start, self.start, batch.places, identity, identity)
        return total

    def refuse_uninformed(self, panel: Panel, structure: str, mend: str) -> None:
        """Refuse parameters that change no matrix, or change the matrices only together."""
        sensitivity = panel.sum(self._sensitivity)
        names = np.array([parameter.name for parameter in self.parameters])
        own = np.diag(sensitivity)
        if not (own > 0).all():
            missing = listing(names[~(own > 0)])
            raise QLSError(f"No pair of rows informs {missing} in the {structure} structure. {mend}")
        values, vectors = np.linalg.eigh(sensitivity / np.sqrt(np.outer(own, own)))
        if values[0] < 1e-9:
            tangled = listing(names[np.abs(vectors[:, 0]) > 1e-3])
            raise QLSError(f"The data cannot tell {tangled} apart in the {structure} structure. {mend}")
