"""Predictions and derivatives on the response scale, averaged over the rows used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._columns.profile import Profile
from ..._columns.reading import Column
from ..._data.new_rows import NewRows
from ..._data.used_rows import UsedRows
from ..._errors import QLSError
from ..._estimation.basis import are_estimable
from ..._families.family import Family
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
_ENTRIES = 2**20


class _Sums(NamedTuple):
    """By setting and group: the weighted sums of the means, of their gradients, and of the defects' sizes."""

    values: Array
    gradients: Array
    defects: Array


@dataclass(frozen=True)
class _Averager:
    """Gives every row each of the `settings` in turn, and adds within the `groups` that the rows are really in."""

    new_rows: NewRows
    family: Family
    beta: Array
    names: Sequence[str]
    settings: Grid
    groups: Grid
    #: For derivatives, the column and what it holds.
    slope_of: tuple[str, Profile] | None

    def __call__(self, rows: UsedRows) -> tuple[_Sums, Array]:
        pieces = rows.pieces(self.names, max(1000, _ENTRIES // len(self.beta)))
        return reduce(add, (self._piece(columns, weights) for columns, weights in pieces))

    def _piece(self, columns: Mapping[str, Column], weights: Array) -> tuple[_Sums, Array]:
        from scipy.sparse import csc_array

        rows, groups = len(weights), self.groups.locate(columns, len(weights))
        # A row whose group is missing is in none.
        shares = csc_array(
            (weights * (groups >= 0), np.maximum(groups, 0), np.arange(rows + 1)), (self.groups.size, rows)
        )
        settings, found = self.settings.columns(), []
        for setting in range(self.settings.size):
            given = {
                name: Column(each.iloc[np.full(rows, setting)].reset_index(drop=True))
                for name, each in settings.items()
            }
            found.append([shares @ each.T for each in self._by_row({**columns, **given}, rows)])
        return _Sums(*map(np.array, zip(*found))), shares.sum(axis=1)

    def _by_row(self, columns: Mapping[str, Column], rows: int) -> _Sums:
        if self.slope_of is None:
            return self._means(columns, rows)
        name, profile = self.slope_of
        *sides, width = profile.around(columns[name].series)
        low, high = (self._means({**columns, name: Column(side)}, rows) for side in sides)
        return _Sums(
            (high.values - low.values) / width, (high.gradients - low.gradients) / width, high.defects + low.defects
        )

    def _means(self, columns: Mapping[str, Column], rows: int) -> _Sums:
        built, link = self.new_rows.build_all(columns, rows), self.family.link
        eta = self.beta @ built.x + built.offset
        mu = link.inverse(eta)
        return _Sums(mu, built.x * link.slope(eta, mu), 1.0 * ~are_estimable(built.defects))


def margins(predictors: Predictors, specs: Any, by: Any, at: Any, var: Any, kind: str) -> Draft:
    """With `var`, average the derivatives by it instead of the means."""
    compared, within = read_specs(specs, by, predictors.names, predictors.available)
    at = read_at(at, predictors.names)
    slope_name = None if var is None else predictors.differentiable(var)
    predictors.profile([*compared, *within, *at])
    observed = [name for name in within if name not in at]
    settings = _settings(predictors, list(dict.fromkeys([*compared, *at])), at)
    groups = Grid({name: predictors.distinct(name, _MOST_GROUPS) for name in observed}, settings.size * 1000)
    slope_of = None if slope_name is None else (slope_name, predictors[slope_name])
    names = [name for name in dict.fromkeys(predictors.names + observed) if name not in settings.values]
    found, defects, totals = zip(
        *(_average(each, names, settings, groups, slope_of, kind) for each in predictors.analyses)
    )
    labels = Grid({**settings.values, **groups.values}).labels()
    draft = Draft(
        labels=labels,
        quantities=pooled(found),
        defects=np.where(np.array(defects) > 0, np.nan, 0.0),
        noun="mean" if slope_name is None else f"{slope_name} slope",
        by=[name for name in labels if name not in compared],
        notes=[f"On the response scale, averaged over the rows used{' in each group' * bool(observed)}."],
    )
    present = np.flatnonzero(np.min(totals, axis=0) > 0)
    draft = replace(
        draft,
        labels=labels.iloc[present].reset_index(drop=True),
        quantities=draft.quantities.taken(present),
        defects=draft.defects[:, present],
    )
    # Slopes have no specs, so their groups are what can be compared.
    return draft if compared else replace(draft, by=[])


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


def _average(
    analysis: Analysis,
    names: Sequence[str],
    settings: Grid,
    groups: Grid,
    slope_of: tuple[str, Profile] | None,
    kind: str,
) -> tuple[Delta, Array, Array]:
    """Return the averages, their defects and their total weights, with the settings changing fastest."""
    point = analysis.estimate.point
    averager = _Averager(analysis.new_rows, point.family, point.beta, names, settings, groups, slope_of)
    sums, totals = analysis.source.sum_used(names, averager)
    values, gradients, defects = (each.swapaxes(0, 1).reshape(-1, *each.shape[2:]) for each in sums)
    totals = np.repeat(totals, settings.size)
    return Delta(values / totals, gradients / totals[:, None], analysis.variances, kind), defects, totals
