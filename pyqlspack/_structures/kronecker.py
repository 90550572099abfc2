"""Several sources of correlation at once."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.patterns import number_patterns
from .._correlation.forms.products.factored import Component, Product, place_rows
from .._correlation.protocols.correlation_function import Spacing
from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.working_correlation import Correlation
from .._correlation.single_parameter import SingleParameter
from .._correlation.structure import Structure
from .._errors import QLSError
from .._public import public
from .._sums import Distinct, Extent
from .._types import Array
from . import as_structure

_MOST_RANKS = 100_000
_FEW_ENTRIES = 10_000


class Kronecker(Structure):
    """A product of correlations, one for each source: Corr(a, b) = R1[a, b] * R2[a, b] * ...

    A cluster may lack rows. AR(1) and tridiagonal factors use the rank of a value among its column's distinct values,
    Markov factors use the value, and exchangeable factors ask only whether two values are equal.

    Parameters
    ----------
    **factors : str or Structure
        For each column, one of "exchangeable", "ar1", "tridiagonal" and "markov". They take the place of `time`.

    Examples
    --------
    >>> from pyqlspack import Kronecker, datasets, qls
    >>> both = Kronecker(Side="exchangeable", day="markov")
    >>> qls("pixel ~ day", datasets.load("pixel"), id="Dog", correlation=both).alpha.round(3)
    Side    0.679
    day     0.948
    Name: alpha, dtype: float64
    """

    name = "kronecker"
    _matches_times, _is_one_series = True, False

    @public
    def __init__(self, /, **factors: str | Structure) -> None:
        if not factors:
            raise QLSError('Kronecker needs its factors, as in Kronecker(side="exchangeable", day="markov").')
        self._factors: dict[str, SingleParameter] = {}
        for column, given in factors.items():
            factor = as_structure(given)
            if not isinstance(factor, SingleParameter) or "_function" not in vars(type(factor)):
                raise QLSError(
                    f"Kronecker's factor {column!r} cannot be {factor.name}: "
                    'use "exchangeable", "ar1", "tridiagonal" or "markov".'
                )
            self._factors[column] = factor
        self.name = " x ".join(f"{factor.name}({column})" for column, factor in self._factors.items())

    def __repr__(self) -> str:
        factors = ", ".join(f'{column}="{factor.name}"' for column, factor in self._factors.items())
        return f"Kronecker({factors})"

    def matrix(self, alpha: Array, time: Array) -> Array:
        raise QLSError("A Kronecker matrix depends on several columns: get it from fit.working_correlation().")

    def _columns(self) -> Mapping[str, Need]:
        needs = {column: factor._need for column, factor in self._factors.items()}
        return {column: Need.LABELS if need is Need.NOTHING else need for column, need in needs.items()}

    def _bind(self, panel: Panel) -> Correlation:
        panel.refuse_singletons("Kronecker")
        panel.refuse_ties("Kronecker")
        sources = [
            Component(
                self._factors[column]._function, need, _ranked_levels(panel, axis) if need is Need.ORDER else None
            )
            for axis, (column, need) in enumerate(self._columns().items())
        ]
        grids = panel.sum(partial(_measure, sources))
        spacings = [Spacing(int(levels.high), gaps.low, gaps.high) for levels, gaps in grids.factors]
        for column, spacing in zip(self._factors, spacings):
            if spacing.levels < 2:
                raise QLSError(f"No pair of rows informs {column!r}: it never varies within a cluster. Leave it out.")
        sources = [source._replace(most=spacing.levels) for source, spacing in zip(sources, spacings)]
        parameters = [
            each.function.parameter(column, spacing) for each, column, spacing in zip(sources, self._factors, spacings)
        ]
        start = np.array([each.function.start(spacing) for each, spacing in zip(sources, spacings)])
        if self._suits_lattice(panel, grids, sources, spacings):
            from .._correlation.forms.products.lattice import Lattice

            return Lattice(sources, parameters, start)
        panel.refuse_larger(self.max_cluster_size, "unbalanced Kronecker")
        working = Product(sources, parameters, start)
        working.refuse_uninformed(panel, "Kronecker", "Leave out a factor.")
        return working

    def _suits_lattice(self, panel: Panel, grids: _Grids, sources: list[Component], spacings: list[Spacing]) -> bool:
        """Say whether the grids are full enough for it, and whole matrices would take longer."""
        for each, spacing in zip(sources, spacings):
            # A function that gives even the nearest levels no correlation is for whole matrices to refuse.
            is_informed = each.function.slope(each.function.start(spacing), np.array(spacing.shortest)) != 0
            can_invert = each.function.has_closed_inverse or spacing.levels <= 4 * self.max_cluster_size
            if not (is_informed and can_invert):
                return False
        is_full = grids.holes.high <= self.max_cluster_size and 2 * panel.n_rows > grids.cells
        return is_full and (panel.largest > self.max_cluster_size or grids.entries > max(panel.n_rows, _FEW_ENTRIES))


def _ranked_levels(panel: Panel, axis: int) -> Array:
    distinct = panel.sum(lambda clusters: Distinct(clusters.coordinates[axis], _MOST_RANKS))
    if distinct.overflows:
        raise QLSError(f'{panel.axes[axis].name!r} has over {_MOST_RANKS:,} distinct values to rank. Use "markov".')
    return distinct.values


class _Grids(NamedTuple):
    """Sums that describe each cluster's grid of levels."""

    #: Each factor's numbers of levels, and gaps between them, within clusters.
    factors: tuple[tuple[Extent, Extent], ...]
    cells: float
    holes: Extent
    #: The entries of the distinct whole matrices.
    entries: int


def _measure(sources: list[Component], clusters: Clusters) -> _Grids:
    places, factors, cells = place_rows(sources, clusters), [], np.ones(len(clusters))
    for values in places:
        steps = [np.diff(np.sort(run.fold(values))) for run in clusters.runs]
        levels = np.concatenate([1 + (step > 0).sum(axis=1) for step in steps])
        factors.append((Extent(levels), Extent(np.concatenate([step[step > 0] for step in steps]))))
        cells *= levels
    entries = sum(int(number_patterns(run.fold(places)).max() + 1) * run.size**2 for run in clusters.runs)
    return _Grids(tuple(factors), cells.sum(), Extent(cells - clusters.sizes), entries)
