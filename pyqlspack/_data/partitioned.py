"""A Dask DataFrame as the data of a fit."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._blocks import Blocks, LocalBlocks
from .._columns.categories import find_categories, set_categories
from .._columns.frames import Frame, as_frame, is_dask
from .._columns.ids import Ids, doubt_lookalike_ids, read_ids
from .._columns.labels import label
from .._columns.lookalikes import find_lookalikes, lookalike_keys
from .._errors import DataWarning, QLSError
from .._estimation.basis import Basis
from .._estimation.block import Block
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.memory import Unlearnt
from .._formula.tree import Name
from .._progress import progress
from .._sums import First
from .._types import Array
from .dask_blocks import DaskBlocks, Task, add_up, each
from .model_frame import Description, ModelFrame
from .request import Request, column_names
from .source import RowFunction, Source
from .used_rows import UsedRows
from .variables import evaluate_ids

T = TypeVar("T")

# Holds a row's partition in its high bits and its place there in its low bits, so that order survives a shuffle.
_PLACE = "pyqlspack place"
_KEY = "pyqlspack key"
_ROW_BITS = 36


class PartitionedSource(Source):
    in_memory = False

    def __init__(self, request: Request, data: Any) -> None:
        data = _attach_vectors(request, data)
        # The vectors are columns now, and must not travel to the workers with the request.
        self.request, self.state = replace(request, vectors={}), {}
        _check_names(self.request, as_frame(data._meta), column_names(data)[0])
        self._whole, self.names = data, column_names(data)[1]
        wanted = self.request.columns(self.names)
        self._data = _project(data, wanted)
        self._index_names = [name for name in wanted if name not in map(str, data.columns)]
        description = self._learn()
        self.description = replace(description, notices=description.notices + self._doubt_ids())

    def _learn(self) -> Description:
        """Evaluate the partitions again and again, adding up what each lacked, until none lacks anything."""
        parts = partitions(self._data)
        with progress("reading", unit="pass") as tick:
            while True:
                found = add_up(each(partial(_shares, self.request, dict(self.state)), "learn", parts))
                if found is None:
                    raise QLSError("No rows are left to fit: the data have none.")
                shares, described = found
                if not shares:
                    return described.value
                self.state.update(shares)
                tick()

    def _doubt_ids(self) -> list[DataWarning]:
        """Look for ids that look alike on the workers, since all the ids may not fit here."""
        columns = as_frame(self._data._meta)
        named = [node.name for node in self.request.ids if isinstance(node, Name)]
        if len(named) == len(self.request.ids) and all(read_ids(columns.read(name)).labels is None for name in named):
            return []
        labels = each(partial(_id_labels, self.request, self.state), "labels", partitions(self._data))
        table = dd.from_delayed(labels, meta=_id_labels(self.request, self.state, pd.DataFrame()), verify_meta=False)
        found = add_up(each(_find_lookalikes, "lookalikes", partitions(table.shuffle(on=_KEY, ignore_index=True))))
        return [notice for name in sorted(found) for notice in doubt_lookalike_ids(name, min(found[name]))]

    def _has_whole_clusters(self) -> bool:
        """Say whether the partitions hold separate ranges of the ids. Known divisions do not tell: they may meet."""
        if self._data.npartitions == 1:
            return True
        ranges = add_up(each(partial(_id_range, self.request, self.state), "ranges", partitions(self._data)))
        try:
            return None not in ranges and all(a[1] < b[0] for a, b in pairwise(sorted(ranges)))
        except TypeError:
            return False

    def blocks(self, basis: Basis) -> DaskBlocks[Block]:
        number = Task(partial(_number_rows, self._index_names))
        numbered = self._data.map_partitions(_with_partition_number, number, meta=number(self._data._meta, 0))
        if not self._has_whole_clusters():
            meta = numbered._meta.assign(**{_KEY: np.empty(0, dtype=np.uint64)})
            keyed = numbered.map_partitions(Task(partial(_key_rows, self.request, self.state)), meta=meta)
            numbered = keyed.shuffle(on=_KEY, ignore_index=True)
        build = partial(_build, self.request, self.state, self.description.design, basis)
        return DaskBlocks(each(build, "blocks", partitions(numbered)))

    def by_row(
        self, blocks: Blocks[Block], basis: Basis, function: RowFunction, names: Sequence[str], is_padded: bool
    ) -> Any:
        request, state, design = self.request, self.state, self.description.design

        def compute(frame: pd.DataFrame) -> pd.DataFrame:
            rows = _evaluate(request, frame, state)
            values = np.full((len(frame), len(names)), np.nan)
            if rows is not None and rows.n_rows:
                with np.errstate(all="ignore"):
                    values[rows.rows] = function(rows.unclustered(design, basis)).T
            shown = slice(0) if rows is None else rows.chosen if is_padded else rows.rows
            return pd.DataFrame(values[shown], frame.index[shown], names)

        return map_rows(self._data, compute, names)

    def sum_paired(self, left: Any, right: Any, function: Callable[[pd.DataFrame, pd.DataFrame], T]) -> T | None:
        if not is_dask(right) or left.npartitions != right.npartitions:
            return None
        return add_up(each(function, "paired", partitions(left), partitions(right)))

    def row_labels(self, places: Array) -> Any:
        return [(int(place) >> _ROW_BITS, int(place) % 2**_ROW_BITS) for place in places]

    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        request, state, own = self.request, self.state, self.request.columns(self.names)

        def share(frame: pd.DataFrame) -> T | None:
            rows = _evaluate(request, frame, state)
            with np.errstate(all="ignore"):
                return function(rows.used()) if rows is not None and rows.n_rows else None

        data = self._data if set(names) <= set(own) else _project(self._whole, [*own, *names])
        return add_up(each(share, "used", partitions(data)))


def partitions(data: Any) -> list[Any]:
    """Return the frame's own partitions, reading only its own columns. Dask's full optimiser would fuse some."""
    return data.simplify().to_delayed(optimize_graph=False)


def map_rows(data: Any, function: Any, names: Sequence[str]) -> Any:
    """Map a function that returns the named float columns on its partition's index."""
    meta = pd.DataFrame(index=data._meta.index, columns=names, dtype=float)
    divisions = data.divisions if data.known_divisions else None
    return dd.from_delayed(each(function, "rows", partitions(data)), meta=meta, divisions=divisions, verify_meta=False)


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
    unify = Task(partial(set_categories, add_up(each(find_categories, "categories", partitions(data)))))
    return data.map_partitions(unify, meta=unify(data._meta))


