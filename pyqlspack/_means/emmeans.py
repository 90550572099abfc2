"""Means and trends on a reference grid, as R's emmeans makes them."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._errors import QLSError
from .._estimation.design.derivatives import Derivatives
from .._estimation.design.estimability import Defects
from .._formula.calculus.derivatives import Breaks
from .._inference.pooling import pooled
from .._model_frame.request import plain_name
from .._spellings import canonical
from .._sums import add
from .._types import Array
from .cells import Cells
from .labelled import LabelledEstimates
from .predictors import Predictors
from .reference_grid import ReferenceGrid
from .scales import Scale, scale_of_means, scale_of_trends
from .specs import read_at, read_specs


def read_grid(
    analyses: Sequence[Analysis], specs: Any, by: Any, at: Any, weights: str, var: Any = None
) -> ReferenceGrid:
    """`var` is the column of a trend."""
    predictors = Predictors(analyses)
    var = None if var is None else predictors.differentiable(var)
    compared, within = read_specs(specs, by, predictors.names, predictors.names)
    given, weighting, cells = read_at(at, predictors.names), canonical("weighting", weights), Cells(predictors)
    settings = {name: predictors.chosen(name, values) for name, values in given.items()}
    return ReferenceGrid(cells, compared, within, settings, weighting, var)


def emmeans(grid: ReferenceGrid, scale_type: str, kind: str) -> LabelledEstimates:
    is_inverted = canonical("type of means", scale_type) == "response"
    if grid.predictors.analyses[0].estimate.point.family.predictors:
        return _probabilities(grid, kind)
    return linear_predictors(grid, kind, scale_of_means(grid.predictors.analyses, is_inverted))


def name_of_levels(analysis: Analysis, taken: Container[str]) -> str:
    name = plain_name(analysis.design.terms.response)
    return f"level of {name}" if name in taken else name


def _probabilities(grid: ReferenceGrid, kind: str) -> LabelledEstimates:
    """Average each level's probability over the grid, as emmeans does for a multinomial model."""
    analyses = grid.predictors.analyses
    outcomes = analyses[0].estimate.point.family.outcomes
    by_level = [
        grid.average(parts, kind, "probability", Scale())
        for parts in zip(*(_tangents(grid, each) for each in analyses))
    ]
    first, name = by_level[0], name_of_levels(analyses[0], by_level[0].labels)
    stacked = [
        replace(
            own[0],
            values=np.concatenate([each.values for each in own]),
            gradient=np.vstack([each.gradient for each in own]),
        )
        for own in zip(*(each.quantities.parts for each in by_level))
    ]
    return replace(
        first,
        labels=pd.concat([first.labels.assign(**{name: level}) for level in outcomes], ignore_index=True),
        quantities=pooled(stacked),
        defects=first.defects.taken(np.tile(np.arange(len(first.labels)), len(outcomes))),
        by=[*first.by, name],
    )


def _tangents(grid: ReferenceGrid, analysis: Analysis) -> Iterator[tuple[Array, Array, Defects]]:
    """Yield for each level the gradients and offsets of the linear functions that touch its probabilities."""
    built, point = grid.new_rows(analysis).build_all(grid.frame), analysis.estimate.point
    eta = built.x.predict(point.of_columns)
    gradients = Derivatives(built.x, *point.family.mean_slopes(eta, point.cuts)).dense().swapaxes(0, 1)
    # A probability is not linear, so one row's defect cannot make up for another's.
    defects = Defects(np.where(built.defects.are_estimable, 0.0, np.nan)[None], np.zeros((1, len(built.places))))
    for chances, gradient in zip(point.family.mean(eta, point.cuts), gradients):
        yield gradient, chances - point.beta @ gradient, defects


def linear_predictors(grid: ReferenceGrid, kind: str, scale: Scale) -> LabelledEstimates:
    def build(analysis: Analysis) -> tuple[Array, Array, Defects]:
        built = grid.new_rows(analysis).build_all(grid.frame)
        return analysis.coefficients.latent(built.x.dense()), built.offset + (grid.mean_offset or 0.0), built.defects

    return grid.average([build(each) for each in grid.predictors.analyses], kind, "mean", scale)


def emtrends(grid: ReferenceGrid, kind: str) -> LabelledEstimates:
    analyses, name = grid.predictors.analyses, str(grid.var)
    spread = grid.predictors[name].spread
    if (family := analyses[0].estimate.point.family).predictors:
        raise QLSError(
            f"emtrends is not offered for the {family.name} family. slopes() gives those of each probability."
        )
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
