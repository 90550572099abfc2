"""A Dask DataFrame as the data of a fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._blocks import Blocks, LocalBlocks
from .._columns.blame import unknown_column
from .._columns.frames import is_dask, with_index_columns
from .._errors import QLSError
from .._estimation.basis import Basis
from .._estimation.block import Block
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.memory import Unlearnt
from .._formula.tree import Name, Node
from .._progress import progress
from .._sums import First
from .._types import Array
from .dask_blocks import DaskBlocks, Task, add_up, each
from .model_frame import ModelFrame
from .request import Request
from .source import RowFunction, Source

T = TypeVar("T")

# Holds a row's partition in its high bits and its place there in its low bits, so that order survives a shuffle.
_PLACE = "pyqlspack place"
_ROW_BITS = 36


class PartitionedSource(Source):
    in_memory = False

    def __init__(self, request: Request, data: Any) -> None:
        self.request, data = _attach_vectors(request, data)
        available = [name for name in (*data.columns, data.index.name) if isinstance(name, str)]
        self._wanted = self.request.columns(available)
        self._data = data[[name for name in self._wanted if name in data.columns]]
        self._is_indexed_by_id = self.request.ids == (data.index.name,) and data.index.name not in data.columns
        _check_names(self.request, self._wanted, available, data._meta)
        self.state = {}
        self._learn()

    def _learn(self) -> None:
        """Evaluate the partitions again and again, adding up what each lacked, until none lacks anything."""
        parts = self._data.to_delayed()
        with progress("reading", unit="pass") as bar:
            while True:
                found = add_up(each(partial(_shares, self.request, self._wanted, dict(self.state)), "learn", parts))
                if found is None:
                    raise QLSError("No rows are left to fit: the data have none.")
                shares, described = found
                if not shares:
                    self.description = described.value
                    return
                self.state.update(shares)
                bar.update()

    def _has_whole_clusters(self) -> bool:
        """Say whether no cluster spans partitions: the index's divisions tell, or else the ranges of the ids."""
        if self._data.npartitions == 1 or (self._is_indexed_by_id and self._data.known_divisions):
            return True
        name = self.request.ids[0]
        ranges = add_up(each(partial(_id_range, name), "ranges", self._data.to_delayed()))
        try:
            return None not in ranges and all(a[1] < b[0] for a, b in pairwise(sorted(ranges)))
        except TypeError:
            return False

    def blocks(self, basis: Basis) -> DaskBlocks[Block]:
        number = Task(partial(_number_rows, self._wanted))
        numbered = self._data.map_partitions(_with_partition_number, number, meta=number(self._data._meta, 0))
        if not self._has_whole_clusters():
            numbered = numbered.shuffle(on=list(self.request.ids), ignore_index=True)
        build = partial(_build, self.request, self.state, self.description.design, basis)
        return DaskBlocks(each(build, "blocks", numbered.to_delayed()))

    def by_row(self, blocks: Blocks[Block], basis: Basis, function: RowFunction, names: Sequence[str]) -> Any:
        request, wanted, state, design = self.request, self._wanted, self.state, self.description.design

        def compute(frame: pd.DataFrame) -> pd.DataFrame:
            rows = _evaluate(request, with_index_columns(frame, wanted), state)
            if rows is None or not rows.n_rows:
                return pd.DataFrame(index=frame.index[:0], columns=names, dtype=float)
            with np.errstate(all="ignore"):
                return pd.DataFrame(function(rows.unclustered(design, basis)).T, frame.index[rows.rows], names)

        return map_rows(self._data, compute, names)

    def sum_paired(self, left: Any, right: Any, function: Callable[[pd.DataFrame, pd.DataFrame], T]) -> T | None:
        if not is_dask(right) or left.npartitions != right.npartitions:
            return None
        return add_up(each(function, "paired", left.to_delayed(), right.to_delayed()))

    def row_labels(self, places: Array) -> Any:
        return [(int(place) >> _ROW_BITS, int(place) % 2**_ROW_BITS) for place in places]


