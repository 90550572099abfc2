"""The scale phi, and the spread of its Pearson estimate."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._clusters import scaled
from .._estimation.block import Block
from .._estimation.deletion import changes
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.point import Equation, Point
from .._types import Array
from .resampling.left_out import LeftOut

# Evaluating every row at every cluster's beta costs clusters times rows. Past this, an expansion serves.
_MOST_EXACT = 2e7


def estimate_scale(rule: str | float, estimate: Estimate) -> float:
    panel = estimate.model.panel
    if not isinstance(rule, str):
        return rule
    if rule == "min":
        return float(estimate.model.blocks.sum(partial(_mean_squares, estimate.point)).min() / panel.n_clusters)
    rows = total_count(rule, estimate) - (len(estimate.point.beta) if rule == "df" else 0)
    return estimate.totals.pearson / rows if rows > 0 else np.nan


def _counts(rule: str, block: Block) -> Array:
    """Return what each row counts for in the denominator of the scale."""
    return scaled(block.weights if rule == "weighted" else np.ones(len(block.y)), block.clusters.weights)


def total_count(rule: str, estimate: Estimate) -> float:
    model = estimate.model
    is_plain = rule != "weighted" and not model.panel.is_weighted
    return model.panel.n_rows if is_plain else model.blocks.sum(lambda block: _counts(rule, block).sum())


def _mean_squares(point: Point, block: Block) -> Array:
    z = point.residuals(block)[0]
    return (block.clusters.products(np.array([z, point.solve(block, z)]), z) / block.clusters.sizes).sum(axis=1)


def linearised_spread(estimate: Estimate, rule: str, power: float, leaves_out: bool) -> float:
    """Return the sum of g_i^2, g_i = (u_i + s'd_i) / N. With `leaves_out`, s and N are without cluster i."""
    point, information, blocks = estimate.point, estimate.totals.information, estimate.model.blocks
    rows = total_count(rule, estimate)
    phi = estimate.totals.pearson / rows
    slope = blocks.sum(partial(_gradient, point))

    def spread(block: Block) -> float:
        clusters, equation = block.clusters, Equation(point, block)
        z = equation.z
        weighted, own = scaled(z, clusters.weights), clusters.totals(_counts(rule, block))
        slopes = slope - 2 * equation.residual_slopes().by_cluster(clusters, weighted).T if leaves_out else slope
        if power:
            moved = (slopes * changes(point, information, power, block, lone=0)).sum(axis=1)
        else:
            moved = slopes @ information.inverse @ equation.scores()
        return float(np.square((clusters.products(weighted, z) - phi * own + moved) / (rows - leaves_out * own)).sum())

    return blocks.sum(spread)


def _gradient(point: Point, block: Block) -> Array:
    """Return that of the sum of z^2."""
    equation = Equation(point, block)
    return 2 * equation.residual_slopes().total(scaled(equation.z, block.clusters.weights))


def refitted_spread(estimate: Estimate, iterated: Sequence[Array] | None) -> float:
    """Return the sum of g_i^2, g_i = the mean of z^2 over the other clusters at beta - d_i, less phi."""
    point, information, blocks = estimate.point, estimate.totals.information, estimate.model.blocks
    rows, pearson = estimate.model.panel.n_rows, estimate.totals.pearson
    if point.family.is_linear or (iterated is None and rows * estimate.model.panel.n_clusters > _MOST_EXACT):
        expansion = blocks.sum(partial(_expand, point))
        return blocks.sum(partial(_expanded_spread, point, information, expansion, rows, pearson))
    found = iterated or blocks.gather(partial(changes, point, information, 1))
    keys, sizes = zip(*blocks.gather(lambda block: (block.key, block.clusters.sizes)))
    groups = [LeftOut(key, np.arange(len(change)), point.beta - change) for key, change in zip(keys, found)]

    def others(block: Block) -> Array:
        batches = (batch for group in groups for batch in group.batches(block.clusters.n_rows))
        return np.concatenate([np.square(batch.residuals(point, block)[0]).sum(axis=1) for batch in batches])

    return float(np.square(blocks.sum(others) / (rows - np.concatenate(sizes)) - pearson / rows).sum())


def _square_slopes(point: Point, block: Block, shift: Array | float = 0.0) -> Array:
    """Return d z^2 / d eta."""
    eta = point.predictor(block) + shift
    return scaled(2 * point.residuals(block, eta)[0], point.residual_slopes(block, eta).factor)


def _expand(point: Point, block: Block) -> tuple[Array, Array]:
    """Return the gradient and Hessian of the sum of z^2 in beta."""
    if point.family.is_linear:
        bends = 2.0 if block.root_weights is None else 2 * block.root_weights**2
    else:
        step = 1e-4 * np.maximum(np.abs(point.predictor(block)), 1e-3 * np.abs(point.predictor(block)).mean() + 1e-300)
        bends = (_square_slopes(point, block, step) - _square_slopes(point, block, -step)) / (2 * step)
    return _gradient(point, block), block.x.totals(block.x.dense() * bends)


def _expanded_spread(
    point: Point, information: Information, expansion: tuple[Array, Array], rows: int, pearson: float, block: Block
) -> float:
    (gradient, hessian), clusters = expansion, block.clusters
    change = changes(point, information, 1, block)
    gained = (change @ hessian * change).sum(axis=1) / 2 - change @ gradient
    own = point.residuals(block, point.predictor(block) - (block.x.dense() * clusters.spread(change.T)).sum(axis=0))[0]
    return float(np.square((gained - clusters.totals(own * own - pearson / rows)) / (rows - clusters.sizes)).sum())


def gamma_spread(estimate: Estimate, power: float) -> Array:
    """Return the sum of g_i g_i' for the equation's own parameters, where g_i = A^-1 (u_i + S d_i)."""
    point, information = estimate.point, estimate.totals.information

    def derivatives(block: Block) -> tuple[Array, Array]:
        equation = Equation(point, block)
        own = equation.own()
        return -own.by_gamma, equation.residual_slopes().total(own.by_z.dense())

    def meat(block: Block) -> Array:
        equation = Equation(point, block)
        moved = (
            changes(point, information, power, block, lone=0).T if power else information.inverse @ equation.scores()
        )
        terms = equation.own().terms + by_beta @ moved
        return terms @ terms.T

    by_gamma, by_beta = estimate.model.blocks.sum(derivatives)
    bread = Information(by_gamma).inverse
    return bread @ estimate.model.blocks.sum(meat) @ bread
