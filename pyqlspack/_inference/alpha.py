"""The variance of the correlation's estimate: a sandwich on the stacked estimating equations."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._clusters import scaled
from .._estimation.block import Block
from .._estimation.model import Estimate
from .._estimation.moments import MomentRule
from .._estimation.point import Equation, Point
from .._estimation.residuals import Residuals
from .._types import Array


def stage_variances(stage_one: Residuals, theta: Array) -> tuple[Array, Array]:
    """Return the variances of the stage-one and stage-two parameters, from the equations of (beta, delta, alpha)."""
    variances = _sandwich(*stage_one.blocks.sum(partial(_qls_equations, stage_one.point, stage_one.restore, theta)))
    return variances[-2 * len(theta) : -len(theta)], variances[-len(theta) :]


def _qls_equations(
    point: Point, restore: Callable[[Block], Array] | None, theta: Array, block: Block
) -> tuple[Array, Array]:
    equation = Equation(point, block)
    z, z_slopes = equation.z if restore is None else restore(block), equation.residual_slopes()
    series = [point.correlation.equations(point.theta, theta, block.layout, each) for each in np.atleast_2d(z)]
    # Stage two's equation is the same for every series.
    p, q, second = len(point.beta), len(theta), series[0]
    slopes = np.stack([each.slopes for each in series], axis=1).reshape(q, *z.shape)
    jacobian = np.block(
        [
            [-equation.information(), equation.derivatives.total(slopes).T, np.zeros((p, q))],
            [2 * z_slopes.total(slopes), sum(each.hessian for each in series), np.zeros((q, q))],
            [np.zeros((q, p)), second.bias_by_delta, second.bias_by_alpha],
        ]
    )
    first = block.clusters.products(slopes, z).reshape(q, -1, len(block.clusters)).sum(axis=1)
    terms = np.vstack([equation.scores(), first, second.bias])
    return _with_gamma(equation, jacobian, terms, 2 * slopes)


def moment_variances(estimate: Estimate) -> Array:
    """Return the variances of a moment estimate, from the equations of (beta, phi, alpha)."""
    model, point, rule = estimate.model, estimate.point, MomentRule(estimate.model)
    phi, q = (rule.known_pearson or estimate.totals.pearson) / rule.total_weight, len(point.theta)
    jacobian, meat = model.blocks.sum(partial(_moment_equations, point, rule, phi))
    means = rule.means(Residuals(model.blocks, point).tallied(rule).tally)
    jacobian[-q:, -q:] = -rule.classes.information(point.theta, means, rule.counts)
    return _sandwich(jacobian, meat)[-q:]


def _moment_equations(point: Point, rule: MomentRule, phi: float, block: Block) -> tuple[Array, Array]:
    equation, clusters = Equation(point, block), block.clusters
    z, z_slopes = equation.z, equation.residual_slopes()
    classes, roots, weights = rule.classes, rule.roots(block), rule.weights(block)
    fitted, slopes = classes.correlations(point.theta)
    partners = scaled(classes.partners(clusters, scaled(z, roots), slopes), roots) / phi
    observed = clusters.products(partners, z) / 2
    expected = clusters.products(classes.partners(clusters, weights, slopes * fitted), weights) / 2
    terms = np.vstack([equation.scores(), clusters.totals(z * z / phi - weights), observed - expected])
    p, jacobian = len(point.beta), np.zeros((len(terms), len(terms)))
    moved = point.solve(equation.block, classes.partners(equation.block.clusters, equation.solved, slopes))
    jacobian[:p, :p] = -equation.information()
    jacobian[:p, p + 1 :] = -equation.derivatives.total(moved).T
    jacobian[p:, :p] = z_slopes.total(np.vstack([2 * z / phi, partners]))
    # The scale enters as its logarithm, which keeps this column free of units.
    jacobian[p:, p] = -np.append(np.square(z).sum() / phi, observed.sum(axis=1))
    by_z = np.vstack([2 * z / phi, partners])
    if rule.known_pearson:  # Then phi is no estimate.
        terms[p], jacobian[p], by_z[0] = 0, np.eye(len(terms))[p], 0
    return _with_gamma(equation, jacobian, terms, by_z)


def _with_gamma(equation: Equation, jacobian: Array, terms: Array, by_z: Array) -> tuple[Array, Array]:
    """Put any equations for gamma first, and return the Jacobian and the meat.

    `by_z` holds the derivatives by z of the equations that follow beta's.
    """
    point = equation.point
    if k := len(point.gamma):
        own, p = equation.own(), len(point.beta)
        jacobian, terms = np.pad(jacobian, (k, 0)), np.vstack([own.terms, terms])
        jacobian[:k, :k], jacobian[:k, k : k + p] = own.by_gamma, equation.residual_slopes().total(own.by_z.dense())
        jacobian[k + p : k + p + len(by_z), :k] = own.z_by_gamma.total(by_z)
    return jacobian, terms @ terms.T


def _sandwich(jacobian: Array, meat: Array) -> Array:
    scale = 1 / np.sqrt(np.abs(np.diag(jacobian)))
    try:
        bread = np.linalg.inv(jacobian * np.outer(scale, scale)) * np.outer(scale, scale)
    except np.linalg.LinAlgError:
        return np.full(len(meat), np.nan)
    return (bread @ meat * bread).sum(axis=1)