def map_rows(data: Any, function: Any, names: Sequence[str]) -> Any:
    """Map a function that returns the named float columns on its partition's index."""
    meta = pd.DataFrame(index=data._meta.index, columns=names, dtype=float)
    divisions = data.divisions if data.known_divisions else None
    return dd.from_delayed(each(function, "rows", data.to_delayed()), meta=meta, divisions=divisions, verify_meta=False)


def _attach_vectors(request: Request, data: Any) -> tuple[Request, Any]:
    """Make each Dask Series among the arguments a column."""

    def attach(argument: str, given: Any, as_node: bool = False) -> Any:
        nonlocal data
        if given is None or isinstance(given, str | Node):
            return given
        if not is_dask(given):
            raise QLSError(f"With a Dask frame, {argument} must be a column's name or a Dask Series from that frame.")
        data = data.assign(**{f"({argument})": given})
        return Name(f"({argument})") if as_node else f"({argument})"

    ids = tuple(attach(f"id{k or ''}", given) for k, given in enumerate(request.ids))
    time = attach("time", request.time)
    axes = tuple((time if given is request.time else given, need) for given, need in request.axes)
    extras = {name: attach(name, given, as_node=True) for name, given in request.extras.items()}
    return replace(request, ids=ids, time=time, axes=axes, extras=extras), data


def _check_names(request: Request, wanted: list[str], available: list[str], empty: pd.DataFrame) -> None:
    """Refuse unknown columns here, where all the columns are there to suggest from."""
    nodes = [request.terms.response, *request.terms.variables, *request.extras.values()]
    evaluator = Evaluator(with_index_columns(empty, wanted), request.environment, {}, is_part=True)
    for name in wanted:
        if name not in available:
            raise QLSError(str(unknown_column(name, available)))
    for node in nodes:
        try:
            evaluator.variable(node)
        except Unlearnt:
            continue
        except QLSError as error:
            # Other faults may come only from the frame's being empty.
            if str(error).startswith("Unknown"):
                raise


def _evaluate(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
    return ModelFrame(request, frame, dict(state), is_part=True) if len(frame) else None


def _shares(request: Request, wanted: list[str], state: dict[Hashable, Any], frame: pd.DataFrame) -> Any:
    try:
        rows = _evaluate(request, with_index_columns(frame, wanted), state)
        return None if rows is None else ({}, First(rows.describe()))
    except Unlearnt as unlearnt:
        return unlearnt.shares, None


def _id_range(name: str, frame: pd.DataFrame) -> list[Any]:
    ids = with_index_columns(frame, [name])[name].dropna()
    try:
        ids = ids.astype(ids.cat.categories.dtype) if isinstance(ids.dtype, pd.CategoricalDtype) else ids
        return [(ids.min(), ids.max())] if len(ids) else []
    except TypeError:
        return [None]


def _with_partition_number(frame: pd.DataFrame, function: Task, partition_info: Any = None) -> pd.DataFrame:
    return function(frame, partition_info["number"] if partition_info else 0)


def _number_rows(wanted: list[str], frame: pd.DataFrame, partition: int) -> pd.DataFrame:
    places = (partition << _ROW_BITS) + np.arange(len(frame), dtype=np.int64)
    return with_index_columns(frame, wanted).assign(**{_PLACE: places}).reset_index(drop=True)


def _build(
    request: Request, state: dict[Hashable, Any], design: Design, basis: Basis, frame: pd.DataFrame
) -> LocalBlocks[Block]:
    if not frame[_PLACE].is_monotonic_increasing:
        frame = frame.sort_values(_PLACE)
    rows = _evaluate(request, frame, state)
    if rows is None or not rows.n_rows:
        return LocalBlocks([])
    whole = rows.clustered(design, basis)
    whole = replace(whole, places=frame[_PLACE].to_numpy()[whole.places])
    # Copies, not views: they spill to disk and return without more copying.
    return LocalBlocks([replace(block, x=block.x.copy()) for block in whole.split()])
