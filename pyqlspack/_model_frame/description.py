"""What holds for all the rows of a fit, and what is doubtful about them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._columns.ids import doubt_ids
from .._columns.text_checks import check_levels
from .._columns.values import numbers_if_shown
from .._correlation.protocols.panel import Axis, Need
from .._errors import DataWarning, explaining
from .._estimation.design.basis import Basis
from .._formula.data_checks import DataChecks
from .._formula.design import Design
from .._formula.memory import together
from .._formula.tree import Node
from .._sums import First
from .._types import Array
from .cluster_ids import Runs, number_clusters
from .model_frame import ModelFrame
from .request import Request, plain_name
from .response import doubt_labels
from .screening import RowCounts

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
    row_counts: RowCounts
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
    #: The design and basis of a second formula, if there is one.
    side: list[tuple[Design, Basis]]

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen in the data that may explain a refusal, even where factor() vouched for it."""
        variables, design = self.design.terms.variables, self.design
        levels = {plain_name(variables[k]): design.levels_of(k) or () for k in design.factors}
        return self.notices + [each for name, own in levels.items() for each in check_levels(name, own)]


def describe(frame: ModelFrame) -> Description:
    with explaining(frame.suspicions):
        designs = [_design(frame, each) for each in (frame.request, frame.request.side) if each]
    memory = frame.evaluator.memory("rows")
    samples, fractions, seen, moved, runs = together(
        [
            lambda: memory.total("sample", partial(_sample, frame, designs)),
            lambda: memory.total("y", partial(_count_fractions, frame)),
            lambda: memory.total("checks", partial(_checks, frame)),
            lambda: memory.total("moved", partial(_count_moved_visits, frame)),
            lambda: memory.total("runs", lambda: Runs(frame.variables.ids, frame.rows) if frame.n_rows else None),
        ]
    )
    (design, basis), *side = (
        (each, Basis.centred_on(x, each.terms.has_intercept)) for each, x in zip(designs, samples.value)
    )
    return Description(
        design,
        frame.row_counts,
        axes=tuple(axis for axis, _ in frame.ordering),
        basis=basis,
        labels=frame.response.labels,
        is_binary=not fractions,
        runs=int(runs.count),
        dtypes={
            name: each.series.dtype for name, each in frame.evaluator.columns.items() if each.series.dtype.kind == "O"
        },
        notices=frame.notices
        + [notice for each in designs for notice in each.notices]
        + seen.warnings()
        + list(doubt_labels(frame.request.terms.response, frame.response)),
        notes=seen.notes() + ([_MOVED_VISITS] if moved else []),
        side=side,
    )


def _design(frame: ModelFrame, request: Request) -> Design:
    return Design(request.terms, {k: frame.kinds[request.terms.variables[k]] for k in request.used_variables})


def _sample(frame: ModelFrame, designs: Sequence[Design]) -> First[list[Array]] | None:
    rows = frame.places[:: 1 + frame.n_rows // _SAMPLE]
    if not len(rows):
        return None
    return First([each.build(each.conform(frame.variables.of(each.terms), frame.rows), rows) for each in designs])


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
