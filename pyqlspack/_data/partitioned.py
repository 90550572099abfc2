"""A Dask DataFrame as the data of a fit."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._blocks import Blocks, LocalBlocks
from .._columns.categories import find_categories, join_categories, set_categories
from .._columns.frames import as_frame, is_dask
from .._errors import QLSError
from .._estimation.block import Block
from .._estimation.design.basis import Basis
from .._estimation.model import Model
from .._model_frame.description import Description
from .._model_frame.partitions import check_names, evaluate_partition
from .._model_frame.request import Request, column_names
from .._model_frame.used_rows import UsedRows
from .._types import Array
from .blocking import unclustered
from .dask_blocks import DaskBlocks, Task, add_up, each
from .partition_reading import ROW_BITS, blocks_of, number_rows, read_partitions
from .partitioned_ids import doubt_partitioned_ids, gather_clusters
from .partitions import map_rows, partitions
from .source import RowFunction, Source

T = TypeVar("T")

_PLACE = "pyqlspack place"


class PartitionedSource(Source):
    in_memory = False

    def __init__(self, request: Request, data: Any) -> None:
        data = _attach_vectors(request, data)
        # The vectors are columns now, and must not travel to the workers with the request.
        self.request, self.state = replace(request, vectors={}), {}
        check_names(self.request, as_frame(data._meta), column_names(data)[0])
        self._whole, self.names = data, column_names(data)[1]
        wanted = self.request.columns(self.names)
        self._data = _project(data, wanted)
        self._index_names = [name for name in wanted if name not in map(str, data.columns)]
        description, self._has_whole_clusters, self._built = read_partitions(self.request, self.state, self._data)
        doubts = doubt_partitioned_ids(self.request, self.state, self._data)
        self.description = replace(description, notices=description.notices + doubts)

    def _gathered(self) -> Any:
        """Return partitions of whole clusters, whose rows are numbered."""
        number = Task(partial(_number_rows, self._index_names), "number")
        numbered = self._data.map_partitions(_with_partition_number, number, meta=number(self._data._meta, 0))
        if not self._has_whole_clusters:
            numbered = gather_clusters(self.request, self.state, numbered)
        return partitions(numbered)

    def blocks(self, basis: Basis) -> DaskBlocks[Block]:
        built, self._built = self._built, None
        if built is not None and basis is self.description.basis:
            return built
        del built
        build = partial(_build, self.request, self.state, self.description, basis)
        return DaskBlocks(each(build, "blocks", self._gathered()))

    def beside(self, model: Model, basis: Basis, read: Callable[[UsedRows], Array]) -> Blocks[tuple[Block, Array]]:
        """The blocks have let go of the data's columns, so they are built again."""
        request, state, description, correlation = self.request, self.state, self.description, model.correlation

        def build(frame: pd.DataFrame) -> LocalBlocks[tuple[Block, Array]]:
            frame = frame.sort_values(_PLACE)
            rows = evaluate_partition(request, frame, state)
            if rows is None or not rows.n_rows:
                return LocalBlocks([])
            values, places = read(rows.used()), frame[_PLACE].to_numpy()[rows.places]
            return _build(request, state, description, basis, frame).map(
                lambda block: (block.prepared(correlation), values[:, np.searchsorted(places, block.places)])
            )

        return DaskBlocks(each(build, "beside", self._gathered()))

    def by_row(
        self, blocks: Blocks[Block], basis: Basis, function: RowFunction, names: Sequence[str], is_padded: bool
    ) -> Any:
        request, state, description = self.request, self.state, self.description

        def compute(frame: pd.DataFrame) -> pd.DataFrame:
            rows = evaluate_partition(request, frame, state)
            values = np.full((len(frame), len(names)), np.nan)
            if rows is not None and rows.n_rows:
                with np.errstate(all="ignore"):
                    values[rows.rows] = function(unclustered(rows, description, basis)).T
            shown = slice(0) if rows is None else rows.chosen if is_padded else rows.rows
            return pd.DataFrame(values[shown], frame.index[shown], names)

        return map_rows(self._data, compute, names)

    def sum_paired(self, left: Any, right: Any, function: Callable[[pd.DataFrame, pd.DataFrame], T]) -> T | None:
        if not is_dask(right) or left.npartitions != right.npartitions:
            return None
        return add_up(each(function, "paired", partitions(left), partitions(right)))

    def row_labels(self, places: Array) -> Any:
        return [(int(place) >> ROW_BITS, int(place) % 2**ROW_BITS) for place in places]

    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        request, state, own = self.request, self.state, self.request.columns(self.names)

        def share(frame: pd.DataFrame) -> T | None:
            rows = evaluate_partition(request, frame, state)
            with np.errstate(all="ignore"):
                return function(rows.used()) if rows is not None and rows.n_rows else None

        data = self._data if set(names) <= set(own) else _project(self._whole, [*own, *names])
        return add_up(each(share, "used", partitions(data)))


def _attach_vectors(request: Request, data: Any) -> Any:
    """Make each Dask Series among the arguments a column."""
    for name, given in request.vectors.items():
        if not is_dask(given):
            raise QLSError(f"With a Dask frame, {name[:-1]} must be a column's name or a Dask Series from that frame.")
    return data.assign(**request.vectors) if request.vectors else data


def _project(data: Any, wanted: Collection[str]) -> Any:
    """Keep the columns wanted, with the same categories in every partition."""
    data = data[[name for name in data.columns if str(name) in wanted]]
    if not find_categories(data._meta):
        return data
    found = add_up(each(find_categories, "categories", partitions(data)))
    unify = Task(partial(set_categories, join_categories(found)), "unify")
    return data.map_partitions(unify, meta=unify(data._meta))


def _with_partition_number(frame: pd.DataFrame, function: Task, partition_info: Any = None) -> pd.DataFrame:
    return function(frame, partition_info["number"] if partition_info else 0)


def _number_rows(index_names: list[str], frame: pd.DataFrame, partition: int) -> pd.DataFrame:
    places = number_rows(frame, partition)
    levels = {name: as_frame(frame).vectors[name]() for name in index_names}
    return frame.rename(columns=str).reset_index(drop=True).assign(**levels, **{_PLACE: places})


def _build(
    request: Request, state: dict[Hashable, Any], description: Description, basis: Basis, frame: pd.DataFrame
) -> LocalBlocks[Block]:
    if not frame[_PLACE].is_monotonic_increasing:
        frame = frame.sort_values(_PLACE)
    return blocks_of(evaluate_partition(request, frame, state), description, basis, frame[_PLACE].to_numpy())
