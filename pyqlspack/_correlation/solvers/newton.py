"""Both stages by Newton's method, for structures without closed forms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ..._types import Array
from ..protocols.parameters import MARGIN, Parameter
from ..protocols.working_correlation import Evidence, Layout, Root, WorkingCorrelation
from .roots import last_true

Condensed = TypeVar("Condensed")

_ITERATIONS = 60
_HALVINGS = 25
# Newton's method squares the error, so nothing that matters is left after a step this small.
_LAST_STEP = 1e-6


class NewtonSolved(WorkingCorrelation[Layout, None], Generic[Layout, Condensed]):
    """Subclasses give each block's share of the objective and of the stage-two equations."""

    #: Whether R is linear in theta, which makes stage two a linear system.
    is_linear = False

    def __init__(self, parameters: Sequence[Parameter], start: Array) -> None:
        super().__init__(parameters)
        self.start = start
        self.low, self.high = np.array([parameter.search for parameter in parameters]).reshape(-1, 2).T

    @abstractmethod
    def condense(self, layout: Layout, z: Array) -> Condensed:
        """Return what `objective` needs of a block's residuals."""

    @abstractmethod
    def objective(self, theta: Array, condensed: Condensed) -> tuple[float, Array | None, Array | None]:
        """Return z' R^-1 z with its gradient and Hessian, or infinity where theta is infeasible."""

    @abstractmethod
    def bias(self, delta: Array, alpha: Array, layout: Layout) -> tuple[Array, Array]:
        """Return tr(dR^-1(delta) R(alpha)) and its Jacobian in alpha."""

    @abstractmethod
    def count_infeasible(self, theta: Array, layout: Layout) -> int:
        """Count the matrices, or batches of them, that are not positive definite."""

    def tally(self, layout: Layout, z: Array) -> None:
        return None

    def is_feasible(self, evidence: Evidence[Layout, None], theta: Array) -> bool:
        return not evidence.sum(partial(self.count_infeasible, theta))

    def stage_one(self, evidence: Evidence[Layout, None], start: Array | None) -> Root:
        held = evidence.hold(self.condense)
        theta = self.start if start is None else start
        value, gradient, hessian = held.sum(partial(self.objective, theta))
        for _ in range(_ITERATIONS):
            if gradient is None or hessian is None or not np.isfinite(value + hessian.sum()):
                break
            free = ~self._blocked(theta, -gradient)
            step = np.zeros_like(theta)
            step[free] = _descent(hessian[np.ix_(free, free)], gradient[free])
            length = np.abs(step / self.sizes(theta)).max()
            if length < _LAST_STEP:
                last = np.clip(theta + step, self.low, self.high)
                return Root(last, self.touches(last))
            for halving in range(_HALVINGS):
                trial = np.clip(theta + step / max(length, 1) / 2**halving, self.low, self.high)
                found = held.sum(partial(self.objective, trial))
                if found[0] <= value * (1 + 1e-14) and found[2] is not None and np.isfinite(found[2]).all():
                    break
            else:
                # Even the shortest step leaves the region: the minimum is on its edge.
                return Root(theta, at_boundary=np.isinf(found[0]), converged=np.isinf(found[0]))
            theta, (value, gradient, hessian) = trial, found
        return Root(theta, converged=False)

    def stage_two(self, evidence: Evidence[Layout, None], delta: Array) -> Root:
        alpha, converged = self._unbias(evidence, delta)
        if not self.is_linear:
            alpha, touched, _ = self.settle(alpha)
            if self.is_feasible(evidence, alpha):
                return Root(alpha, touched, converged or touched)
        elif self.is_feasible(evidence, alpha):
            return Root(alpha, False, converged)
        anchor = np.zeros_like(delta) if self.is_linear else delta
        edge = last_true(lambda share: self.is_feasible(evidence, anchor + share * (alpha - anchor)), 0, 1)
        return Root(anchor + (1 - MARGIN) * edge * (alpha - anchor), at_boundary=True)

    def _blocked(self, theta: Array, direction: Array) -> Array:
        return ((theta <= self.low) & (direction < 0)) | ((theta >= self.high) & (direction > 0))

    def _unbias(self, evidence: Evidence[Layout, None], delta: Array) -> tuple[Array, bool]:
        """Solve stage two without regard to feasibility. Parameters that reach an edge stay there."""
        alpha = delta
        value, jacobian = evidence.sum(partial(self.bias, delta, alpha))
        if self.is_linear:
            return alpha + _correction(jacobian, value, np.ones(len(delta), dtype=bool)), True
        for _ in range(_ITERATIONS):
            free = (self.low < alpha) & (alpha < self.high)
            step, sizes = _correction(jacobian, value, free), self.sizes(alpha)
            length = np.abs(step / sizes).max()
            if length < _LAST_STEP:
                return alpha + step, True
            for halving in range(_HALVINGS):
                trial = alpha + step / max(length, 1) / 2**halving
                # An edge is approached in stages, so that one long step cannot strand a parameter on it.
                trial = np.clip(trial, _toward(alpha, self.low, sizes), _toward(alpha, self.high, sizes))
                found = evidence.sum(partial(self.bias, delta, trial))
                if np.isfinite(found[1]).all() and (
                    np.linalg.norm(_correction(jacobian, found[0], free) / sizes) <= np.linalg.norm(step / sizes)
                ):
                    break
            else:
                break
            alpha, (value, jacobian) = trial, found
        return alpha, False


def _toward(theta: Array, edge: Array, sizes: Array) -> Array:
    return np.where(np.abs(edge - theta) < _LAST_STEP * sizes, edge, theta + 0.9 * (edge - theta))


def _descent(hessian: Array, gradient: Array) -> Array:
    """Return Newton's step, with negative curvature turned over so that the step goes downhill."""
    scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(scale, scale))
    return -(vectors @ (vectors.T @ (gradient / scale) / np.maximum(np.abs(values), 1e-12))) / scale


def _correction(jacobian: Array, value: Array, free: Array) -> Array:
    step = np.zeros(len(value))
    block = jacobian[np.ix_(free, free)]
    scale = np.abs(block).max(axis=1, initial=1e-300)
    step[free] = -np.linalg.lstsq(block / scale[:, None], value[free] / scale, rcond=None)[0]
    return step
