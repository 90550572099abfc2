"""The rows that a fit uses of a frame, or of one partition of it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from .._clusters import Clusters, taken
from .._columns.frames import Frame
from .._columns.ids import doubt_ids
from .._columns.text_checks import check_levels, suspect_levels
from .._columns.values import numbers_if_shown
from .._correlation.protocols.survey import Axis, Need
from .._errors import DataWarning, QLSError, explaining
from .._estimation.basis import Basis
from .._estimation.block import Block
from .._formula.coding import Kind
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.memory import together
from .._formula.sightings import Sightings
from .._formula.tree import Node
from .._sums import First
from .._types import Array
from .axes import read_axis, read_visits
from .design_columns import build_columns
from .ordering import Runs, arrange, number_clusters, with_visits
from .request import Request, plain_name
from .response import Response, count_trials, doubt_labels, read_response
from .screening import Account, read_subset, screen
from .used_rows import UsedRows
from .variables import Variables, total_offset

_SAMPLE = 64
_MOVED_VISITS = (
    "A dropped row leaves no gap: the later rows of its cluster move up, where PROC GENMOD keeps their places. "
    "To keep them, give each row's visit as waves=."
)


@dataclass(frozen=True)
class Description:
    """What holds for all the rows. `labels` are the response's, if it has any.

    `notices` are issued as warnings, and `notes` only stand in the summary.
    """

    design: Design
    account: Account
    axes: tuple[Axis, ...]
    basis: Basis
    labels: tuple[str, ...]
    is_binary: bool
    #: How many runs of equal ids there are, in the rows' own order.
    runs: int
    #: The dtypes of the columns of labels.
    dtypes: dict[str, Any]
    notices: list[DataWarning]
    notes: list[str]

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen in the data that may explain a refusal, even where factor() vouched for it."""
        variables, design = self.design.terms.variables, self.design
        levels = {plain_name(variables[k]): design.levels_of(k) or () for k in design.factors}
        return self.notices + [each for name, own in levels.items() for each in check_levels(name, own)]


