"""A Dask frame's partitions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import dask.dataframe as dd
import pandas as pd

from .dask_blocks import each


def partitions(data: Any) -> list[Any]:
    """Return the frame's own partitions, reading only its own columns. Dask's full optimiser would fuse some."""
    return data.simplify().to_delayed(optimize_graph=False)


def map_rows(data: Any, function: Any, names: Sequence[str]) -> Any:
    """Map a function that returns the named float columns on its partition's index."""
    meta = pd.DataFrame(index=data._meta.index, columns=names, dtype=float)
    divisions = data.divisions if data.known_divisions else None
    return dd.from_delayed(each(function, "rows", partitions(data)), meta=meta, divisions=divisions, verify_meta=False)
