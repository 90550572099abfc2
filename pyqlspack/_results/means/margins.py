"""Predictions and derivatives on the response scale, averaged over the rows used."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.profile import Profile
from ..._columns.reading import Column
from ..._data.new_rows import NewRows
from ..._data.request import plain_name
from ..._data.used_rows import UsedRows
from ..._errors import QLSError
from ..._estimation.basis import are_estimable
from ..._estimation.columns import DenseColumns
from ..._estimation.derivatives import Derivatives
from ..._estimation.point import Point
from ..._inference.pooling import pooled
from ..._inference.quantities import Delta
from ..._sums import add
from ..._types import Array
from ..analysis import Analysis
from .draft import Draft
from .predictors import Grid, Predictors
from .specs import read_at, read_specs

# Each setting costs a pass over the rows.
_MOST_SETTINGS = 200
_MOST_GROUPS = 1000
_ENTRIES, _FEWEST_ROWS = 2**20, 2**15


@dataclass(frozen=True)
class _Averager:
    """Gives every row each of the `settings` in turn, and adds within the `groups` that the rows are really in.

    `slope_of` is, for derivatives, the column and what it holds.
    """

    new_rows: NewRows
    point: Point
    names: Sequence[str]
    settings: Grid
    groups: Grid
    slope_of: tuple[str, Profile] | None

    def __call__(self, rows: UsedRows) -> tuple[Array, Array]:
        """Return the sums of `_sums` by setting, and each group's total weight."""
        width = len(self.point.beta) * max(len(self.point.family.outcomes), 1)
        return reduce(
            add, itertools.starmap(self._piece, rows.pieces(self.names, max(_FEWEST_ROWS, _ENTRIES // width)))
        )

    def _piece(self, columns: Mapping[str, Column], weights: Array) -> tuple[Array, Array]:
        rows, groups = len(weights), self.groups.locate(columns, len(weights))
        # A row whose group is missing is in none.
        groups, weights = np.maximum(groups, 0), weights * (groups >= 0)
        settings, found = self.settings.columns(), []
        for setting in range(self.settings.size):
            given = {
                name: Column(each.iloc[np.full(rows, setting)].reset_index(drop=True))
                for name, each in settings.items()
            }
            sides = self._sides({**columns, **given}, weights)
            found.append(sum(self._sums(side, groups, signed) for side, signed in sides))
        return np.array(found), np.bincount(groups, weights, self.groups.size)

    def _sides(self, columns: Mapping[str, Column], weights: Array) -> list[tuple[Mapping[str, Column], Array]]:
        """A derivative is a sum of two means, with weights of opposite signs."""
        if self.slope_of is None:
            return [(columns, weights)]
        name, profile = self.slope_of
        below, above, width = profile.around(columns[name].series)
        return [({**columns, name: Column(side)}, sign * weights / width) for side, sign in ((above, 1), (below, -1))]

    def _sums(self, columns: Mapping[str, Column], groups: Array, weights: Array) -> Array:
        """Return by group and outcome the sums of the means, of their gradients, and of the rows not estimable."""
        built, point, count = self.new_rows.build_all(columns, len(weights)), self.point, self.groups.size
        eta = built.x.predict(point.beta[: point.n_columns]) + built.offset
        means = DenseColumns(np.atleast_2d(point.family.mean(eta, point.cuts))).by_group(groups, count, weights)[
            :, None
        ]
        gradients = Derivatives(built.x, *point.family.mean_slopes(eta, point.cuts)).by_group(groups, count, weights)
        unknown = np.broadcast_to(np.bincount(groups, ~are_estimable(built.defects), count), means.shape)
        return np.concatenate([means, gradients, unknown], axis=1).transpose(2, 0, 1)


def margins(predictors: Predictors, specs: Any, by: Any, at: Any, var: Any, kind: str) -> Draft:
    """With `var`, average the derivatives by it instead of the means."""
    compared, within = read_specs(specs, by, predictors.names, predictors.available)
    at = read_at(at, predictors.names)
    slope_name = None if var is None else predictors.differentiable(var)
    predictors.profile([*compared, *within, *at])
    settings = _settings(predictors, list(dict.fromkeys([*compared, *at])), at)
    groups = Grid(
        {name: predictors.distinct(name, _MOST_GROUPS) for name in within if name not in at}, settings.size * 1000
    )
    slope_of = None if slope_name is None else (slope_name, predictors[slope_name])
    names = [name for name in dict.fromkeys([*predictors.names, *groups.values]) if name not in settings.values]
    averagers = [
        _Averager(each.new_rows, each.estimate.point, names, settings, groups, slope_of) for each in predictors.analyses
    ]
    averages = np.array([_average(*each) for each in zip(predictors.analyses, averagers)])
    labels = _labels(predictors.analyses[0], {**settings.values, **groups.values})
    present = ~np.isnan(averages[..., -1]).any(axis=0)
    averages = averages[:, present]
    return Draft(
        labels=labels[present].reset_index(drop=True),
        quantities=pooled(
            [Delta(own[:, 0], own[:, 1:-1], each.variances, kind) for each, own in zip(predictors.analyses, averages)]
        ),
        defects=np.where(averages[..., -1] > 0, np.nan, 0.0),
        noun="mean" if slope_name is None else f"{slope_name} slope",
        # Without specs, as for slopes, the groups are what can be compared.
        by=[name for name in labels if name not in (compared or [*settings.values, *groups.values] or labels)],
        notes=[f"On the response scale, averaged over the rows used{' in each group' * bool(groups.values)}."],
    )


def _settings(predictors: Predictors, names: Sequence[str], at: Mapping[str, Sequence[Any]]) -> Grid:
    settings = Grid(
        {
            name: predictors.chosen(name, at[name]) if name in at else predictors.distinct(name, _MOST_SETTINGS)
            for name in names
        }
    )
    if settings.size > _MOST_SETTINGS:
        raise QLSError(
            f"{settings.size:,} combinations of values are over the limit of {_MOST_SETTINGS}. Give fewer in at=."
        )
    return settings


def _average(analysis: Analysis, averager: _Averager) -> Array:
    """Return a row for each setting, group and outcome, the settings changing fastest. An empty group's are NaN."""
    sums, totals = analysis.source.sum_used(averager.names, averager)
    return (sums / totals[:, None, None]).swapaxes(0, 2).reshape(-1, sums.shape[-1])


def _labels(analysis: Analysis, values: dict[str, pd.Series]) -> pd.DataFrame:
    if outcomes := analysis.estimate.point.family.outcomes:
        name = plain_name(analysis.design.terms.response)
        values = values | {f"level of {name}" if name in values else name: pd.Series(outcomes)}
    return Grid(values).labels()
