"""The course of a fit: independence, then the two stages of QLS or GEE's alternation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._blocks import Blocks
from .._correlation.forms.identity import Uncorrelated
from .._correlation.protocols.working_correlation import Correlation, Root
from .._errors import QLSError
from .._types import Array
from .block import Block
from .evidence import CorrelationRule, Residuals, tally_residuals
from .model import Estimate, Model
from .moments import MomentRule
from .point import Point
from .scoring import score
from .start import find_start


class Stages(NamedTuple):
    initial: Estimate
    stage_one: Estimate | None
    final: Estimate


@dataclass(frozen=True)
class _StageOne:
    correlation: Correlation

    def tally(self, block: Block, z: Array) -> Any:
        return self.correlation.tally(block.layout, z)

    def estimate(self, residuals: Residuals, last: Array | None) -> Root:
        return self.correlation.stage_one(residuals, last)


def fit_independence(model: Model, tick: Callable[[], object] = lambda: None) -> Estimate:
    start = Point(model.recipe.family, Uncorrelated(), model.start.beta, np.empty(0))
    return score(model, start, is_first=True, tick=tick)


def fit_stages(model: Model, tick: Callable[[], object] = lambda: None) -> Stages:
    """Fit the model, calling `tick` at each pass of scoring."""
    correlation, is_qls = model.correlation, model.recipe.moments is None
    rule: CorrelationRule = _StageOne(correlation) if is_qls or not correlation.parameters else MomentRule(model)
    initial = fit_independence(model, tick)
    point = replace(initial.point, correlation=correlation)
    if not correlation.parameters:
        final = initial if isinstance(correlation, Uncorrelated) else _after(initial, score(model, point, tick=tick))
        return Stages(initial, final if is_qls else None, final)
    if initial.is_exact:
        raise QLSError(
            "The formula fits the response exactly, which leaves no residuals to estimate a correlation from. "
            "Check that the response varies, and that no term is a copy of it."
        )
    root = rule.estimate(tally_residuals(model.blocks, point, rule), None)
    point = point.at(point.beta, root.theta)
    # Beta has no finite solution after separation, so there is nothing for theta to alternate with.
    first = replace(initial, point=point) if initial.diverged else _after(initial, score(model, point, rule, tick=tick))
    residuals = Residuals(model.blocks, first.point)
    if not is_qls:
        feasible = correlation.is_feasible(residuals, first.point.theta)
        return Stages(initial, None, replace(first, at_boundary=not feasible))
    root = correlation.stage_two(residuals, first.point.theta)
    point = first.point.at(first.point.beta, root.theta)
    final = replace(first, point=point) if first.diverged else _after(first, score(model, point, tick=tick))
    at_boundary = bool(root.at_boundary or first.at_boundary)
    return Stages(initial, first, replace(final, converged=final.converged and root.converged, at_boundary=at_boundary))


def refit(model: Model, blocks: Blocks[Block]) -> Stages:
    """Fit the same recipe to other rows, or to fewer columns."""
    start = find_start(blocks, model.recipe.family)
    if start.information.eigenvalues.min() < 1e-12:
        raise QLSError("The columns are aliased in these rows.")
    return fit_stages(Model(model.recipe, blocks, model.survey.axes, start))


def _after(earlier: Estimate, later: Estimate) -> Estimate:
    """Count the earlier phase's iterations, and its failure, as the later one's too."""
    later = replace(later, iterations=earlier.iterations + later.iterations)
    if earlier.converged:
        return later
    return replace(later, converged=False, diverged=earlier.diverged or later.diverged, last_step=earlier.last_step)
