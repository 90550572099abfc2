"""Predictions and derivatives on the response scale, averaged over the rows used."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._columns.frames import Frame
from .._columns.reading import Column
from .._columns.summary import places_among
from .._errors import QLSError, listing
from .._estimation.design.columns import DenseColumns
from .._estimation.design.derivatives import Derivatives
from .._estimation.design.estimability import Defects
from .._estimation.point import Point
from .._families.links import Identity
from .._formula.calculus.derivatives import Breaks
from .._inference.pooling import pooled
from .._inference.quantities import Delta
from .._model_frame.new_rows import Built, NewRows, RowSlopes
from .._model_frame.used_rows import UsedRows
from .._sums import add
from .._types import Array
from .emmeans import describe_breaks, name_of_levels
from .grid import Grid
from .labelled import LabelledEstimates
from .predictors import Predictors, Setting
from .scales import name_scale_of_margins
from .specs import read_at, read_specs

# Each setting costs a pass over the rows.
_MOST_SETTINGS = 200
_MOST_GROUPS = 1000
_ENTRIES, _FEWEST_ROWS = 2**20, 2**15


class _Sums(NamedTuple):
    by_setting: Array
    group_weights: Array
    breaks: Breaks

    @property
    def averages(self) -> Array:
        """A row for each setting, group and outcome, the settings changing fastest. An empty group's are NaN."""
        return (
            (self.by_setting / self.group_weights[:, None, None]).swapaxes(0, 2).reshape(-1, self.by_setting.shape[-1])
        )


