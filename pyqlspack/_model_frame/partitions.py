"""The model frame of one partition of a larger frame."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from .._columns.frames import Frame, as_frame
from .._columns.ids import Ids
from .._errors import QLSError, UnknownName
from .._formula.evaluator import Evaluator
from .._formula.memory import TotalsNeeded
from .._sums import First
from .description import describe
from .model_frame import ModelFrame
from .request import Request
from .variables import evaluate_ids


def evaluate_partition(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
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
        rows = evaluate_partition(request, frame, state)
        return None if rows is None else ({}, First(describe(rows)))
    except TotalsNeeded as needed:
        return needed.shares, None


def partition_ids(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> list[Ids]:
    return evaluate_ids(request.ids, Evaluator(as_frame(frame), request.environment, dict(state), is_part=True))
