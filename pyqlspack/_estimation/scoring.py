"""Fisher scoring for beta, with theta either held or estimated anew in the same pass."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._correlation.protocols.working_correlation import Root
from .._errors import QLSError
from .._types import Array
from .acceleration import Accelerator
from .block import Block
from .evidence import CorrelationRule, Residuals
from .information import Information
from .model import Estimate, Model
from .point import Point, inner, scaled

_HALVINGS = 40
# A step that multiplies the sum of z^2 by this much has overshot.
_OVERSHOOT = 100
# H is reused until the fit has moved this far.
_STALE = 1e-2
# Extrapolation starts once steps are this small.
_NEAR = 0.2
# Under separation the information in some direction falls below this share of what it was at the start.
_COLLAPSED = 1e-11
# Residuals of which rounding is this share are nothing but rounding, or too near it to use.
_EXACT = 1e-3
_ROUNDING = 8 * np.finfo(float).eps


class _Sums(NamedTuple):
    score: Array
    pearson: float
    information: Array | None
    tally: Any

    @property
    def are_finite(self) -> bool:
        return bool(
            np.isfinite(self.score.sum() + self.pearson + (0 if self.information is None else self.information.sum()))
        )


def _sums(point: Point, with_information: bool, rule: CorrelationRule | None, block: Block) -> _Sums:
    z, factor = point.residuals(block)
    return _Sums(
        block.x @ scaled(point.solve(block, z), factor),
        inner(z, z),
        point.information(block, factor) if with_information else None,
        None if rule is None else rule.tally(block, z),
    )


def score(
    model: Model,
    point: Point,
    rule: CorrelationRule | None = None,
    *,
    is_first: bool = False,
    tick: Callable[[], object] = lambda: None,
) -> Estimate:
    """Iterate until beta and theta settle. `is_first` marks the independence fit from the starting values.

    A step's size is the change in the standardised fitted values relative to the residuals, or the change in theta
    if that is larger, so it has no units.
    """
    is_linear, reference = point.family.is_linear, model.start.information
    # Only a response that can lie on the edge of its range draws the means there.
    can_separate = point.family.closed and not is_linear
    # A loose tolerance would stop the first fit before separation shows.
    tol = min(model.recipe.tol, 1e-8) if is_first else model.recipe.tol
    tol = tol if rule is None else max(tol, point.correlation.precision)
    information, drift = reference, 0.0 if is_first and is_linear else np.inf
    anchor = point.at(model.start.safe) if is_first else point
    root, accelerator, plain = Root(point.theta), Accelerator(), None
    last_size = last_pearson = np.inf
    failures = 0
    for iteration in range(1, model.recipe.maxiter + 1):
        tick()
        arrived, sums, halved = _evaluate(model, point, anchor, drift > _STALE, rule, last_pearson)
        if sums is None and iteration == 1:
            raise QLSError(_describe_failed_start(point, is_first))
        if sums is None:
            return Estimate(
                model,
                anchor,
                iterations=iteration,
                converged=False,
                at_boundary=root.at_boundary,
                last_step=point.beta - anchor.beta,
            )
        point, last_pearson = arrived, sums.pearson
        if sums.information is not None:
            information, drift = Information(sums.information, reference), 0.0
        step = information.solve(sums.score)
        if can_separate and information.eigenvalues.min() < _COLLAPSED:
            return Estimate(model, point, iterations=iteration, converged=False, diverged=True, last_step=step)
        if rule is not None:
            root = rule.estimate(Residuals(model.blocks, point, sums.tally), root.theta)
            failures = 0 if root.converged else failures + 1
        spread = np.sqrt(sums.pearson) or 1e-150
        theta_step = (root.theta - point.theta) / point.correlation.sizes(point.theta)
        theta_size = np.abs(theta_step).max(initial=0)
        size = max(float(np.linalg.norm(information.whiten(step))) / spread, theta_size)
        rounding = _ROUNDING * np.linalg.norm(information.whiten(point.beta)) / spread
        target = point.at(point.beta + step, root.theta)
        # A linear equation is solved by one step, if that is short enough for its rounding not to matter.
        if size < tol + rounding or (is_linear and rule is None and size < _STALE):
            # Means that creep to the edge of their range make the information explode, and the steps vanish.
            on_edge = is_first and can_separate and information.eigenvalues.max() > 1e8
            converged = root.converged and not on_edge
            is_exact = bool(rounding > _EXACT or not sums.pearson)
            ending = point if halved or on_edge else target
            return Estimate(
                model,
                ending,
                iterations=iteration,
                converged=converged,
                at_boundary=root.at_boundary,
                diverged=on_edge,
                is_exact=is_exact,
                last_step=step,
            )
        if failures > 2 or not np.isfinite(size):
            break
        if plain is not None and size > 2 * last_size:
            point, plain, drift = plain, None, np.inf
            accelerator.forget()
            continue
        is_slow = size > 0.3 * last_size
        drift += theta_size if is_linear else np.inf if is_slow else size
        anchor, last_size, point, plain = point, size, target, None
        if halved or size > _NEAR or root.at_boundary:
            accelerator.forget()
            continue
        measure = reference.whiten(step) / spread
        better = accelerator.extrapolate(np.append(target.beta, target.theta), np.append(measure, theta_step))
        # Newton's own convergence is faster than any extrapolation of it.
        if better is not None and (is_slow or not is_first):
            beta, theta = np.split(better, [len(step)])
            if rule is None or not point.correlation.touches(theta):
                point, plain = point.at(beta, None if rule is None else theta), target
    return Estimate(
        model,
        anchor,
        iterations=iteration,
        converged=False,
        at_boundary=root.at_boundary,
        diverged=halved and not is_linear,
        last_step=step,
    )


def _evaluate(
    model: Model, point: Point, anchor: Point, refresh: bool, rule: CorrelationRule | None, last_pearson: float
) -> tuple[Point, _Sums | None, bool]:
    """Take a pass at the point, halving the way from the anchor while means are out of range."""
    for halvings in range(_HALVINGS):
        sums = model.blocks.sum(partial(_sums, point, refresh or halvings > 0, rule))
        if sums.are_finite and (point.family.is_linear or sums.pearson <= _OVERSHOOT * last_pearson):
            return point, sums, halvings > 0
        if point is anchor:
            break
        point = point.at((point.beta + anchor.beta) / 2, (point.theta + anchor.theta) / 2)
    return point, None, True


def _describe_failed_start(point: Point, is_first: bool) -> str:
    if is_first and point.family.is_linear:
        return "The response's sum of squares overflows. Rescale it."
    if is_first:
        return (
            f"No starting values keep the means of {point.family!r} in range. Add an intercept, check the offset, "
            "or use the family's default link."
        )
    alpha = np.array2string(point.correlation.report(point.theta), precision=4, threshold=6)
    return f"The working correlation cannot be inverted at alpha = {alpha}. Use qls(), or another structure."
