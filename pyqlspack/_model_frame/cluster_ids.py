"""Numbering the clusters from their ids."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._clusters import examples_of
from .._columns.ids import Ids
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
    examples = examples_of(codes)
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
