"""Several sources of correlation at once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from .._clusters import Clusters
from .._correlation.forms.grid import Grid
from .._correlation.forms.product import Component, Product, place_rows
from .._correlation.protocols.law import Spacing
from .._correlation.protocols.survey import Need, Survey
from .._correlation.single_parameter import SingleParameter
from .._correlation.structure import Structure
from .._errors import QLSError
from .._sums import Distinct, Extent, First
from .._types import Array
from . import as_structure

_MOST_RANKS = 100_000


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
    _matches_times, _takes_dropout = True, False

    def __init__(self, /, **factors: str | Structure) -> None:
        if not factors:
            raise QLSError('Kronecker needs its factors, as in Kronecker(side="exchangeable", day="markov").')
        self._factors: dict[str, SingleParameter] = {}
        for column, given in factors.items():
            factor = as_structure(given)
            if not isinstance(factor, SingleParameter) or "_law" not in vars(type(factor)):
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

    def _bind(self, survey: Survey) -> Grid | Product:
        survey.refuse_singletons("Kronecker")
        survey.refuse_ties("Kronecker")
        sources = [
            Component(self._factors[column]._law, need, _ranked_levels(survey, axis) if need is Need.ORDER else None)
            for axis, (column, need) in enumerate(self._columns().items())
        ]
        shapes, first = survey.sum(partial(_measure, sources))
        parameters, start = [], []
        for column, source, (levels, gaps) in zip(self._factors, sources, shapes):
            if levels.high < 2:
                raise QLSError(f"No pair of rows informs {column!r}: it never varies within a cluster. Leave it out.")
            spacing = Spacing(int(levels.high), gaps.low, gaps.high)
            parameters.append(source.law.parameter(column, spacing))
            start.append(source.law.start(spacing))
        sources = [source._replace(most=int(levels.high)) for source, (levels, _) in zip(sources, shapes)]
        grid = _common_grid(survey, sources, first.value)
        if grid is not None and max(map(len, grid)) <= 4 * self.max_cluster_size:
            return Grid(sources, parameters, np.array(start), grid)
        survey.refuse_larger(self.max_cluster_size, "unbalanced Kronecker" if grid is None else "Kronecker")
        working = Product(sources, parameters, np.array(start))
        working.refuse_uninformed(survey, "Kronecker", "Leave out a factor.")
        return working


def _ranked_levels(survey: Survey, axis: int) -> Array:
    distinct = survey.sum(lambda clusters: Distinct(clusters.coordinates[axis], _MOST_RANKS))
    if distinct.overflows:
        raise QLSError(f'{survey.axes[axis].name!r} has over {_MOST_RANKS:,} distinct values to rank. Use "markov".')
    return distinct.values


def _measure(sources: list[Component], clusters: Clusters) -> tuple[tuple[tuple[Extent, Extent], ...], First[Array]]:
    """Return each factor's numbers of levels and gaps within clusters, and the first cluster's coordinates."""
    places = place_rows(sources, clusters)
    shapes = []
    for values in places:
        steps = [np.diff(np.sort(run.fold(values))) for run in clusters.runs]
        levels = np.concatenate([1 + (step > 0).sum(axis=1) for step in steps])
        shapes.append((Extent(levels), Extent(np.concatenate([step[step > 0] for step in steps]))))
    return tuple(shapes), First(places[:, : clusters.sizes[0]].copy())


def _common_grid(survey: Survey, sources: list[Component], first: Array) -> list[Array] | None:
    """Return each factor's levels if every cluster is the same full grid."""
    levels = [np.unique(values) for values in first]
    if len(survey.sizes) > 1 or math.prod(map(len, levels)) != survey.largest:
        return None

    def count_different(clusters: Clusters) -> int:
        return int((clusters.runs[0].fold(place_rows(sources, clusters)) != first[:, None]).sum())

    return None if survey.sum(count_different) else levels
