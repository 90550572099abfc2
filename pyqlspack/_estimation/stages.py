"""The course of a fit: independence, then the two stages of QLS or GEE's alternation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._correlation.forms.identity import Uncorrelated
from .._correlation.protocols.working_correlation import Correlation, Root
from .._errors import QLSError
from .._sums import add
from .._types import Array
from .block import Block
from .deletion import changes
from .information import Information
from .model import Convergence, Estimate, Model
from .moments import MomentRule
from .point import Point
from .residuals import CorrelationRule, Residuals
from .scoring import fit_independence, score


class Stages(NamedTuple):
    """The estimates at each stage of a fit."""

    initial: Estimate
    stage_one: Estimate | None
    final: Estimate
    #: Under `debias`, the residuals on which stage one was run again, at the theta that it then gave.
    debiased: Residuals | None = None


@dataclass(frozen=True)
class _StageOne:
    correlation: Correlation

    def tally(self, block: Block, z: Array) -> Any:
        return reduce(add, (self.correlation.tally(block.layout, each) for each in np.atleast_2d(z)))

    def estimate(self, residuals: Residuals, last: Array | None) -> Root:
        return self.correlation.stage_one(residuals, last)


def fit_stages(model: Model, tick: Callable[[], object] = lambda: None) -> Stages:
    """Fit the model, calling `tick` at each pass of scoring."""
    correlation, is_qls = model.correlation, model.spec.moments is None
    moments = None if is_qls or not correlation.parameters else MomentRule(model)
    initial = _fit_initial(model, tick)
    if not correlation.parameters:
        point = replace(initial.point, correlation=correlation)
        final = initial if isinstance(correlation, Uncorrelated) else _continue(initial, point, None, tick)
        return Stages(initial, final if is_qls else None, final)
    if moments is not None:
        return Stages(initial, None, _alternate(initial, correlation, moments, tick))
    return _both_stages(initial, correlation, tick)


def _both_stages(initial: Estimate, correlation: Correlation, tick: Callable[[], object]) -> Stages:
    """Run QLS, and run it anew on a simpler correlation if it ends on an edge that is one."""
    rule = _StageOne(correlation)
    first = _alternate(initial, correlation, rule, tick)
    stages = Stages(initial, first, _stage_two(first, first.point, tick))
    if initial.model.spec.debias and stages.final.converged:
        stages = _debias(stages, first.point.theta, rule, tick)
    edge = correlation.edge(stages.final.point.theta)
    return stages if edge is None else _both_stages(initial, edge, tick)


def _fit_initial(model: Model, tick: Callable[[], object]) -> Estimate:
    plain, equation = fit_independence(model, tick), model.spec.equation
    if not equation.follows_plain_fit:
        return plain
    gamma = equation.start(model.blocks, plain.point.residuals)
    return _continue(plain, replace(plain.point, equation=equation, gamma=gamma), None, tick)


def _alternate(
    initial: Estimate, correlation: Correlation, rule: CorrelationRule, tick: Callable[[], object]
) -> Estimate:
    """Solve for beta and theta together."""
    if initial.is_exact:
        raise QLSError(
            "The formula fits the response exactly, which leaves no residuals to estimate a correlation from. "
            "Check that the response varies, and that no term is a copy of it."
        )
    model = initial.model
    point = replace(initial.point, correlation=correlation)
    root = rule.estimate(Residuals(model.blocks, point).tallied(rule), None)
    found = _continue(initial, point.at(point.beta, root.theta), rule, tick)
    # A minimum that the first residuals hid may show now that beta has moved.
    if found.converged and (
        lower := correlation.lower_minimum(Residuals(model.blocks, found.point), found.point.theta)
    ):
        found = _continue(found, found.point.at(found.point.beta, lower.theta), rule, tick)
    is_feasible = correlation.is_feasible(Residuals(model.blocks, found.point), found.point.theta)
    return replace(found, at_boundary=found.at_boundary or not is_feasible)


def _stage_two(earlier: Estimate, first: Point, tick: Callable[[], object]) -> Estimate:
    """Correct stage one's theta, and solve for beta there."""
    root = first.correlation.stage_two(Residuals(earlier.model.blocks, first), first.theta)
    final = _continue(earlier, first.at(first.beta, root.theta), None, tick)
    convergence = Convergence.NO_CORRELATION if final.converged and not root.converged else final.convergence
    return replace(final, convergence=convergence, at_boundary=root.at_boundary, rejected=root.rejected)


def _debias(stages: Stages, delta: Array, rule: CorrelationRule, tick: Callable[[], object]) -> Stages:
    """Run both stages again, with beta held, on residuals that get back what the fit took from them."""
    fit, blocks = stages.final, stages.final.model.blocks
    restore = partial(_restored_residuals, fit.point, fit.totals.information)
    root = rule.estimate(Residuals(blocks, fit.point, restore=restore).tallied(rule), delta)
    first = fit.point.at(fit.point.beta, root.theta)
    earlier = fit if root.converged else replace(fit, convergence=Convergence.NO_CORRELATION)
    return stages._replace(final=_stage_two(earlier, first, tick), debiased=Residuals(blocks, first, restore=restore))


def _restored_residuals(point: Point, information: Information, block: Block) -> Array:
    """Return z + D (H - H_i)^-1 U_i / 2."""
    (z, derivatives), change = point.residuals(block), changes(point, information, 1, block)
    if len(decisive := np.flatnonzero(np.isnan(change[:, 0]))):
        raise QLSError(
            f"debias=True leaves out each cluster, but cluster {block.clusters.ids[decisive[0]]} alone decides a "
            "coefficient. Merge the level that only this cluster has, or leave out debias."
        )
    return z + np.einsum("p...j,pj->...j", derivatives.dense(), block.clusters.spread(change.T)) / 2


def _continue(earlier: Estimate, point: Point, rule: CorrelationRule | None, tick: Callable[[], object]) -> Estimate:
    """Score from the point. The earlier phase's iterations, and its failure, count as this one's too."""
    if earlier.diverged:
        return replace(earlier, point=point)
    later = score(earlier.model, point, rule, tick)
    later = replace(later, iterations=earlier.iterations + later.iterations)
    return later if earlier.converged else replace(later, convergence=earlier.convergence, last_step=earlier.last_step)
