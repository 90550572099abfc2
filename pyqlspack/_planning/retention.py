"""Clusters that leave a planned study early."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._clusters import Clusters, taken
from .._data import open_source
from .._errors import QLSError
from .._estimation.block import Block, join
from .._model_frame.request import read_request
from .._options.options import Options
from .._types import Array
from .suppositions import read_retention


class Visits(NamedTuple):
    """The times, the share of clusters still seen at each, and each row's place among them, by row of the data."""

    times: list[Any]
    retention: Array
    of_rows: Array

    @property
    def leaving(self) -> Array:
        """The share of clusters for which each time is the last."""
        return -np.diff(self.retention, append=0)


def read_visits(options: Options, namespace: Mapping[str, Any], retention: Any) -> Visits:
    of_rows = np.zeros(len(options.data), dtype=int)
    if retention is None:
        return Visits([], np.ones(1), of_rows)
    if options.time is None and options.waves is None and options.correlation._columns():
        raise QLSError("retention= needs to know each row's time. Give time=.")
    # Whatever the structure reads, AR(1) orders the rows by time alone.
    timed = options.changed(correlation="ar1", time=options.waves or options.time, waves=None)
    source = open_source(read_request(timed, namespace), timed.data)
    block, axes = join(source.blocks(source.description.basis).gather(lambda each: each)), source.description.axes
    distinct, of_rows[block.places] = np.unique(block.clusters.times, return_inverse=True)
    times = [axes[0].label(each) if axes else int(each) for each in distinct]
    return Visits(times, read_retention(retention, times), of_rows)


def with_rows(block: Block, kept: Array) -> Block:
    """Keep some rows of each cluster, and the clusters in order of size."""
    whole = block.clusters
    sizes = whole.totals(kept.astype(int))
    order = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]
    rows = whole.rows_of(order)
    rows = rows[kept[rows]]
    clusters = Clusters(sizes[order], whole.ids[order], whole.coordinates[:, rows], taken(whole.visits, rows))
    weights, offset = taken(block.root_weights, rows), taken(block.offset, rows)
    return Block(clusters, block.x.take(rows), block.y[rows], weights, offset, block.places[rows])
