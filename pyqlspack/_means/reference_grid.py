"""The reference grid of R's emmeans, and the weights that average it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._columns.frames import Frame
from .._columns.values import as_factor
from .._display.digits import format_label
from .._errors import QLSError
from .._estimation.design.estimability import Defects
from .._inference.pooling import pooled
from .._model_frame.new_rows import NewRows
from .._types import Array
from .cells import Cells
from .grid import Grid
from .labelled import LabelledEstimates
from .predictors import Setting
from .scales import Scale


class ReferenceGrid:
    """Crosses the factors' levels, with other covariates at their means unless they have two values or are in `at`.

    A nested factor takes only the levels of each nest. The offset is at its own mean, unless one of its columns is
    asked for; `var` is the column of a trend.
    """

    def __init__(
        self,
        cells: Cells,
        specs: Sequence[str],
        by: Sequence[str],
        at: Mapping[str, Setting],
        weighting: str = "equal",
        var: str | None = None,
    ) -> None:
        self.cells, self.predictors, self.by, self.at, self.weighting = cells, cells.predictors, by, at, weighting
        self.var = var
        self.mean_offset = None if self.predictors.in_offsets & {*specs, *by, *at, str(var)} else self._mean_offset()
        outer = [each for name in (*specs, *by) for each in cells.nests.get(name, ()) if each not in by]
        self.shown = list(dict.fromkeys([*specs, *outer, *by]))
        self.settings = {name: self._setting(name) for name in dict.fromkeys([*self.shown, *self.predictors.names])}
        self.others = [name for name in self.settings if name not in self.shown]
        self.averaged = [name for name in self.others if len(self.settings[name].values) > 1]
        width = len(self.predictors.analyses[0].design.names)
        self.grid = Grid({name: each.values for name, each in self.settings.items()}, width)
        self._lay_out(self._weigh())

    def _setting(self, name: str) -> Setting:
        predictors = self.predictors
        if name in self.at:
            return self.at[name]
        if self._is_needed(name) and predictors.is_discrete(name):
            return predictors.every_level(name)
        value = predictors[name].first() if predictors[name].has_labels else predictors[name].mean()
        return Setting(value, value)

    def _is_needed(self, name: str) -> bool:
        is_in_offset = self.mean_offset is None and name in self.predictors.in_offsets
        return is_in_offset or any(name in term for term in self.predictors.terms)

    def _mean_offset(self) -> float | None:
        if not self.predictors.analyses[0].new_rows.offset_nodes:
            return None
        models = [each.estimate.model for each in self.predictors.analyses]
        return float(
            np.mean([each.blocks.sum(lambda block: block.offsets.sum()) / each.panel.n_rows for each in models])
        )

    def _levels_of(self, names: Sequence[str]) -> dict[str, Array]:
        """Return the level of some columns at each row of the grid, or -1."""
        own = {name: self.predictors.levels(name).locate(self.settings[name].values) for name in names}
        return {name: places[self.grid.codes(name)] for name, places in own.items()}

    def _weigh(self) -> Array:
        weights, nests = np.ones(self.grid.size), self.cells.nests
        for name, outer in nests.items():
            weights *= self._shares_of_nest(name, outer)
        if self.weighting == "equal":
            return weights / self._repeats_of_joint_factors()
        counted = [name for name in self.averaged if name in self.cells.names and name not in nests]
        return weights * self.cells.totals(self._levels_of(counted)) if counted else weights

    def _shares_of_nest(self, name: str, outer: Sequence[str]) -> Array:
        levels = self._levels_of([name, *outer])
        totals = np.where(np.min(list(levels.values()), axis=0) < 0, 1.0, self.cells.totals(levels))
        if name in self.shown or self.weighting == "equal":
            totals = np.sign(totals)
        if name in self.shown:
            return totals
        totals = totals.reshape(self.grid.shape[::-1])
        sums = totals.sum(axis=-1 - list(self.settings).index(name), keepdims=True)
        return (totals / np.where(sums, sums, 1)).ravel()

    def _repeats_of_joint_factors(self) -> Array:
        """Count the rows that share a level of a factor that is made of several columns, as factor(a > b) is."""
        repeats, predictors = np.ones(self.grid.size), self.predictors
        for node in predictors.factors:
            own = predictors.sources([node])
            elsewhere = predictors.sources(each for each in predictors.variables if each != node)
            if len(own) > 1 and not own & {*self.shown, *self.at, *elsewhere, *self.cells.nests}:
                evaluator = predictors.analyses[0].new_rows.evaluator(Frame.of(self.grid.columns(), self.grid.size))
                codes = as_factor(evaluator.variable(node)).codes + 1
                repeats *= np.bincount(codes)[codes]
        return repeats

    def _lay_out(self, weights: Array) -> None:
        """Keep the rows that have a weight, and make the matrix that averages them into those that are shown."""
        from scipy.sparse import csr_array

        rows, shown = np.flatnonzero(weights), Grid({name: self.settings[name].labels for name in self.shown})
        if not len(rows):
            raise QLSError('No row has the values in at= together. Choose others, or for proportions, weights="equal".')
        kept, owners = np.unique(rows % shown.size, return_inverse=True)
        shares = weights[rows] / np.bincount(owners, weights[rows])[owners]
        self.frame = Frame.of(self.grid.columns(rows), len(rows))
        self.labels = pd.DataFrame(shown.columns(kept), index=range(len(kept)))
        self._averaging = csr_array((shares, (owners, np.arange(len(rows)))))

    def new_rows(self, analysis: Analysis) -> NewRows:
        return analysis.new_rows if self.mean_offset is None else analysis.new_rows.without_offset()

    def average(
        self, parts: Sequence[tuple[Array, Array, Defects]], kind: str, noun: str, scale: Scale
    ) -> LabelledEstimates:
        """Average each fit's gradients in beta, offsets and defects, which are given at each row of `frame`."""
        found = [each.linear(x.T, kind, offset) for each, (x, offset, _) in zip(self.predictors.analyses, parts)]
        return LabelledEstimates(
            labels=self.labels,
            quantities=pooled([each.combination(self._averaging) for each in found]),
            defects=Defects.stacked([defects.combined(self._averaging) for *_, defects in parts]),
            noun=noun,
            by=self.by,
            scale=scale,
            notes=list(self._notes()),
            order_doubts=self.predictors.doubt_orders(name for name in self.shown if name not in self.at),
        )

    def _notes(self) -> Iterator[str]:
        predictors, nests = self.predictors, self.cells.nests
        yield from (f"{name} is nested in {', '.join(outer)}." for name, outer in nests.items())
        if self.averaged:
            yield f"Averaged with {self.weighting} weights over {', '.join(self.averaged)}."
        held = [name for name in self.others if name not in self.averaged and self._is_needed(name)]
        settings = [f"{name} = {format_label(self.settings[name].labels[0])}" for name in held]
        if settings := settings + ([] if self.mean_offset is None else [f"the mean offset of {self.mean_offset:.4g}"]):
            yield f"At {', '.join(settings)}."
        at_means = {name for name in self.settings if name not in self.at and not predictors.is_discrete(name)}
        for node in predictors.conditions:
            if at_means & predictors.sources([node]):
                yield f"{node} is judged at that mean. To average over FALSE and TRUE, write it in factor()."
        for name in self.shown:
            if name in at_means:
                yield f"{name} is a covariate, and is held at its mean. For other values, give at={{{name!r}: [...]}}."
            crossed = [each for each in self.averaged if name not in nests.get(each, ())]
            if partners := [each for each in crossed if any({name, each} <= term for term in predictors.terms)]:
                yield f"{name} interacts with {', '.join(partners)}, so an average over that may mislead."
