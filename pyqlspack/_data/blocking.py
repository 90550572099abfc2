"""A model frame as a block: clusters by size, and each cluster's rows by their coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._clusters import Clusters, taken
from .._errors import QLSError
from .._estimation.block import Block, SideColumns
from .._estimation.design.basis import Basis
from .._model_frame.cluster_ids import number_clusters
from .._model_frame.description import Description
from .._model_frame.design_columns import build_columns
from .._model_frame.model_frame import ModelFrame
from .._model_frame.variables import total_offset
from .._types import Array


def arrange(codes: Array, labels: Array, coordinates: Array) -> tuple[Clusters, Array | None]:
    """Return the layout, and the order of rows that gives it, or None if they have it. Ties keep their order."""
    sizes = np.bincount(codes)
    by_size = np.argsort(sizes, kind="stable")
    if _are_sorted(codes, coordinates):
        given = Clusters(sizes, labels, coordinates)
        if (sizes[1:] >= sizes[:-1]).all():
            return given, None
        order = given.rows_of(by_size)
    else:
        ranks = np.empty_like(by_size)
        ranks[by_size] = np.arange(len(sizes))
        order = _sort(ranks.take(codes), len(sizes), coordinates)
    return Clusters(sizes[by_size], labels[by_size], coordinates.take(order, axis=1)), order


def _are_sorted(codes: Array, coordinates: Array) -> bool:
    tied = np.ones(len(codes) - 1, dtype=bool)
    for key in (codes, *coordinates):
        if (tied & (key[1:] < key[:-1])).any():
            return False
        tied &= key[1:] == key[:-1]
    return True


def _sort(clusters: Array, n_clusters: int, coordinates: Array) -> Array:
    """Pack cluster, ranks and row into one integer where they fit, since sorting plain integers is far quicker."""
    row_bits = len(clusters).bit_length()
    key, span = clusters.astype(np.int64), n_clusters
    for values in coordinates:
        ranks, distinct = pd.factorize(values, sort=True)
        span *= len(distinct)
        if span.bit_length() + row_bits > 63:
            return np.lexsort((*coordinates[::-1], clusters))
        key *= len(distinct)
        key += ranks
    if span <= 2 * len(key):
        # On a nearly full grid each row can be put straight in its slot, unless two share one.
        slots = np.full(span, -1)
        slots[key] = np.arange(len(key))
        if len(order := slots[slots >= 0]) == len(key):
            return order
    key <<= row_bits
    key |= np.arange(len(key))
    key.sort()
    key &= (1 << row_bits) - 1
    return key


def with_visits(clusters: Clusters, visits: Array, schedule: Sequence[Any]) -> Clusters:
    """Attach the visits of rows that are in order."""
    backward = np.flatnonzero((np.diff(visits) < 1) & clusters.linked)
    if len(backward):
        row = backward[0]
        cluster, first, second = clusters.ids[clusters.owners(row)], schedule[visits[row]], schedule[visits[row + 1]]
        if first != second:
            raise QLSError(
                f"In cluster {cluster}, time puts wave {first} before wave {second}. Check both, or give one."
            )
        raise QLSError(
            f"Cluster {cluster} has more than one row at wave {first}. Check that id tells the clusters apart, as "
            "id=[site, id] does where ids restart, or remove duplicated rows."
        )
    return Clusters(clusters.sizes, clusters.ids, clusters.coordinates, visits)


def clustered(frame: ModelFrame, description: Description, basis: Basis) -> Block:
    """Return the rows used as one block of clusters in order."""
    coordinates = np.array([values[frame.rows] for _, values in frame.ordering]).reshape(-1, frame.n_rows)
    clusters, order = arrange(*number_clusters(frame.variables.ids, frame.rows), coordinates)
    block = block_of(frame, frame.places, description, basis, clusters, order)
    if frame.waves is None:
        return block
    schedule, visits = frame.waves
    return replace(block, clusters=with_visits(clusters, visits.take(block.places), schedule))


def unclustered(frame: ModelFrame, description: Description, basis: Basis) -> Block:
    """Return the rows used in their own order, for work that goes row by row."""
    one = Clusters(np.array([frame.n_rows]), np.zeros(1), np.empty((0, frame.n_rows)))
    return block_of(frame, frame.places, description, basis, one, None)


def block_of(
    frame: ModelFrame, places: Array, description: Description, basis: Basis, clusters: Clusters, order: Array | None
) -> Block:
    """Build the rows at some rising places, and put them in the order given."""
    is_whole = len(places) == len(frame.frame)
    design = description.design
    conformed = design.conform(frame.variables.right, slice(None) if is_whole else places)
    x = build_columns(design, basis, conformed, places, order)
    side = _side_columns(frame, description, places, order)
    if order is not None:
        places = order if is_whole else places.take(order)
    root_weights = None if frame.weights is None else np.sqrt(frame.weights.take(places))
    offset = None if frame.offset is None else frame.offset.take(places)
    return Block(
        clusters, x, frame.response.y.take(places), root_weights, offset, places, side, series=frame.response.series
    )


def _side_columns(
    frame: ModelFrame, description: Description, places: Array, order: Array | None
) -> SideColumns | None:
    if (request := frame.request.side) is None:
        return None
    (design, basis), values = description.side[0], frame.variables.of(request.terms)
    x = build_columns(design, basis, design.conform(values, places), places, order)
    return SideColumns(x, taken(total_offset(request, values, None), places if order is None else places.take(order)))
