"""The model frame of one partition of a larger frame."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from .._columns.frames import Frame, as_frame
from .._columns.ids import Ids
from .._columns.storage import Storage, find_storage
from .._errors import QLSError, UnknownName
from .._formula.evaluator import Evaluator
from .._formula.memory import TotalsNeeded
from .model_frame import ModelFrame
from .request import Request
from .survey import Survey, survey
from .variables import evaluate_ids


class Findings(NamedTuple):
    """What partitions have shown. It adds."""

    #: Their terms of the totals that evaluation stopped for. The rest is whole only if there are none.
    shares: dict[Hashable, Any]
    survey: Survey | None = None
    #: Each one's least and greatest id; None stands for ids that have no order.
    id_ranges: list[Any] | None = None
    storage: dict[str, set[Storage]] | None = None

    @property
    def has_whole_clusters(self) -> bool:
        """Whether they hold separate ranges of the ids. Known divisions do not tell: they may meet."""
        ranges = self.id_ranges or []
        try:
            return len(ranges) < 2 or (None not in ranges and all(a[1] < b[0] for a, b in pairwise(sorted(ranges))))
        except TypeError:
            return False


def evaluate_partition(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
    try:
        return _evaluate(request, frame, state)
    except TotalsNeeded:
        raise QLSError(
            "A column is not of the same kind in every partition. Give it one dtype with astype()."
        ) from None


def _evaluate(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
    return ModelFrame(request, as_frame(frame), dict(state), is_part=True) if len(frame) else None


def check_names(request: Request, empty: Frame, names: list[str]) -> None:
    """Refuse unknown columns here, where all the columns are there to suggest from."""
    own = replace(empty, names=[name for name in names if name not in request.vectors])
    evaluator = Evaluator(own, request.environment, {}, is_part=True)
    for node in request.nodes:
        try:
            evaluator.variable(node)
        except UnknownName:
            raise
        except (TotalsNeeded, QLSError):  # Other faults may come only from the frame's being empty.
            continue


def inspect_partition(
    request: Request, state: dict[Hashable, Any], frame: pd.DataFrame
) -> tuple[Findings, ModelFrame | None]:
    """Evaluate a partition as far as the totals in hand allow."""
    try:
        rows = _evaluate(request, frame, state)
    except TotalsNeeded as needed:
        return Findings(needed.shares), None
    if rows is None:
        return Findings({}), None
    return Findings({}, survey(rows), _range(rows.variables.ids[0]), find_storage(frame)), rows


def _range(ids: Ids) -> list[Any]:
    if ids.absent.all():
        return []
    values = ids.keys[~ids.absent] if ids.labels is None else ids.in_rows(~ids.absent)
    try:
        return [(values.min(), values.max())]
    except TypeError:
        return [None]


def partition_ids(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> list[Ids]:
    return evaluate_ids(request.ids, Evaluator(as_frame(frame), request.environment, dict(state), is_part=True))
