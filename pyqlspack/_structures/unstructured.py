"""One correlation for each pair of times."""

from __future__ import annotations

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.inversion import is_positive_definite
from .._correlation.forms.linear import Linear, linear_matrix
from .._correlation.forms.patterns import Batch
from .._correlation.protocols.pair_classes import PairClasses
from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.working_correlation import BlockResiduals
from .._correlation.structure import Structure
from .._errors import QLSError, count, listing
from .._types import Array

_MOST_TIMES = 40
# With fewer clusters for each pair than this many times the number of times, intervals cover about 90% or less.
_CLUSTERS_PER_TIME = 4


class _PairNumbers:
    """Numbers the pairs of `size` times along the upper triangle, row by row."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.first, self.second = np.triu_indices(size, 1)
        self.table = np.full((size, size), len(self.first))
        self.table[self.first, self.second] = self.table[self.second, self.first] = np.arange(len(self.first))

    def __call__(self, first: Array, second: Array) -> Array:
        return self.table[first, second]


class _TimePairs(PairClasses):
    def __init__(self, times: Array, numbers: _PairNumbers) -> None:
        self.times, self.numbers = times, numbers

    def _widen(self, clusters: Clusters, values: Array) -> tuple[Array, Array, Array]:
        owner, visit = clusters.spread(np.arange(len(clusters))), np.searchsorted(self.times, clusters.times)
        wide = np.zeros((len(clusters), len(self.times)))
        wide[owner, visit] = values
        return wide, owner, visit

    def products(self, clusters: Clusters, values: Array) -> Array:
        wide = self._widen(clusters, values)[0]
        return (wide.T @ wide)[self.numbers.first, self.numbers.second]

    def partners(self, clusters: Clusters, values: Array, weights: Array) -> Array:
        wide, owner, visit = self._widen(clusters, values)
        found = np.zeros((len(weights) + 1, clusters.n_rows))
        found[self.numbers.table[visit], np.arange(clusters.n_rows)[:, None]] = wide[owner]
        return found[:-1] * np.diag(weights)[:, None]


class _Unstructured(Linear):
    """Each B_k has two entries, so sums over them are look-ups and no B_k is formed."""

    def __init__(self, names: list[str], times: Array, numbers: _PairNumbers, support: float) -> None:
        """`support` is the mean number of clusters that have a pair of times."""
        super().__init__(names, numbers)
        self.times, self.numbers, self.support = times, numbers, support

    @property
    def depth(self) -> int:
        return len(self.times)

    def coordinates(self, clusters: Clusters) -> Array:
        return np.searchsorted(self.times, clusters.times)[None]

    def clears(self, residuals: BlockResiduals[list[Batch], None], theta: Array, floor: float) -> bool:
        """Judge the matrix over all the times, which may be no correlation matrix though every cluster's is."""
        return is_positive_definite(self.matrices(theta, np.arange(len(self.times))[None, None]), floor)

    def doubt(self) -> str:
        if self.support >= _CLUSTERS_PER_TIME * len(self.times):
            return ""
        return (
            f"The unstructured correlation has {count(len(self.parameters), 'parameter')}, each resting on about "
            f"{count(round(self.support), 'cluster')}. With so few, standard errors are too small and intervals "
            'too narrow. Use a structure with fewer parameters, such as "ar1" or "exchangeable".'
        )

    def _embed(self, places: Array, matrices: Array) -> Array:
        full = np.zeros((len(matrices), len(self.times), len(self.times)))
        full[np.arange(len(matrices))[:, None, None], places[0, :, :, None], places[0, :, None, :]] = matrices
        return full

    def traces(self, theta: Array, places: Array, weights: Array) -> Array:
        return 2 * self._embed(places, weights)[:, self.numbers.first, self.numbers.second].T

    def cross(self, theta: Array, other: Array, places: Array, left: Array, right: Array) -> Array:
        sums = np.tensordot(self._embed(places, left), self._embed(places, right), axes=(0, 0))
        c, d = self.numbers.first, self.numbers.second
        a, b = c[:, None], d[:, None]
        return sums[a, c, b, d] + sums[a, d, b, c] + sums[b, c, a, d] + sums[b, d, a, c]

    def times_derivatives(self, theta: Array, batch: Batch, values: Array) -> Array:
        visits = batch.places[0, batch.which]
        found = np.zeros((len(theta) + 1, *values.shape))
        owner, row = np.arange(len(values))[:, None, None], np.arange(batch.size)[:, None]
        found[self.numbers(visits[:, :, None], visits[:, None, :]), owner, row] = values[:, None, :]
        return found[:-1]

    def pair_classes(self, adjacent_only: bool) -> PairClasses:
        return _TimePairs(self.times, self.numbers)


class Unstructured(Structure):
    """One correlation for each pair of distinct times, of which there may be 40. Visits may be missed."""

    name = "unstructured"
    _need = Need.LABELS
    _matches_times = _has_moments = True

    def matrix(self, alpha: Array, time: Array) -> Array:
        return linear_matrix(_PairNumbers(len(time)), alpha, time)

    def _bind(self, panel: Panel) -> _Unstructured:
        panel.refuse_singletons(self.name)
        panel.refuse_ties(self.name)
        distinct = panel.distinct_times(_MOST_TIMES)
        mend = 'Round the times to visits, or use Toeplitz(bands), or qls() with "markov" for irregular times.'
        if distinct.overflows:
            raise QLSError(f"The unstructured correlation takes up to {_MOST_TIMES} distinct times, not more. {mend}")
        times, numbers = distinct.values, _PairNumbers(len(distinct.values))
        labels = [panel.time_label(time) for time in times]
        names = [f"alpha.{labels[a]}:{labels[b]}" for a, b in zip(numbers.first, numbers.second)]
        counts = panel.sum(_TimePairs(times, numbers).counts)
        if not counts.all():
            missing = listing(np.array(names)[counts == 0])
            raise QLSError(f"No pair of rows informs {missing}: no cluster has both times. {mend}")
        return _Unstructured(names, times, numbers, counts.mean())