def _check_names(request: Request, empty: Frame, names: list[str]) -> None:
    """Refuse unknown columns here, where all the columns are there to suggest from."""
    own = replace(empty, names=[name for name in names if name not in request.vectors])
    evaluator = Evaluator(own, request.environment, {}, is_part=True)
    for node in request.nodes:
        try:
            evaluator.variable(node)
        except Unlearnt:
            continue
        except QLSError as error:
            # Other faults may come only from the frame's being empty.
            if str(error).startswith("Unknown"):
                raise


def _evaluate(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
    return ModelFrame(request, as_frame(frame), dict(state), is_part=True) if len(frame) else None


def _shares(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> Any:
    try:
        rows = _evaluate(request, frame, state)
        return None if rows is None else ({}, First(rows.describe()))
    except Unlearnt as unlearnt:
        return unlearnt.shares, None


def _ids(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> list[Ids]:
    return evaluate_ids(request, Evaluator(as_frame(frame), request.environment, dict(state), is_part=True))


def _id_labels(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> pd.DataFrame:
    rows = _evaluate(request, frame, state)
    found = [(name, each) for name, labels in (rows.id_labels() if rows else {}).items() for each in labels]
    texts = [each if isinstance(each, str) else label(each) for _, each in found]
    table = pd.DataFrame(
        {"name": [name for name, _ in found], "label": texts, _KEY: lookalike_keys(texts)}, dtype="string"
    )
    return table.assign(is_text=np.array([isinstance(each, str) for _, each in found], dtype=bool))


def _find_lookalikes(table: pd.DataFrame) -> dict[str, list[list[str]]]:
    groups = table.drop_duplicates().groupby("name")["label"]
    return {name: [alike] for name, labels in groups if (alike := find_lookalikes(labels.tolist()))}


def _id_range(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> list[Any]:
    ids = _ids(request, state, frame)[0] if len(frame) else None
    if ids is None or ids.absent.all():
        return []
    values = ids.keys[~ids.absent] if ids.labels is None else ids.in_rows(~ids.absent)
    try:
        return [(values.min(), values.max())]
    except TypeError:
        return [None]


def _with_partition_number(frame: pd.DataFrame, function: Task, partition_info: Any = None) -> pd.DataFrame:
    return function(frame, partition_info["number"] if partition_info else 0)


def _number_rows(index_names: list[str], frame: pd.DataFrame, partition: int) -> pd.DataFrame:
    places = (partition << _ROW_BITS) + np.arange(len(frame), dtype=np.int64)
    levels = {name: as_frame(frame).vectors[name]() for name in index_names}
    return frame.rename(columns=str).reset_index(drop=True).assign(**levels, **{_PLACE: places})


def _key_rows(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of a cluster one key, by which a shuffle brings them together."""
    keys = np.zeros(len(frame), dtype=np.uint64)
    for ids in _ids(request, state, frame) if len(frame) else ():
        keys = keys * np.uint64(31) + ids.hashes()
    return frame.assign(**{_KEY: keys})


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
    return LocalBlocks([replace(block, x=block.x.take(np.arange(len(block.y)))) for block in whole.split()])
