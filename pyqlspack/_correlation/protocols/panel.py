"""What a structure may learn of the whole data before a fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from ..._blocks import Blocks
from ..._clusters import Clusters
from ..._errors import QLSError, count
from ..._sums import Distinct, merge_near
from ..._types import Array

T = TypeVar("T")

_MOST_WEIGHTED = 60


class Need(Enum):
    """How much a structure reads from a column."""

    NOTHING = auto()
    LABELS = auto()
    ORDER = auto()
    DISTANCE = auto()


@dataclass(frozen=True)
class Axis:
    """A column that orders rows. `label` turns a coordinate back into the user's value."""

    name: str
    label: Callable[[float], Any]
    #: False for mere labels, which are sorted only to be told apart.
    is_ordered: bool = True
    holds: Literal["numbers", "dates", "labels"] = "numbers"


class Ties(NamedTuple):
    """Rows with the coordinates of the row before them, and each block's first such cluster and place."""

    rows: int
    examples: list[tuple[Any, Array]]


class Panel:
    """Cluster sizes and axes, and sums over the layout of every block."""

    def __init__(self, blocks: Blocks[Any], axes: tuple[Axis, ...]) -> None:
        self.blocks, self.axes = blocks, axes
        sizes, self.ties, skips, weighted = self.sum(
            lambda each: (_count_sizes(each), _find_ties(each), _count_skips(each), int(each.weights is not None))
        )
        #: Whether `waves` leaves a gap inside some cluster.
        self.skips_visits = skips > 0
        #: Whether R^-1 has the rows' weights inside it.
        self.is_weighted = weighted > 0
        self.sizes: dict[int, int] = dict(sorted(sizes.items()))
        self.largest = max(self.sizes)
        self.n_clusters = sum(self.sizes.values())
        self.n_rows = sum(size * number for size, number in self.sizes.items())

    def sum(self, function: Callable[[Clusters], T]) -> T:
        return self.blocks.sum(lambda block: function(block.clusters))

    def distinct_times(self, limit: int) -> Distinct:
        return self.sum(lambda clusters: Distinct(clusters.times, limit))

    def time_label(self, time: float) -> Any:
        return self.axes[0].label(time) if self.axes else int(time)

    def count_missing_visits(self) -> int:
        """Count the clusters that skip one of the times, if the times are a common schedule."""
        if len(self.axes) != 1 or (len(self.sizes) == 1 and len(self.sum(_first_times)) == 1):
            return 0
        distinct = self.distinct_times(4 * self.largest)
        if distinct.overflows:
            return 0
        schedule, ranks = np.unique(merge_near(distinct.values), return_inverse=True)

        def count_skipping(clusters: Clusters) -> int:
            skips = (np.diff(ranks[np.searchsorted(distinct.values, clusters.times)]) > 1) & clusters.linked
            return len(np.unique(clusters.owners(np.flatnonzero(skips))))

        return self.sum(count_skipping) if len(schedule) <= 1.5 * self.largest else 0

    def describe_ties(self) -> str:
        cluster, place = self.ties.examples[0]
        where = ", ".join(f"{axis.name} = {axis.label(value)}" for axis, value in zip(self.axes, place))
        return f"Cluster {cluster} has more than one row at {where} ({count(self.ties.rows, 'repeat')} in all)."

    def refuse_ties(self, structure: str) -> None:
        if self.ties.rows:
            raise QLSError(
                f"{self.describe_ties()} The {structure} structure needs each at most once in a cluster. Check "
                "that id tells the clusters apart, as id=[site, id] does where ids restart; remove duplicated rows; "
                "or give qls() every source of correlation in Kronecker(...)."
            )

    def refuse_singletons(self, structure: str) -> None:
        if self.largest < 2:
            raise QLSError(
                f"No cluster has two rows, so the {structure} correlation cannot be estimated. "
                'Check id, or use correlation="independence".'
            )

    def refuse_larger(self, limit: int, structure: str) -> None:
        if self.is_weighted and self.largest > _MOST_WEIGHTED:
            raise QLSError(
                f"With dropout=, the {structure} structure takes up to {_MOST_WEIGHTED} visits, and there are "
                f"{self.largest:,}. Use ar1 or markov, which have no limit."
            )
        if self.largest > limit:
            raise QLSError(
                f"The {structure} structure works with each cluster's whole matrix, up to {limit:,} rows, and the "
                f"largest cluster has {self.largest:,}. Use ar1 or exchangeable, which have no limit."
            )


def _count_sizes(clusters: Clusters) -> dict[int, int]:
    return {run.size: run.clusters.stop - run.clusters.start for run in clusters.runs}


def _first_times(clusters: Clusters) -> set[bytes | None]:
    """Return the times of the first cluster, and None as well if any other differs from it."""
    times = clusters.runs[0].fold(clusters.times)
    return {times[0].tobytes()} | (set() if (times == times[0]).all() else {None})


def _count_skips(clusters: Clusters) -> int:
    return 0 if clusters.visits is None else ((np.diff(clusters.visits) > 1) & clusters.linked).sum()


def _find_ties(clusters: Clusters) -> Ties:
    places = clusters.coordinates
    if not len(places):
        return Ties(0, [])
    tied = np.flatnonzero((places[:, 1:] == places[:, :-1]).all(axis=0) & clusters.linked)
    if not len(tied):
        return Ties(0, [])
    return Ties(len(tied), [(clusters.ids[clusters.owners(tied[0])], places[:, tied[0]])])
