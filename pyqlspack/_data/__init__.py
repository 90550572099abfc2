"""Rows in order, as blocks of whole clusters in memory or on Dask."""

from typing import Any

from .._columns.frames import is_dask
from .._model_frame.request import Request
from .source import MemorySource, Source


def open_source(request: Request, data: Any) -> Source:
    if not is_dask(data):
        return MemorySource(request, data)
    from .partitioned import PartitionedSource

    return PartitionedSource(request, data)
