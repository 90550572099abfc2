"""Means and trends on a reference grid, as R's emmeans makes them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from .._analysis.analysis import Analysis
from .._estimation.design.estimability import Defects
from .._formula.calculus.derivatives import Breaks
from .._spellings import canonical
from .._sums import add
from .._types import Array
from .cells import Cells
from .labelled import LabelledEstimates
from .predictors import Predictors
from .reference_grid import ReferenceGrid
from .scales import Scale, scale_of_means, scale_of_trends
from .specs import read_at, read_specs


def read_grid(predictors: Predictors, specs: Any, by: Any, at: Any, weights: str, var: str | None) -> ReferenceGrid:
    compared, within = read_specs(specs, by, predictors.names, predictors.names)
    given, weighting, cells = read_at(at, predictors.names), canonical("weighting", weights), Cells(predictors)
    settings = {name: predictors.chosen(name, values) for name, values in given.items()}
    return ReferenceGrid(cells, compared, within, settings, weighting, var)


def emmeans(grid: ReferenceGrid, scale_type: str, kind: str) -> LabelledEstimates:
    is_inverted = canonical("type of means", scale_type) == "response"
    return linear_predictors(grid, kind, scale_of_means(grid.predictors.analyses, is_inverted))


def linear_predictors(grid: ReferenceGrid, kind: str, scale: Scale) -> LabelledEstimates:
    def build(analysis: Analysis) -> tuple[Array, Array, Defects]:
        built = grid.new_rows(analysis).build_all(grid.frame)
        return analysis.coefficients.latent(built.x.dense()), built.offset + (grid.mean_offset or 0.0), built.defects

    return grid.average([build(each) for each in grid.predictors.analyses], kind, "mean", scale)


def emtrends(grid: ReferenceGrid, name: str, kind: str) -> LabelledEstimates:
    analyses, spread = grid.predictors.analyses, grid.predictors[name].spread
    grid.new_rows(analyses[0]).build_all(grid.frame)  # Refuses values at which a term is undefined.
    slopes = [grid.new_rows(each).differentiate(grid.frame, name, spread) for each in analyses]
    parts = [
        (each.coefficients.padded(own.x.predict(own.mixture).T).T, own.offset, own.defects)
        for each, own in zip(analyses, slopes)
    ]
    labelled = grid.average(parts, kind, f"{name} trend", scale_of_trends(analyses[0]))
    return replace(labelled, notes=[*labelled.notes, *describe_breaks([each.breaks for each in slopes], name)])


def describe_breaks(breaks: Sequence[Breaks], name: str) -> Iterator[str]:
    steps, corners = reduce(add, breaks)
    if steps:
        yield f"The jumps in {', '.join(sorted(steps))} add nothing to the slope. Compare values of {name} for them."
    if corners:
        yield f"At a corner of {', '.join(sorted(corners))}, the slope is the mean of those on either side."
