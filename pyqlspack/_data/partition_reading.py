"""Reading a Dask frame in as few passes as its formula allows: one, if its first partitions speak for all."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._blocks import LocalBlocks
from .._columns.storage import doubt_storage, refuse_rounding
from .._errors import QLSError, explaining
from .._estimation.block import Block
from .._estimation.design.basis import Basis
from .._model_frame.description import Description, describe
from .._model_frame.model_frame import ROW_COUNTS, ModelFrame
from .._model_frame.partitions import Findings, inspect_partition
from .._model_frame.request import Request
from .._progress import progress
from .._sums import add
from .._types import Array
from .blocking import clustered
from .dask_blocks import DaskBlocks, add_and_keep, add_up, each
from .partitions import partitions

#: A row's number holds its partition in its high bits and its place there in these, so that order survives a shuffle.
ROW_BITS = 36
# Two are the fewest that can show whether clusters are split.
_PROBED = 2


class Reading(NamedTuple):
    description: Description
    has_whole_clusters: bool
    #: The blocks in the description's basis, if the last pass could build them.
    blocks: DaskBlocks[Block] | None


def read_partitions(request: Request, state: dict[Hashable, Any], data: Any) -> Reading:
    """Evaluate the partitions again and again, adding to the state what each lacked, until none lacks anything."""
    parts = partitions(data)
    with progress("reading", unit="pass") as tick:
        while True:
            forecast = _forecast(request, state, parts[:_PROBED])
            read = partial(_read, request, dict(state), forecast)
            (found, unbuilt), blocks = add_and_keep(each(read, "read", parts, range(len(parts))))
            if not found.shares:
                break
            _learn(request, state, found)
            tick()
    if found.survey is None or found.storage is None:
        raise QLSError("No rows are left to fit: the data have none.")
    if not found.has_whole_clusters:
        refuse_rounding(found.storage)
    doubts = list(doubt_storage(found.storage))
    with explaining(doubts.copy), explaining(found.survey.suspicions):
        description = describe(request, found.survey)
    description = replace(description, notices=description.notices + doubts)
    stands = forecast and not unbuilt and found.has_whole_clusters and description.has_columns_of(forecast)
    return Reading(description, found.has_whole_clusters, blocks if stands else None)


def _learn(request: Request, state: dict[Hashable, Any], found: Findings) -> None:
    state.update(found.shares)
    if (row_counts := state.pop(ROW_COUNTS, None)) is not None:
        add(row_counts, found.survey and found.survey.row_counts).check(request.omits_missing)


def _forecast(request: Request, state: dict[Hashable, Any], first: list[Any]) -> Description | None:
    """Describe all the rows by the first partitions, unless those show that blocks cannot be built yet."""
    inspect = partial(inspect_partition, request, dict(state))
    found = add_up(each(lambda frame: inspect(frame)[0], "probe", first))
    with suppress(QLSError):  # They may have too few rows or levels.
        if found.survey and not found.shares and found.has_whole_clusters:
            return describe(request, found.survey)
    return None


def _read(
    request: Request, state: dict[Hashable, Any], forecast: Description | None, frame: pd.DataFrame, partition: int
) -> tuple[tuple[Findings, int], LocalBlocks[Block]]:
    """Return the partition's findings, 1 if its blocks could not be built by the forecast, and those blocks."""
    found, rows = inspect_partition(request, state, frame)
    with suppress(QLSError):  # It may have another level. A real fault comes up again when all is known.
        if forecast is not None:
            return (found, 0), blocks_of(rows, forecast, forecast.basis, number_rows(frame, partition))
    return (found, 1), LocalBlocks([])


def number_rows(frame: pd.DataFrame, partition: int) -> Array:
    return (partition << ROW_BITS) + np.arange(len(frame), dtype=np.int64)


def blocks_of(rows: ModelFrame | None, description: Description, basis: Basis, numbers: Array) -> LocalBlocks[Block]:
    """Build the blocks of a partition of whole clusters, given its rows' numbers."""
    if rows is None or not rows.n_rows:
        return LocalBlocks([])
    whole = clustered(rows, description, basis)
    whole = replace(whole, places=numbers[whole.places])
    # Copies, not views: they spill to disk and return without more copying.
    return LocalBlocks([replace(block, x=block.x.take(np.arange(len(block.y)))) for block in whole.split()])
