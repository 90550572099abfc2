"""Means and trends on a reference grid, as R's emmeans makes them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.reading import Column
from ..._data.used_rows import UsedRows
from ..._display.digits import format_label
from ..._errors import QLSError
from ..._families.links import Identity, Log, Sqrt
from ..._formula.tree import Call
from ..._inference.pooling import pooled
from ..._spellings import canonical
from ..._types import Array
from ..analysis import Analysis
from .draft import Draft, Scale
from .predictors import Grid, Predictors
from .specs import read_at, read_specs

_TRANSFORMS = {"log": Scale(Log(), ratio="ratio"), "sqrt": Scale(Sqrt())}


class ReferenceGrid:
    """Crosses the factors' levels, with other covariates at their means unless they have two values or are in `at`.

    The offset is at its own mean too, unless one of its columns is asked for. `var` is the column of a trend.
    """

    def __init__(self, predictors: Predictors, specs: Any, by: Any, at: Any, weights: str, var: Any = None) -> None:
        self.predictors, names = predictors, predictors.names
        self.specs, self.by = read_specs(specs, by, names, names)
        self.at, self.weighting = read_at(at, names), canonical("weighting", weights)
        kept = self.specs + self.by
        self.mean_offset = None if predictors.in_offsets & {*kept, *self.at, str(var)} else self._mean_offset()
        names = [name for name in names if self.mean_offset is None or any(name in term for term in predictors.terms)]
        predictors.profile(names)
        self.others = [name for name in names if name not in kept]
        values = {name: self._values(name) for name in kept + self.others}
        self.grid = Grid(values, width=len(predictors.analyses[0].design.names))
        self.shown = Grid({name: values[name] for name in kept})
        self.averaged = [name for name in self.others if len(values[name]) > 1]
        self.weights = self._weigh()

    def _values(self, name: str) -> pd.Series:
        if name in self.at:
            return self.predictors.chosen(name, self.at[name])
        return self.predictors.distinct(name) if self.predictors.is_discrete(name) else self.predictors[name].mean()

    def _mean_offset(self) -> float | None:
        if not self.predictors.analyses[0].new_rows.offset_nodes:
            return None
        models = [each.estimate.model for each in self.predictors.analyses]
        return float(
            np.mean([each.blocks.sum(lambda block: block.offsets.sum()) / each.survey.n_rows for each in models])
        )

    def _weigh(self) -> Array:
        """Return the weight of each combination of the columns that are not shown."""
        others = Grid({name: self.grid.values[name] for name in self.others})
        counted = Grid({name: others.values[name] for name in self.averaged if self.predictors.is_discrete(name)})
        if self.weighting == "equal":
            return np.full(others.size, 1 / others.size)

        def count_rows(rows: UsedRows) -> Array:
            places = counted.locate({name: rows.read(name) for name in counted.values}, len(rows.places))
            return np.bincount(places + 1, rows.given_weights, counted.size + 1)[1:]

        totals = self.predictors.sum_used(counted.values, count_rows)
        if not totals.any():
            raise QLSError('No row has the values in at=, so there are no proportions. Use weights="equal".')
        weights = totals[counted.locate({name: Column(each) for name, each in others.columns().items()}, others.size)]
        return weights / weights.sum()

    def build(self, analysis: Analysis, changes: Mapping[str, pd.Series]) -> tuple[Array, Array, Array]:
        """Return the gradients in beta, the offsets and the defects, at each row of the grid."""
        new_rows = analysis.new_rows if self.mean_offset is None else analysis.new_rows.without_offset()
        built = new_rows.build_all({**self.grid.columns(), **changes}, self.grid.size)
        return analysis.coefficients.latent(built.x.dense()), built.offset + (self.mean_offset or 0.0), built.defects

    def average(self, values: Array) -> Array:
        """Turn (..., rows of the grid) into (..., rows shown)."""
        return self.weights @ values.reshape(*values.shape[:-1], len(self.weights), self.shown.size)

    def notes(self) -> Iterator[str]:
        if self.averaged:
            yield f"Averaged with {self.weighting} weights over {', '.join(self.averaged)}."
        held = {name: values for name, values in self.grid.values.items() if len(values) == 1 and name in self.others}
        settings = [f"{name} = {format_label(values[0])}" for name, values in held.items()]
        if settings := settings + ([] if self.mean_offset is None else [f"the mean offset of {self.mean_offset:.4g}"]):
            yield f"At {', '.join(settings)}."
        for name in self.shown.values:
            if name not in self.at and not self.predictors.is_discrete(name):
                yield f"{name} is a covariate, and is held at its mean. For other values, give at={{{name!r}: [...]}}."
            if partners := [
                each for each in self.averaged if any({name, each} <= term for term in self.predictors.terms)
            ]:
                yield f"{name} interacts with {', '.join(partners)}, so an average over that may mislead."

    def draft(self, parts: Sequence[tuple[Array, Array, Array]], kind: str, noun: str, scale: Scale) -> Draft:
        averages = [[self.average(each) for each in part] for part in parts]
        found = [each.linear(x.T, kind, offset) for each, (x, offset, _) in zip(self.predictors.analyses, averages)]
        return Draft(
            labels=self.shown.labels(),
            quantities=pooled(found),
            defects=np.vstack([defects for *_, defects in averages]),
            noun=noun,
            by=self.by,
            scale=scale,
            notes=list(self.notes()),
        )


def emmeans(grid: ReferenceGrid, scale_type: str, kind: str) -> Draft:
    analyses = grid.predictors.analyses
    scale = _scale(analyses[0], is_inverted=canonical("prediction type", scale_type) == "response")
    return grid.draft([grid.build(each, {}) for each in analyses], kind, "mean", scale)


def emtrends(grid: ReferenceGrid, var: Any, kind: str) -> Draft:
    name, analyses = grid.predictors.differentiable(var), grid.predictors.analyses
    below, above, width = grid.predictors[name].around(grid.grid.columns()[name])

    def slopes(analysis: Analysis) -> tuple[Array, Array, Array]:
        low, high = (grid.build(analysis, {name: each}) for each in (below, above))
        return (high[0] - low[0]) / width, (high[1] - low[1]) / width, (high[2] - low[2]) / width

    scale = _scale(analyses[0], is_inverted=False)._replace(ratio=None)
    return grid.draft([slopes(each) for each in analyses], kind, f"{name} trend", scale)


def _scale(analysis: Analysis, is_inverted: bool) -> Scale:
    """The link's scale or, under the identity link, that of a response such as log(y)."""
    family = analysis.estimate.point.family
    if not family.has_mean:
        if is_inverted:
            raise QLSError(
                f"emmeans of the {family.name} family are on the latent scale. For probabilities, use margins()."
            )
        # A difference of logits is a log odds ratio, which ratio=True may then show.
        return Scale(
            Log() if family.ratio_name else family.link, False, family.ratio_name, f"latent {family.link.name}"
        )
    match analysis.design.terms.response:
        case Call(function, ((None, _),)) if (
            isinstance(family.link, Identity) and str(function).removeprefix("np.") in _TRANSFORMS
        ):
            return _TRANSFORMS[str(function).removeprefix("np.")]._replace(is_inverted=is_inverted)
    return Scale(family.link, is_inverted, family.ratio_name)
