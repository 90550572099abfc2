"""Putting rows in order: clusters by size, and each cluster's rows by their coordinates."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._clusters import Clusters
from .._columns.ids import Ids
from .._errors import QLSError
from .._types import Array


def number_clusters(ids: Sequence[Ids], rows: Array | slice) -> tuple[Array, Array]:
    """Return each row's cluster, numbered in order of first appearance, and the clusters' labels."""
    keys = [each.keys[rows] for each in ids]
    if len(keys) == 1:
        codes, distinct = _number(keys[0])
        return codes, ids[0].labels_of(distinct)
    codes = np.zeros(len(keys[0]), dtype=np.intp)
    for own, distinct in map(_number, keys):
        codes = pd.factorize(codes * len(distinct) + own)[0]
    examples = np.empty(codes.max() + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    labels = [each.labels_of(own[examples]) for each, own in zip(ids, keys)]
    return codes, pd.MultiIndex.from_arrays(labels).to_numpy()


def _number(keys: Array) -> tuple[Array, Array]:
    if not (keys[1:] >= keys[:-1]).all():
        return pd.factorize(keys)
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys))), keys[starts]


class Runs:
    """A sum that counts the runs of equal ids, in the rows' own order."""

    def __init__(self, ids: Sequence[Ids], rows: Array | slice) -> None:
        keys = [each.keys[rows] for each in ids]
        self.count = 1 + np.count_nonzero(np.logical_or.reduce([each[1:] != each[:-1] for each in keys]))
        self.first, self.last = ([each.labels_of(own[end]) for each, own in zip(ids, keys)] for end in (0, -1))

    def __add__(self, other: Runs) -> Runs:
        total = copy.copy(self)
        total.count, total.last = self.count + other.count - (self.last == other.first), other.last
        return total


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
