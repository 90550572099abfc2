"""New responses for the clusters of a model, whether it was fitted or is supposed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._analysis.analysis import Analysis
from .._display.digits import format_correlations
from .._errors import QLSError, count
from .._estimation.block import Block
from .._estimation.model import Estimate
from .._estimation.point import Point
from .._inference.diagnostics import prentice
from .._inference.scale import estimate_scale
from .._options.options import check_seed
from .._types import Array
from .samplers import ENTRIES, Moments, Sampler, drawable, samplers

_LARGEST = 5000


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(check_seed(seed))


def block_samplers(point: Point, block: Block, scales: Array | float) -> Iterator[tuple[Array, Array, Sampler]]:
    """Yield samplers, each with its clusters, and their rows in the block as (clusters, n)."""
    family, clusters = drawable(point.family), block.clusters
    if clusters.sizes[-1] > _LARGEST:
        raise QLSError(f"Clusters of up to {_LARGEST:,} rows can be drawn, and one has {clusters.sizes[-1]:,}.")
    means, scales, coordinates = point.means(block), scales / block.weights, point.correlation.coordinates(clusters)
    for run in clusters.runs:
        rows, places = run.fold(np.arange(clusters.n_rows)), run.fold(coordinates)
        is_shared = bool((places == places[:, :1]).all())
        most = len(rows) if is_shared else max(ENTRIES // run.size**2, 1)
        for start in range(0, len(rows), most):
            own = rows[start : start + most]
            matrices = point.correlation.matrices(point.theta, places[:, start : start + (1 if is_shared else most)])
            for chosen, sampler in samplers(Moments(family, means[own], scales[own], matrices)):
                yield run.clusters.start + start + chosen, own[chosen], sampler


def refuse_beyond_prentice(estimate: Estimate) -> None:
    if not prentice.is_violated(estimate):
        return
    point = estimate.point
    if len(point.theta) == 1:
        bounds = prentice.alpha_bounds(estimate)
        what = f"alpha = {point.correlation.report(point.theta)[0]:.4g}"
    else:
        found = prentice.list_violations(estimate)
        worst = np.argmax(np.maximum(found.correlation - found.upper, found.lower - found.correlation))
        bounds = found.lower[worst], found.upper[worst]
        what = f"In {count(len(found.ids), 'pair')} of rows, a correlation such as {found.correlation[worst]:.4g}"
    raise QLSError(
        f"{what} lies outside the Prentice bounds ({', '.join(format_correlations(bounds, bounds))}), so no binary "
        "outcomes have these means and correlations. Suppose a weaker correlation, or means that are closer."
    )


def rescaling(analysis: Analysis) -> float:
    """A row's variance is the scale over its weight, but scale="weighted" has been divided by the weights already."""
    if analysis.options.scale != "weighted":
        return 1.0
    return estimate_scale("pearson", analysis.estimate) / analysis.variances.scale


def simulate_fit(analysis: Analysis, seed: int | None) -> Any:
    estimate, description, random = analysis.estimate, analysis.source.description, generator(seed)
    is_binary = drawable(estimate.point.family).counts_successes
    if not analysis.source.in_memory:
        raise QLSError("simulate() is not offered on Dask. Use fit.plan(data).simulate(clusters).")
    if not estimate.converged:
        raise QLSError("The fit did not converge, so its numbers are no model to draw from. Mend the fit first.")
    if is_binary and not description.is_binary:
        raise QLSError("A binomial response of proportions or counts cannot be drawn. Give one row for each trial.")
    if is_binary:
        refuse_beyond_prentice(estimate)
    scales, factor = analysis.extension.scales(analysis.variances), rescaling(analysis)

    def draw(block: Block) -> Array:
        y = np.empty(len(block.y))
        for _, rows, sampler in block_samplers(estimate.point, block, 1.0 if is_binary else factor * scales(block)):
            y[rows] = sampler(random, 1)[..., 0]
        return y[None]

    name = str(analysis.design.terms.response)
    return analysis.by_row(draw, [name], may_pad=False)[name]