class ModelFrame:
    """As in R, variables are evaluated on all rows, and rows are dropped afterwards."""

    def __init__(self, request: Request, frame: Frame, state: dict[Hashable, Any], *, is_part: bool) -> None:
        self.request, self.frame = request, frame
        self.evaluator = Evaluator(frame, request.environment, state, is_part=is_part)
        with explaining(self.suspicions):
            self._read(request, frame)

    def _read(self, request: Request, frame: Frame) -> None:
        self.variables = Variables(request, self.evaluator)
        self.weights = self._multiply_weights()
        self.chosen = read_subset(self.variables.extras.get("subset"), len(frame))
        self.rows, account = self._screen()
        self.n_rows = account.used
        self.account, self.kinds, self.ordering = self._learn(account)
        self.notices = self.account.check(request.omits_missing)
        self.waves = self._read_waves()
        self.response = self._read_response()
        self._refuse_negative_weights()
        self.offset = total_offset(request, self.variables.right, self.variables.numbers("offset"))

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen in the columns that may explain a refusal."""
        columns = {name: each for name, each in self.evaluator.columns.items() if each.series.dtype.kind == "O"}
        untidy = []
        for name, column in columns.items():
            with suppress(TypeError):  # Its values may be what was refused.
                untidy += suspect_levels(name, column.value)
        return untidy + ([] if self.evaluator.is_part else self.evaluator.sightings.warnings())

    def _multiply_weights(self) -> Array | None:
        parts = self.variables.numbers("weights"), count_trials(self.variables.response, self.request.family)
        given = [each for each in parts if each is not None]
        return reduce(np.multiply, given) if given else None

    def _screen(self) -> tuple[Any, Account]:
        variables = self.variables
        used, account = screen(variables.by_name(), self.chosen, self.weights, variables.sources_missing)
        return slice(None) if account.used == len(self.frame) else np.flatnonzero(used), account

    def _learn(self, account: Account) -> tuple[Account, dict[int, Kind], list[tuple[Axis, Array]]]:
        memory, values = self.evaluator.memory, self.variables.values
        total, kinds, *ordering = together(
            [
                lambda: memory("rows").total("account", lambda: account),
                lambda: memory("rows").total("kinds", self._find_kinds),
                *(
                    partial(read_axis, axis, values[axis.node], self.rows, memory(f"axis {axis.node}"))
                    for axis in self.request.axes
                ),
            ]
        )
        return total, kinds, [each for each in ordering if each is not None]

    def _find_kinds(self) -> dict[int, Kind]:
        return {k: Kind.of(self.variables.right[k], self.rows) for k in self.request.used_variables}

    def _read_waves(self) -> tuple[list[Any], Array] | None:
        if (node := self.request.waves) is None:
            return None
        return read_visits(node, self.variables.values[node], self.rows, self.evaluator.memory("waves"))

    def _read_response(self) -> Response:
        request, memory = self.request, self.evaluator.memory("response")
        with np.errstate(all="ignore"):
            return read_response(request.terms.response, self.variables.response, request.family, self.rows, memory)

    def _refuse_negative_weights(self) -> None:
        weights = self.variables.numbers("weights")
        if weights is not None and (least := weights[self.rows].min(initial=0)) < 0:
            raise QLSError(f"The weights have the negative value {least:g}. Use 0 to leave out a row.")

    @property
    def places(self) -> Array:
        return np.arange(len(self.frame)) if isinstance(self.rows, slice) else self.rows

    def used(self) -> UsedRows:
        weights = (taken(each, self.rows) for each in (self.weights, self.variables.numbers("weights")))
        return UsedRows(self.frame, self.places, *weights)

    def describe(self) -> Description:
        with explaining(self.suspicions):
            design, memory = Design(self.request.terms, self.kinds), self.evaluator.memory("rows")
        sample, fractions, seen, moved, runs = together(
            [
                lambda: memory.total("sample", partial(self._sample, design)),
                lambda: memory.total("y", self._count_fractions),
                lambda: memory.total("sightings", self._sightings),
                lambda: memory.total("moved", self._count_moved_visits),
                lambda: memory.total("runs", lambda: Runs(self.variables.ids, self.rows) if self.n_rows else None),
            ]
        )
        return Description(
            design,
            self.account,
            axes=tuple(axis for axis, _ in self.ordering),
            basis=Basis.centred_on(sample.value, self.request.terms.has_intercept),
            labels=self.response.labels,
            is_binary=not fractions,
            runs=int(runs.count),
            dtypes={
                name: each.series.dtype
                for name, each in self.evaluator.columns.items()
                if each.series.dtype.kind == "O"
            },
            notices=self.notices
            + design.notices
            + seen.warnings()
            + doubt_labels(self.request.terms.response, self.response.labels),
            notes=seen.notes() + ([_MOVED_VISITS] if moved else []),
        )

    def _sample(self, design: Design) -> First[Array] | None:
        rows = self.places[:: 1 + self.n_rows // _SAMPLE]
        return First(design.build(design.conform(self.variables.right, self.rows), rows)) if len(rows) else None

    def _count_fractions(self) -> int:
        if not self.request.family.counts_successes:
            return 1
        y, trials = self.response.y[self.rows], self.response.trials
        several = 0 if trials is None else np.count_nonzero(trials[self.rows] != 1)
        return int(np.count_nonzero((y != 0) & (y != 1)) + several)

    def _sightings(self) -> Sightings:
        seen = self.evaluator.sightings
        self.evaluator.python.see_fillings(self.rows)
        for name, ids in self.variables.groupings.items():
            seen.doubts.update(doubt_ids(name, ids, self.rows))
        for node, use in self._ordered_uses():
            seen.see_order(node, use, numbers_if_shown(self.variables.values[node]))
        return seen

    def _ordered_uses(self) -> Iterator[tuple[Node, str]]:
        request = self.request
        if request.family.takes_ranks:
            yield request.terms.response, "The ordinal model"
        timed = [axis.node for axis in request.axes if axis.need is Need.ORDER]
        yield from ((node, "The order of visits") for node in (*timed, request.waves) if node is not None)

    def _count_moved_visits(self) -> int:
        """Count the dropped rows that come before a used row of their cluster, where only their order says when."""
        request = self.request
        if request.times or request.structure._need is Need.NOTHING or self.n_rows == self.chosen.sum():
            return 0
        if self.evaluator.is_part:  # A cluster's other rows may be in any partition.
            return 1
        known = np.flatnonzero(self.chosen & ~np.any([each.absent for each in self.variables.ids], axis=0))
        owners, is_used = number_clusters(self.variables.ids, known)[0], np.isin(known, self.places)
        spans = pd.Series(known[is_used]).groupby(owners[is_used]).agg(["min", "max"]).reindex(owners[~is_used])
        is_inside = (known[~is_used] > spans["min"]) | (not request.structure._counts_places)
        return int((is_inside & (known[~is_used] < spans["max"])).sum())

    def id_labels(self) -> dict[str, Array]:
        """Return the distinct values, in the rows used, of each grouping that is not made of numbers."""
        return {
            name: each.in_rows(self.rows) for name, each in self.variables.groupings.items() if each.labels is not None
        }

    def clustered(self, design: Design, basis: Basis) -> Block:
        """Return the rows used as one block of clusters in order."""
        coordinates = np.array([values[self.rows] for _, values in self.ordering]).reshape(-1, self.n_rows)
        clusters, order = arrange(*number_clusters(self.variables.ids, self.rows), coordinates)
        block = self.block_of(self.places, design, basis, clusters, order)
        if self.waves is None:
            return block
        schedule, visits = self.waves
        return replace(block, clusters=with_visits(clusters, visits.take(block.places), schedule))

    def unclustered(self, design: Design, basis: Basis) -> Block:
        """Return the rows used in their own order, for work that goes row by row."""
        one = Clusters(np.array([self.n_rows]), np.zeros(1), np.empty((0, self.n_rows)))
        return self.block_of(self.places, design, basis, one, None)

    def block_of(self, places: Array, design: Design, basis: Basis, clusters: Clusters, order: Array | None) -> Block:
        """Build the rows at some rising places, and put them in the order given."""
        is_whole = len(places) == len(self.frame)
        conformed = design.conform(self.variables.right, slice(None) if is_whole else places)
        x = build_columns(design, basis, conformed, places, order)
        if order is not None:
            places = order if is_whole else places.take(order)
        root_weights = None if self.weights is None else np.sqrt(self.weights.take(places))
        offset = None if self.offset is None else self.offset.take(places)
        return Block(
            clusters, x, self.response.y.take(places), root_weights, offset, places, series=self.response.series
        )
