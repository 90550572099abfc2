"""A Dask frame's partitions, and a request evaluated on one of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import dask.dataframe as dd
import pandas as pd

from .._columns.frames import as_frame
from .dask_blocks import each
from .model_frame import ModelFrame
from .request import Request


def partitions(data: Any) -> list[Any]:
    """Return the frame's own partitions, reading only its own columns. Dask's full optimiser would fuse some."""
    return data.simplify().to_delayed(optimize_graph=False)


def map_rows(data: Any, function: Any, names: Sequence[str]) -> Any:
    """Map a function that returns the named float columns on its partition's index."""
    meta = pd.DataFrame(index=data._meta.index, columns=names, dtype=float)
    divisions = data.divisions if data.known_divisions else None
    return dd.from_delayed(each(function, "rows", partitions(data)), meta=meta, divisions=divisions, verify_meta=False)


def evaluate_partition(request: Request, frame: pd.DataFrame, state: dict[Hashable, Any]) -> ModelFrame | None:
    return ModelFrame(request, as_frame(frame), dict(state), is_part=True) if len(frame) else None