@dataclass(frozen=True)
class _Averager:
    """Gives every row each of the `settings` in turn, and adds within the `groups` that the rows are really in.

    `slope_of` is, for derivatives, the column and the spread of its values.
    """

    new_rows: NewRows
    point: Point
    names: Sequence[str]
    settings: Grid
    groups: Grid
    slope_of: tuple[str, float] | None

    def __call__(self, rows: UsedRows) -> _Sums:
        width = len(self.point.beta) * max(len(self.point.family.outcomes), 1)
        return reduce(
            add, itertools.starmap(self._piece, rows.pieces(self.names, max(_FEWEST_ROWS, _ENTRIES // width)))
        )

    def _piece(self, columns: Mapping[str, Column], weights: Array) -> _Sums:
        codes = {name: places_among(columns[name], values) for name, values in self.groups.values.items()}
        rows, groups = len(weights), self.groups.locate(codes, len(weights))
        # A row whose group is missing is in none.
        groups, weights = np.maximum(groups, 0), weights * (groups >= 0)
        found, breaks = [], Breaks(set(), set())
        for setting in range(self.settings.size):
            given = {name: Column(each) for name, each in self.settings.columns(np.full(rows, setting)).items()}
            frame = Frame.of({**columns, **given}, rows)
            built = self.new_rows.build_all(frame)
            if self.slope_of is None:
                found.append(self._means(built, groups, weights))
            else:
                slopes = self.new_rows.differentiate(frame, *self.slope_of)
                found.append(self._slopes(built, slopes, groups, weights))
                breaks = add(breaks, slopes.breaks)
        return _Sums(np.array(found), np.bincount(groups, weights, self.groups.size), breaks)

    def _predictor(self, built: Built) -> Array:
        return built.x.predict(self.point.of_columns) + built.offset

    def _means(self, built: Built, groups: Array, weights: Array) -> Array:
        eta, family, cuts = self._predictor(built), self.point.family, self.point.cuts
        gradients = Derivatives(built.x, *family.mean_slopes(eta, cuts)).by_group(groups, self.groups.size, weights)
        return self._pack(family.mean(eta, cuts), gradients, built.defects.are_estimable, groups, weights)

    def _slopes(self, built: Built, slopes: RowSlopes, groups: Array, weights: Array) -> Array:
        """The mean's derivative is mu'(eta) times eta's, and beta moves both."""
        eta, point, count = self._predictor(built), self.point, self.groups.size
        moved = slopes.x.predict(point.of_columns @ slopes.mixture) + slopes.offset
        gradients = Derivatives(built.x, *point.family.mean_bends(eta, point.cuts, moved)).by_group(
            groups, count, weights
        )
        mixture = np.kron(np.eye(point.family.n_predictors), slopes.mixture)
        through_slopes = Derivatives(slopes.x, *point.family.mean_slopes(eta, point.cuts)).by_group(
            groups, count, weights
        )
        gradients[:, : len(mixture)] += mixture @ through_slopes[:, : mixture.shape[1]]
        are_estimable = slopes.defects.are_estimable & (
            built.defects.are_estimable | isinstance(point.family.link, Identity)
        )
        return self._pack(point.family.mean_moves(eta, point.cuts, moved), gradients, are_estimable, groups, weights)

    def _pack(self, values: Array, gradients: Array, are_estimable: Array, groups: Array, weights: Array) -> Array:
        """Return by group and outcome the sums of the values, of their gradients, and of the rows not estimable."""
        sums = DenseColumns(np.atleast_2d(values)).by_group(groups, self.groups.size, weights)[:, None]
        unknown = np.broadcast_to(np.bincount(groups, weights * ~are_estimable, self.groups.size), sums.shape)
        return np.concatenate([sums, gradients, unknown], axis=1).transpose(2, 0, 1)


def margins(predictors: Predictors, specs: Any, by: Any, at: Any, var: Any, kind: str) -> LabelledEstimates:
    """With `var`, average the derivatives by it instead of the means."""
    compared, within = read_specs(specs, by, predictors.names, predictors.available)
    at = read_at(at, predictors.names)
    slope_name = None if var is None else predictors.differentiable(var)
    predictors.profile([*compared, *within, *at])
    chosen = _settings(predictors, list(dict.fromkeys([*compared, *at])), at)
    settings = Grid({name: each.values for name, each in chosen.items()})
    groups = Grid(
        {name: predictors.distinct(name, _MOST_GROUPS) for name in within if name not in at}, settings.size * 1000
    )
    slope_of = None if slope_name is None else (slope_name, predictors[slope_name].spread)
    names = [name for name in dict.fromkeys([*predictors.names, *groups.values]) if name not in settings.values]
    averagers = [
        _Averager(each.new_rows, each.estimate.point, names, settings, groups, slope_of) for each in predictors.analyses
    ]
    sums = [each.source.sum_used(names, averager) for each, averager in zip(predictors.analyses, averagers)]
    averages, first = np.array([each.averages for each in sums]), predictors.analyses[0]
    labels = _labels(first, {name: each.labels for name, each in chosen.items()} | dict(groups.values))
    present = ~np.isnan(averages[..., -1]).any(axis=0)
    if not present.any():
        raise QLSError(f"No row has a value in all of {listing(groups.values)}. Choose other columns for by=.")
    averages, where = averages[:, present], " in each group" if groups.values else ""
    return LabelledEstimates(
        labels=labels[present].reset_index(drop=True),
        quantities=pooled(
            [Delta(own[:, 0], own[:, 1:-1], each.variances, kind) for each, own in zip(predictors.analyses, averages)]
        ),
        defects=Defects(np.where(averages[..., -1] > 0, np.nan, 0.0), np.zeros(averages.shape[:2])),
        noun="mean" if slope_name is None else f"{slope_name} slope",
        # Without specs, as for slopes, the groups are what can be compared.
        by=[name for name in labels if name not in (compared or [*settings.values, *groups.values] or labels)],
        order_doubts=predictors.doubt_orders(name for name in (*compared, *within) if name not in at),
        notes=[
            f"On {name_scale_of_margins(first)}, averaged over the rows used{where}.",
            *describe_breaks([each.breaks for each in sums], str(slope_name)),
        ],
    )


def _settings(predictors: Predictors, names: Sequence[str], at: Mapping[str, Sequence[Any]]) -> dict[str, Setting]:
    found = {name: predictors.chosen(name, at[name]) if name in at else predictors.every_level(name) for name in names}
    if (size := math.prod(len(each.values) for each in found.values())) > _MOST_SETTINGS:
        raise QLSError(
            f"{size:,} combinations of the values of {listing(found)} are over the limit of {_MOST_SETTINGS}. "
            f"Choose some, as in at={{{names[0]!r}: [...]}}."
        )
    return found


def _labels(analysis: Analysis, values: dict[str, pd.Series]) -> pd.DataFrame:
    if outcomes := analysis.estimate.point.family.outcomes:
        values = values | {name_of_levels(analysis, values): pd.Series(outcomes)}
    return Grid(values).labels()
