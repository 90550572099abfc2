"""The ids of a Dask frame, which may not all fit in one process."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._columns.frames import as_frame
from .._columns.ids import doubt_lookalike_ids, read_ids
from .._columns.labels import label
from .._columns.lookalikes import find_lookalikes, lookalike_keys
from .._errors import DataWarning
from .._model_frame.partitions import evaluate_partition, partition_ids
from .._model_frame.request import Request, title
from .dask_blocks import Task, add_up, each
from .partitions import partitions

_KEY = "pyqlspack key"


def doubt_partitioned_ids(request: Request, state: dict[Hashable, Any], data: Any) -> list[DataWarning]:
    """Look on the workers for ids that look alike."""
    columns = as_frame(data._meta)
    named = [title(node) for node in request.groupings.values()]
    if all(name in columns and read_ids(columns.read(name)).labels is None for name in named):
        return []
    labels = each(partial(_id_labels, request, state), "labels", partitions(data))
    table = dd.from_delayed(labels, meta=_id_labels(request, state, pd.DataFrame()), verify_meta=False)
    found = add_up(each(_find_lookalikes, "lookalikes", partitions(table.shuffle(on=_KEY, ignore_index=True))))
    return [notice for name in sorted(found) for notice in doubt_lookalike_ids(name, min(found[name]))]


def gather_clusters(request: Request, state: dict[Hashable, Any], data: Any) -> Any:
    """Shuffle the rows so that each cluster lies in one partition."""
    meta = data._meta.assign(**{_KEY: np.empty(0, dtype=np.uint64)})
    return data.map_partitions(Task(partial(_key_rows, request, state), "key"), meta=meta).shuffle(
        on=_KEY, ignore_index=True
    )


def _id_labels(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> pd.DataFrame:
    rows = evaluate_partition(request, frame, state)
    found = [(name, each) for name, labels in (rows.id_labels() if rows else {}).items() for each in labels]
    texts = [each if isinstance(each, str) else label(each) for _, each in found]
    table = pd.DataFrame(
        {"name": [name for name, _ in found], "label": texts, _KEY: lookalike_keys(texts)}, dtype="string"
    )
    return table.assign(is_text=np.array([isinstance(each, str) for _, each in found], dtype=bool))


def _find_lookalikes(table: pd.DataFrame) -> dict[str, list[list[str]]]:
    groups = table.drop_duplicates().groupby("name")["label"]
    return {name: [alike] for name, labels in groups if (alike := find_lookalikes(labels.tolist()))}


def _key_rows(request: Request, state: dict[Hashable, Any], frame: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of a cluster one key, by which a shuffle brings them together."""
    keys = np.zeros(len(frame), dtype=np.uint64)
    for ids in partition_ids(request, state, frame) if len(frame) else ():
        keys = keys * np.uint64(31) + ids.hashes()
    return frame.assign(**{_KEY: keys})
