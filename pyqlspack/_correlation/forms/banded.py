"""One correlation for each of the first few lags, and none beyond."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._clusters import Clusters
from ..._errors import QLSError
from ..._types import Array
from ..protocols.panel import Panel
from ..protocols.parameters import TOUCH
from ..protocols.working_correlation import Correlation
from .inversion import invert
from .linear import Linear, linear_entries
from .matrix_free import MatrixFree, quadratic
from .pair_sums import Lags
from .patterns import Batch, find_batches
from .user_matrix import Described

# Up to this size whole matrices are quicker, since clusters of one pattern share theirs.
_SHORT = 40
_PIECE = 32


def band_of(first: Array, second: Array) -> Array:
    return np.abs(first - second) - 1


class _ShortBands(Linear):
    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(len(self.parameters))


class _Bands(NamedTuple):
    """`owners[k, j]` is the parameter of rows j and j + k + 1. One past the last stands for no correlation."""

    owners: Array
    batches: list[Batch]


class _LongBands(MatrixFree[_Bands, tuple[_Bands, Array]]):
    """A block's clusters make one banded matrix, which LAPACK factors in linear time."""

    def prepare(self, clusters: Clusters) -> _Bands:
        q, places = len(self.parameters), clusters.places
        # Set the clusters, and the end, further apart than any band reaches.
        apart = np.append(
            places + clusters.spread(np.arange(len(clusters))) * (places.max() + q + 1), np.full(q, 2**62)
        )
        owners = np.minimum([band_of(apart[:-q], apart[k + 1 : k + 1 + len(places)]) for k in range(q)], q)
        return _Bands(owners.astype(np.uint8), list(find_batches(clusters, places[None], 1)))

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        return linear_entries(band_of, theta, first[0], second[0])

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        return self.pairs(theta, clusters, len(theta))

    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(len(self.parameters))

    def _lower(self, theta: Array, layout: _Bands, floor: float = 0.0) -> Array:
        return np.vstack([np.full(layout.owners.shape[1], 1 - floor), np.append(theta, 0.0)[layout.owners]])

    def _solver(self, theta: Array, layout: _Bands, floor: float = 0.0) -> Callable[[Array], Array] | None:
        """Return a product with the inverse of R - floor I, or None if that is not positive definite."""
        from scipy.linalg.lapack import dpbtrf, dpbtrs

        factor, failed = dpbtrf(self._lower(theta, layout, floor), lower=True)
        return (
            None if failed else lambda v: dpbtrs(factor, v.reshape(-1, v.shape[-1]).T, lower=True)[0].T.reshape(v.shape)
        )

    def solve(self, theta: Array, layout: _Bands, values: Array) -> Array:
        from scipy.linalg import solve_banded

        if solver := self._solver(theta, layout):
            return solver(values)
        # A moment estimate may be infeasible, and the fit goes on while R is invertible.
        lower = self._lower(theta, layout)
        whole = np.vstack([[np.roll(lower[k], k) for k in range(len(theta), 0, -1)], lower])
        try:
            solved = solve_banded((len(theta),) * 2, whole, values.reshape(-1, values.shape[-1]).T, check_finite=False)
        except np.linalg.LinAlgError:
            return np.full_like(values, np.nan)
        return solved.T.reshape(values.shape)

    def times(self, layout: _Bands, values: Array) -> Array:
        found, rows = np.zeros((len(layout.owners) + 1, len(values))), np.arange(len(values))
        for apart, owners in enumerate(layout.owners, 1):
            found[owners[:-apart], rows[:-apart]] += values[apart:]
            found[owners[:-apart], rows[apart:]] += values[:-apart]
        return found[:-1]

    def condense(self, layout: _Bands, z: Array) -> tuple[_Bands, Array]:
        return layout, z

    def objective(self, theta: Array, condensed: tuple[_Bands, Array]) -> tuple[float, Array | None, Array | None]:
        layout, z = condensed
        solver = None if self.count_below(theta, TOUCH, layout) else self._solver(theta, layout)
        return (np.inf, None, None) if solver is None else quadratic(solver, partial(self.times, layout), z)

    def count_below(self, theta: Array, floor: float, layout: _Bands) -> int:
        return int(self._solver(theta, layout, floor) is None)

    def traces(self, theta: Array, layout: _Bands) -> Array:
        found = np.empty((len(theta), sum(len(batch.members) for batch in layout.batches)))
        for batch in layout.batches:
            found[:, batch.members] = _band_sums(theta, batch.places[0])[:, batch.which]
        return found


def _band_sums(theta: Array, places: Array) -> Array:
    """Return the sum of R^-1 over each band, as (parameters, patterns), for (patterns, rows) places.

    Cut into pieces, R is block tridiagonal. One sweep down and one up give those same blocks of its inverse.
    """
    q, size = len(theta), max(len(theta), _PIECE)
    beyond = places[:, -1:] + (q + 1) * np.arange(1, 1 + -places.shape[1] % size)
    pieces = np.hstack([places, beyond]).reshape(len(places), -1, size).swapaxes(0, 1)
    # The parameter of each entry, from 1; 0 on the diagonal.
    own, onward = (
        np.minimum(np.abs(a[..., None] - b[..., None, :]), q + 1)
        for a, b in ((pieces, pieces), (pieces[:-1], pieces[1:]))
    )
    table = np.concatenate([[1.0], theta, [0.0]])
    blocks, links = table[own], table[onward]
    for k in range(len(pieces)):
        blocks[k] = invert(blocks[k])
        if k < len(links):
            gain = blocks[k] @ links[k]
            blocks[k + 1] -= links[k].swapaxes(1, 2) @ gain
            links[k] = gain
    for k in reversed(range(len(links))):
        pulled = links[k] @ blocks[k + 1]
        blocks[k] += pulled @ links[k].swapaxes(1, 2)
        links[k] = -2 * pulled
    patterns = (q + 2) * np.arange(len(places))[:, None, None]
    sums = sum(
        np.bincount((index + patterns).ravel(), values.ravel(), (q + 2) * len(places))
        for index, values in ((own, blocks), (onward, links))
    )
    return np.reshape(sums, (-1, q + 2)).T[1:-1]


def bind_bands(structure: Described, names: Sequence[str], panel: Panel) -> Correlation:
    counts = panel.sum(Lags(len(names)).counts)
    if not counts.all():
        raise QLSError(
            f"No pair of rows informs lag {np.argmin(counts) + 1} of the {structure.name} structure. "
            "Check waves, or use fewer bands."
        )
    if panel.largest > max(_SHORT, 2 * len(names)) and not panel.is_weighted:
        return _LongBands(names)
    panel.refuse_larger(structure.max_cluster_size, structure.name)
    return _ShortBands(names, band_of)
