"""Data from which clusters drop out: who was seen when, and blocks weighted for it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._blocks import LocalBlocks
from .._clusters import Clusters
from .._columns.frames import Frame
from .._columns.values import missing
from .._data.blocking import block_of, clustered
from .._data.source import MemorySource
from .._errors import QLSError, count
from .._estimation.block import Block
from .._estimation.design.basis import Basis
from .._model_frame.axes import read_visits
from .._model_frame.cluster_ids import number_clusters
from .._model_frame.description import Description
from .._model_frame.model_frame import ModelFrame
from .._model_frame.request import Request
from .._model_frame.screening import RowCounts
from .._options.dropout import Dropout
from .._types import Array
from .dropout_equation import WeightedEquation


class _Attendance(ModelFrame):
    """Uses each cluster's rows up to its first gap. `visits` and `owners` are by row of the frame, or -1."""

    def __init__(self, request: Request, frame: Frame, state: dict[Hashable, Any], cuts_gaps: bool) -> None:
        self.cuts_gaps = cuts_gaps
        super().__init__(request, frame, state, is_part=False)

    def _screen(self) -> tuple[Any, RowCounts]:
        rows, row_counts = super()._screen()
        row_counts.check(self.request.omits_missing)
        seen, node = np.arange(len(self.frame))[rows], self.request.waves or self.request.times[0]
        self.schedule, self.visits = read_visits(node, self.variables.values[node], seen, self.evaluator.memory("seen"))
        self._number_clusters()
        seen = seen[np.lexsort((self.visits[seen], self.owners[seen]))]
        owners = self.owners[seen]
        if len(repeats := seen[1:][(np.diff(owners) == 0) & (np.diff(self.visits[seen]) == 0)]):
            cluster, visit = self.labels[self.owners[repeats[0]]], self.schedule[self.visits[repeats[0]]]
            raise QLSError(
                f"Cluster {cluster} has more than one row at wave {visit}, and dropout= needs one row a visit. Check "
                "that id tells the clusters apart, or remove duplicated rows."
            )
        is_after_gap = self.visits[seen] > np.arange(len(seen)) - np.searchsorted(owners, owners)
        if is_after_gap.any() and not self.cuts_gaps:
            raise QLSError(self._describe_gaps(seen, is_after_gap))
        return np.sort(seen[~is_after_gap]), row_counts._replace(after_gap=int(is_after_gap.sum()))

    def _number_clusters(self) -> None:
        known = np.flatnonzero(self.chosen & ~np.any([each.absent for each in self.variables.ids], axis=0))
        self.owners = np.full(len(self.frame), -1)
        self.owners[known], self.labels = number_clusters(self.variables.ids, known)

    def _describe_gaps(self, seen: Array, is_after_gap: Array) -> str:
        owners, first = self.owners[seen], int(np.argmax(is_after_gap))
        missed = first - int(np.searchsorted(owners, owners[first]))
        what = f"misses the visit at {self.schedule[missed]} and returns" if missed else "misses the first visit"
        return (
            f"dropout= needs clusters that stay away once they leave, but cluster {self.labels[owners[first]]} {what} "
            f"({count(len(np.unique(owners[is_after_gap])), 'cluster')} with a gap in all). Drop what follows each gap "
            'with dropout=Dropout(formula, gaps="cut"), or impute and pool(). If visits have their own dates, give the '
            "planned visit as waves=."
        )

    def schedule_block(self, seen: Block, description: Description, basis: Basis) -> Block:
        """Return the same clusters with a row for every scheduled visit."""
        visits, owners = seen.clusters.sizes[-1], self.owners[seen.places[seen.clusters.starts]]
        grid = np.full((len(self.labels), visits), -1)
        for rows in (self._described_rows(visits), seen.places):
            grid[self.owners[rows], self.visits[rows]] = rows
        grid = grid[owners]
        if (grid < 0).any():
            cluster, visit = np.argwhere(grid < 0)[0]
            raise QLSError(
                f"gee() with dropout= needs the covariates at the missed visits, and cluster "
                f"{seen.clusters.ids[cluster]} has none at {self.schedule[visit]}. Add rows with a missing response, "
                "or use qls(), which needs only the observed rows."
            )
        places, order = np.unique(grid.ravel(), return_inverse=True)
        coordinates = np.array([values[grid.ravel()] for _, values in self.ordering]).reshape(-1, grid.size)
        block = block_of(
            self,
            places,
            description,
            basis,
            Clusters(np.full(len(grid), visits), seen.clusters.ids, coordinates),
            order,
        )
        roots = None if block.root_weights is None else np.where(block.root_weights > 0, block.root_weights, 1.0)
        return replace(block, y=np.nan_to_num(block.y), root_weights=roots)

    def _described_rows(self, visits: int) -> Array:
        """Return the rows on the schedule that have all their covariates."""
        needed = [self.variables.right[k] for k in self.request.used_variables]
        needed += [] if self.offset is None else [self.offset]
        is_described = (self.owners >= 0) & (self.visits >= 0) & (self.visits < visits)
        return np.flatnonzero(reduce(np.logical_and, (~missing(value) for value in needed), is_described))


class DropoutSource(MemorySource):
    def __init__(self, request: Request, frame: Frame, dropout: Dropout, *, needs_schedule: bool) -> None:
        """`needs_schedule` says that the estimating equation runs over the missed visits too."""
        self.dropout, self.needs_schedule, self._given = dropout, needs_schedule, frame
        super().__init__(request, frame)

    def _choose_rows(self, frame: Frame) -> ModelFrame:
        rows = _Attendance(self.request, frame, self.state, cuts_gaps=self.dropout.gaps == "cut")
        self._attendance = rows
        owners, visits = rows.owners[rows.places], rows.visits[rows.places]
        self.schedule = rows.schedule[: visits.max() + 1]
        self.equation = WeightedEquation(len(self.schedule), self.dropout.cap or np.inf, not self.needs_schedule)
        self._at_risk, self._stayed = np.zeros(len(frame), dtype=bool), np.full(len(frame), np.nan)
        self._at_risk[rows.places] = visits < visits.max()
        self._stayed[rows.places] = visits < np.bincount(owners)[owners] - 1
        if self._stayed[self._at_risk].all():
            raise QLSError("No cluster drops out: each is seen at every visit. Leave out dropout=.")
        return rows

    def risks(self) -> tuple[Frame, str, Array]:
        """Return the data with a column that says who stayed, its name, and the rows at risk of leaving."""
        name = "stayed"
        while name in self._given:
            name += "_"
        return self._given.attach(name, name, self._stayed), name, self._at_risk

    def weigh(self, x: Array, gamma: Array) -> None:
        """Take the model for staying: its columns in the rows at risk, and its coefficients."""
        sizes = np.sqrt(np.square(x).mean(axis=1))
        self._x, self._gamma = np.zeros((len(x), len(self._at_risk))), gamma * sizes
        self._x[:, self._at_risk] = x / sizes[:, None]

    def release(self) -> None:
        del self._rows, self._attendance

    def blocks(self, basis: Basis) -> LocalBlocks[Block]:
        whole = clustered(self._attendance, self.description, basis)
        schedule = self._attendance.schedule_block(whole, self.description, basis) if self.needs_schedule else None
        whole = self.equation.weigh(whole, self._x[:, whole.places], self._gamma, schedule)
        self._used = replace(self._used, weights=whole.total_weights[np.argsort(whole.places)])
        return LocalBlocks(whole.split())
