"""The model frame of one partition of a larger frame."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .._columns.frames import Frame, as_frame
from .._columns.ids import Ids
from .._errors import QLSError, UnknownName
from .._formula.evaluator import Evaluator
from .._formula.memory import TotalsNeeded, together
from .._sums import First
from .description import describe
from .model_frame import ModelFrame
from .request import Request
from .variables import evaluate_ids

#: The key in the state of each partition's least and greatest id; None stands for ids that have no order.
ID_RANGES = ("rows", "id ranges")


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


def learn_from_partition(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> Any:
    """Return the partition's terms of the totals that are still lacking, or else the description."""
    try:
        if (rows := _evaluate(request, frame, state)) is None:
            return None
        ranges = partial(
            rows.evaluator.memory(ID_RANGES[0]).total, ID_RANGES[1], partial(_range, rows.variables.ids[0])
        )
        return {}, First(together([partial(describe, rows), ranges])[0])
    except TotalsNeeded as needed:
        return needed.shares, None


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
