"""Sums over the rows used of predictions, or of their derivatives, at each of some settings."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._columns.frames import Frame
from .._columns.reading import Column
from .._columns.summary import places_among
from .._estimation.design.columns import DenseColumns
from .._estimation.design.derivatives import Derivatives
from .._estimation.point import Point
from .._families.links import Identity
from .._formula.calculus.derivatives import Breaks
from .._model_frame.new_rows import Built, NewRows, RowSlopes
from .._model_frame.used_rows import UsedRows
from .._sums import add
from .._types import Array
from .grid import Grid

_ENTRIES, _FEWEST_ROWS = 2**20, 2**15


class Sums(NamedTuple):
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
class Averager:
    """Gives every row each of the `settings` in turn, and adds within the `groups` that the rows are really in.

    `slope_of` is, for derivatives, the column and the spread of its values.
    """

    new_rows: NewRows
    point: Point
    names: Sequence[str]
    settings: Grid
    groups: Grid
    slope_of: tuple[str, float] | None

    def __call__(self, rows: UsedRows) -> Sums:
        return reduce(add, itertools.starmap(self._piece, self._pieces(rows)))

    def _pieces(self, rows: UsedRows) -> Iterator[tuple[Mapping[str, Column], Array, Array]]:
        """Yield the columns, the groups and the weights of some rows at a time."""
        width = len(self.point.beta) * max(len(self.point.family.outcomes), 1)
        for columns, weights in rows.pieces(self.names, max(_FEWEST_ROWS, _ENTRIES // width)):
            codes = {name: places_among(columns[name], values) for name, values in self.groups.values.items()}
            groups = self.groups.locate(codes, len(weights))
            # A row whose group is missing is in none.
            yield columns, np.maximum(groups, 0), weights * (groups >= 0)

    def _frames(self, columns: Mapping[str, Column], rows: int) -> Iterator[Frame]:
        for setting in range(self.settings.size):
            given = {name: Column(each) for name, each in self.settings.columns(np.full(rows, setting)).items()}
            yield Frame.of({**columns, **given}, rows)

    def by_cluster(self, owners: Array, sums: Sums, rows: UsedRows) -> Array:
        """Return each cluster's part in each average, less its share. `owners` numbers each row's cluster."""
        (count, start), size = (owners.max() + 1, 0), self.groups.size
        means = sums.by_setting[..., 0] / sums.group_weights[:, None]
        parts = np.zeros((means.shape[2], len(means), count * size))
        for columns, groups, weights in self._pieces(rows):
            cells = owners[rows.places[start : (start := start + len(weights))]] * size + groups
            for setting, frame in enumerate(self._frames(columns, len(weights))):
                deviations = np.nan_to_num(np.atleast_2d(self._row_values(frame)) - means[setting, groups].T)
                parts[:, setting] += DenseColumns(deviations).by_group(cells, count * size, weights)
        # In the order of `averages`: by outcome, then group, then setting.
        parts = parts.reshape(*parts.shape[:2], count, size) / sums.group_weights
        return parts.transpose(2, 0, 3, 1).reshape(count, -1)

    def _row_values(self, frame: Frame) -> Array:
        eta, point = self._predictor(self.new_rows.build_all(frame)), self.point
        if self.slope_of is None:
            return point.family.mean(eta, point.cuts)
        return point.family.mean_moves(eta, point.cuts, self._moves(self.new_rows.differentiate(frame, *self.slope_of)))

    def _moves(self, slopes: RowSlopes) -> Array:
        return slopes.x.predict(self.point.of_columns @ slopes.mixture) + slopes.offset

    def _piece(self, columns: Mapping[str, Column], groups: Array, weights: Array) -> Sums:
        found, breaks = [], Breaks(set(), set())
        for frame in self._frames(columns, len(weights)):
            built = self.new_rows.build_all(frame)
            if self.slope_of is None:
                found.append(self._means(built, groups, weights))
            else:
                slopes = self.new_rows.differentiate(frame, *self.slope_of)
                found.append(self._slopes(built, slopes, groups, weights))
                breaks = add(breaks, slopes.breaks)
        return Sums(np.array(found), np.bincount(groups, weights, self.groups.size), breaks)

    def _predictor(self, built: Built) -> Array:
        return built.x.predict(self.point.of_columns) + built.offset

    def _means(self, built: Built, groups: Array, weights: Array) -> Array:
        eta, family, cuts = self._predictor(built), self.point.family, self.point.cuts
        gradients = Derivatives(built.x, *family.mean_slopes(eta, cuts)).by_group(groups, self.groups.size, weights)
        return self._pack(family.mean(eta, cuts), gradients, built.defects.are_estimable, groups, weights)

    def _slopes(self, built: Built, slopes: RowSlopes, groups: Array, weights: Array) -> Array:
        """The mean's derivative is mu'(eta) times eta's, and beta moves both."""
        eta, point, count = self._predictor(built), self.point, self.groups.size
        moved = self._moves(slopes)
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
