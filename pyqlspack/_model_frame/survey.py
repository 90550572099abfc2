"""What one frame, or one partition, shows of all the rows: sums from which their description follows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.ids import doubt_ids
from .._columns.text_checks import suspect_levels
from .._columns.values import Factor, Value, numbers_if_shown, take
from .._correlation.protocols.panel import Axis, Need
from .._errors import DataWarning
from .._formula.coding import Kind
from .._formula.data_checks import DataChecks
from .._formula.tree import Node
from .._sums import First
from .cluster_ids import Runs, number_clusters
from .model_frame import ModelFrame
from .request import plain_name
from .response import Response
from .screening import RowCounts

_SAMPLE = 64


class Specimen(NamedTuple):
    """What any rows in use can tell for all. `values` are the formulas' variables in a few of them."""

    values: dict[Node, Value]
    rows: int
    axes: tuple[Axis, ...]
    response: Response
    dtypes: dict[str, Any]


class Survey(NamedTuple):
    """Every field adds over the partitions."""

    row_counts: RowCounts
    kinds: dict[Node, Kind]
    #: The responses that are not one trial's 0 or 1.
    fractions: int
    checks: DataChecks
    moved_visits: int
    runs: Runs | None
    specimen: First[Specimen] | None

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen that may explain a refusal."""
        levels = {node: kind.levels.labels for node, kind in self.kinds.items() if kind.levels}
        untidy = (suspect_levels(plain_name(node), Factor(np.empty(0), own)) for node, own in levels.items())
        return [*chain.from_iterable(untidy), *self.checks.warnings()]


def survey(frame: ModelFrame) -> Survey:
    requests = filter(None, (frame.request, frame.request.side))
    nodes = [each.terms.variables[k] for each in requests for k in each.used_variables]
    return Survey(
        frame.row_counts,
        {node: Kind.of(frame.variables.values[node], frame.rows) for node in nodes},
        _count_fractions(frame),
        _checks(frame),
        _count_moved_visits(frame),
        Runs(frame.variables.ids, frame.rows) if frame.n_rows else None,
        First(_specimen(frame, nodes)) if frame.n_rows else None,
    )


def _specimen(frame: ModelFrame, nodes: Sequence[Node]) -> Specimen:
    rows, columns = frame.places[:: 1 + frame.n_rows // _SAMPLE], frame.evaluator.columns
    return Specimen(
        {node: take(frame.variables.values[node], rows) for node in nodes},
        len(rows),
        tuple(axis for axis, _ in frame.ordering),
        frame.response._replace(y=np.empty(0), trials=None),
        {name: each.series.dtype for name, each in columns.items() if each.series.dtype.kind == "O"},
    )


def _count_fractions(frame: ModelFrame) -> int:
    if not frame.request.family.counts_successes:
        return 1
    y, trials = frame.response.y[frame.rows], frame.response.trials
    several = 0 if trials is None else np.count_nonzero(trials[frame.rows] != 1)
    return int(np.count_nonzero((y != 0) & (y != 1)) + several)


def _checks(frame: ModelFrame) -> DataChecks:
    seen = frame.evaluator.checks
    frame.evaluator.python.see_fillings(frame.rows)
    for name, ids in frame.variables.groupings.items():
        seen.doubts.update(doubt_ids(name, ids, frame.rows))
    for node, use in _ordered_uses(frame):
        seen.see_order(node, use, numbers_if_shown(frame.variables.values[node]))
    return seen


def _ordered_uses(frame: ModelFrame) -> Iterator[tuple[Node, str]]:
    request = frame.request
    if request.family.takes_ranks:
        yield request.terms.response, "The ordinal model"
    timed = [axis.node for axis in request.axes if axis.need is Need.ORDER]
    yield from ((node, "The order of visits") for node in (*timed, request.waves) if node is not None)


def _count_moved_visits(frame: ModelFrame) -> int:
    """Count the dropped rows that come before a used row of their cluster, where only their order says when."""
    request = frame.request
    if request.times or request.structure._need is Need.NOTHING or frame.n_rows == frame.chosen.sum():
        return 0
    if frame.evaluator.is_part:  # A cluster's other rows may be in any partition.
        return 1
    known = np.flatnonzero(frame.chosen & ~np.any([each.absent for each in frame.variables.ids], axis=0))
    owners, is_used = number_clusters(frame.variables.ids, known)[0], np.isin(known, frame.places)
    spans = pd.Series(known[is_used]).groupby(owners[is_used]).agg(["min", "max"]).reindex(owners[~is_used])
    is_inside = (known[~is_used] > spans["min"]) | (not request.structure._counts_places)
    return int((is_inside & (known[~is_used] < spans["max"])).sum())
