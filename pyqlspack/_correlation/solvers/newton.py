"""Both stages by Newton's method, for structures without closed forms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ..._blocks import Blocks
from ..._types import Array
from ..protocols.parameters import TOUCH, Parameter
from ..protocols.working_correlation import BlockResiduals, Layout, Root, WorkingCorrelation

Condensed = TypeVar("Condensed")

_ITERATIONS = 60
_HALVINGS = 25
# Newton's method squares the error, so nothing that matters is left after a step this small.
_LAST_STEP = 1e-6


class NewtonSolved(WorkingCorrelation[Layout, None], Generic[Layout, Condensed]):
    """A correlation estimated by Newton's method.

    Subclasses give each block's share of the objective and of the stage-two equations.
    """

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

    def value(self, theta: Array, condensed: Condensed) -> float:
        """Return z' R^-1 z alone."""
        return self.objective(theta, condensed)[0]

    def tally(self, layout: Layout, z: Array) -> None:
        return None

    def stage_one(self, residuals: BlockResiduals[Layout, None], start: Array | None) -> Root:
        held = residuals.hold(self.condense)
        if start is not None:
            return self._descend(held, start)
        root = self._descend(held, self.start)
        return self._lower_minimum(held, root.theta) or root

    def lower_minimum(self, residuals: BlockResiduals[Layout, None], theta: Array) -> Root | None:
        may_have_one = any(parameter.starts for parameter in self.parameters)
        return self._lower_minimum(residuals.hold(self.condense), theta) if may_have_one else None

    def _lower_minimum(self, held: Blocks[Condensed], theta: Array) -> Root | None:
        lowest = None
        for place in range(len(theta)):
            for root in [self._descend(held, dip) for dip in self._other_dips(held, theta, place)]:
                if held.sum(partial(self.value, root.theta)) < held.sum(partial(self.value, theta)) * (1 - 1e-9):
                    lowest, theta = root, root.theta
        return lowest

    def _other_dips(self, held: Blocks[Condensed], theta: Array, place: int) -> list[Array]:
        """Scan one parameter's starts, and return the local minima that are not the one at theta."""
        starts = np.array(self.parameters[place].starts)
        if not len(starts):
            return []
        own = int(np.searchsorted(starts, theta[place]))
        trials = [
            np.where(np.arange(len(theta)) == place, each, theta) for each in np.insert(starts, own, theta[place])
        ]
        values = held.sum(lambda condensed: np.array([self.value(trial, condensed) for trial in trials]))
        walls = np.concatenate([[np.inf], values * (1 - 1e-9), [np.inf]])
        is_dip = (values < np.minimum(walls[:-2], walls[2:])) | (np.arange(len(values)) == np.argmin(values))
        return [trials[k] for k in np.flatnonzero(is_dip) if k != own]

    def _descend(self, held: Blocks[Condensed], theta: Array) -> Root:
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

    def stage_two(self, residuals: BlockResiduals[Layout, None], delta: Array) -> Root:
        if self.is_linear:
            value, jacobian = residuals.sum(partial(self.bias, delta, delta))
            root = delta + _correction(jacobian, value, np.ones(len(delta), dtype=bool))
            return self.admit(residuals, root, delta)
        # A parameter that stage one left on its edge stays there, and the others are still corrected.
        free = (self.low < delta) & (delta < self.high)
        root, converged = self._unbias(residuals, delta, free)
        if not self.is_feasible(residuals, root):
            return self.fall_back(residuals, delta, root)
        if not free.all() and not self.clears(residuals, root, 10 * TOUCH):
            return self.fall_back(residuals, delta, None)
        return Root(root, at_boundary=not free.all(), converged=converged)

    def _blocked(self, theta: Array, direction: Array) -> Array:
        return ((theta <= self.low) & (direction < 0)) | ((theta >= self.high) & (direction > 0))

    def _unbias(self, residuals: BlockResiduals[Layout, None], delta: Array, free: Array) -> tuple[Array, bool]:
        """Solve stage two. A root beyond a parameter's limit is extrapolated from the limit."""
        low, high = np.array([parameter.limits for parameter in self.parameters]).T
        alpha = delta
        value, jacobian = residuals.sum(partial(self.bias, delta, alpha))
        for _ in range(_ITERATIONS if np.isfinite(jacobian).all() and free.any() else 0):
            step, sizes = _correction(jacobian, value, free), self.sizes(alpha)
            length = np.abs(step / sizes).max()
            room = np.where(step > 0, high - alpha, alpha - low)
            if length < _LAST_STEP or ((room < _LAST_STEP * sizes) & (np.abs(step) > 2 * room)).any():
                return alpha + step, True
            for halving in range(_HALVINGS):
                # A limit is approached in stages, since the matrix may not be defined on it.
                trial = alpha + np.clip(step / max(length, 1) / 2**halving, -0.9 * room, 0.9 * room)
                found = residuals.sum(partial(self.bias, delta, trial))
                if np.isfinite(found[1]).all() and (
                    np.linalg.norm(_correction(jacobian, found[0], free) / sizes) <= np.linalg.norm(step / sizes)
                ):
                    break
            else:
                return (alpha + step, True) if (np.abs(step) > room).any() else (alpha, False)
            alpha, (value, jacobian) = trial, found
        return alpha, not free.any()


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
