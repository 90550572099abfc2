"""The course of a fit: independence, then the two stages of QLS or GEE's alternation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._blocks import Blocks, LocalBlocks
from .._correlation.forms.identity import Uncorrelated
from .._correlation.protocols.survey import Survey
from .._correlation.protocols.working_correlation import Correlation, Root
from .._correlation.structure import Structure
from .._errors import QLSError
from .._families.family import Family
from .._families.standard import binomial
from .._types import Array
from .block import Block
from .evidence import CorrelationRule, Residuals, tally_residuals
from .model import Estimate, Model, Outcome, Recipe
from .moments import MomentRule
from .point import Point
from .scoring import fit_independence, score
from .start import Start, find_start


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


def fit_stages(model: Model, tick: Callable[[], object] = lambda: None) -> Stages:
    """Fit the model, calling `tick` at each pass of scoring."""
    correlation, is_qls = model.correlation, model.recipe.moments is None
    rule: CorrelationRule = _StageOne(correlation) if is_qls or not correlation.parameters else MomentRule(model)
    initial = fit_independence(model, tick)
    if not correlation.parameters:
        point = replace(initial.point, correlation=correlation)
        final = initial if isinstance(correlation, Uncorrelated) else _continue(initial, point, None, tick)
        return Stages(initial, final if is_qls else None, final)
    first = _alternate(initial, rule, tick)
    return Stages(initial, first, _stage_two(first, tick)) if is_qls else Stages(initial, None, first)


def _alternate(initial: Estimate, rule: CorrelationRule, tick: Callable[[], object]) -> Estimate:
    """Solve for beta and theta together."""
    if initial.is_exact:
        raise QLSError(
            "The formula fits the response exactly, which leaves no residuals to estimate a correlation from. "
            "Check that the response varies, and that no term is a copy of it."
        )
    model = initial.model
    point = replace(initial.point, correlation=model.correlation)
    root = rule.estimate(tally_residuals(model.blocks, point, rule), None)
    found = _continue(initial, point.at(point.beta, root.theta), rule, tick)
    # A minimum that the first residuals hid may show now that beta has moved.
    if found.converged and (
        lower := model.correlation.lower_minimum(Residuals(model.blocks, found.point), found.point.theta)
    ):
        found = _continue(found, found.point.at(found.point.beta, lower.theta), rule, tick)
    is_feasible = model.correlation.is_feasible(Residuals(model.blocks, found.point), found.point.theta)
    return replace(found, at_boundary=found.at_boundary or not is_feasible)


def _stage_two(first: Estimate, tick: Callable[[], object]) -> Estimate:
    root = first.model.correlation.stage_two(Residuals(first.model.blocks, first.point), first.point.theta)
    final = _continue(first, first.point.at(first.point.beta, root.theta), None, tick)
    outcome = Outcome.NO_CORRELATION if final.converged and not root.converged else final.outcome
    return replace(final, outcome=outcome, at_boundary=root.at_boundary, rejected=root.rejected)


class _NoStructure(Structure):
    def _bind(self, survey: Survey) -> Uncorrelated:
        return Uncorrelated()


def fit_glm(recipe: Recipe, family: Family, blocks: Blocks[Block]) -> Estimate:
    """Fit another family under independence, with the recipe's tolerance."""
    plain = Recipe(family, _NoStructure(), None, recipe.tol, max(recipe.maxiter, 100))
    return fit_independence(Model(plain, blocks, (), _start_anew(blocks, family)))


def refit(model: Model, blocks: Blocks[Block]) -> Stages:
    """Fit the same recipe to other rows, or to fewer columns."""
    return fit_stages(Model(model.recipe, blocks, model.survey.axes, _start_anew(blocks, model.recipe.family)))


def reweigh(recipe: Recipe, block: Block) -> Block:
    """Fit the model for staying anew to a block's clusters, if there is one."""
    if recipe.weighting is None or block.staying is None:
        return block
    found = fit_glm(recipe, binomial(), LocalBlocks([recipe.weighting.at_risk(block)]))
    return recipe.weighting.weigh(block, block.staying.x, found.point.beta)


def _start_anew(blocks: Blocks[Block], family: Family) -> Start:
    start = find_start(blocks, family)
    if start.information.eigenvalues.min() < 1e-12:
        raise QLSError("The columns are aliased in these rows.")
    return start


def _continue(earlier: Estimate, point: Point, rule: CorrelationRule | None, tick: Callable[[], object]) -> Estimate:
    """Score from the point. The earlier phase's iterations, and its failure, count as this one's too."""
    if earlier.diverged:
        return replace(earlier, point=point)
    later = score(earlier.model, point, rule, tick)
    later = replace(later, iterations=earlier.iterations + later.iterations)
    return later if earlier.converged else replace(later, outcome=earlier.outcome, last_step=earlier.last_step)
