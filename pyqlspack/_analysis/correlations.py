"""One cluster's working correlation, and the feasible and Prentice bounds, with labels."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._clusters import Clusters
from .._columns.series import text_of
from .._correlation.solvers.roots import last_true
from .._errors import QLSError, listing
from .._estimation.residuals import Residuals
from .._inference.diagnostics.prentice import list_violations
from .._sums import First
from .analysis import Analysis

_LARGEST_MATRIX = 10_000


def _find(wanted: Any, size: int, clusters: Clusters) -> First[Clusters] | None:
    matches = clusters.sizes == size if wanted is None else pd.Index(clusters.ids, tupleize_cols=False).isin([wanted])
    return First(clusters.take(np.flatnonzero(matches)[:1])) if matches.any() else None


def working_matrix(analysis: Analysis, wanted: Any, factor: str | None) -> pd.DataFrame:
    point, panel = analysis.estimate.point, analysis.estimate.model.panel
    found = panel.sum(partial(_find, text_of(wanted), panel.largest))
    if found is None:
        example = panel.sum(lambda clusters: First(clusters.ids[:1].tolist()[0])).value
        raise QLSError(f"No cluster in the fit has the id {wanted!r}. Ids look like {example!r}.")
    cluster, axes = found.value, panel.axes
    if factor is not None:
        factors = dict(zip((axis.name for axis in axes), zip(axes, point.correlation.factors(point.theta, cluster))))
        if factor not in factors:
            raise QLSError(f"{factor!r} is not a Kronecker factor of this fit, which has {listing(factors) or 'none'}.")
        axis, (levels, matrix) = factors[factor]
        index = pd.Index([axis.label(level) for level in levels], name=factor)
        return pd.DataFrame(matrix, index=index, columns=index)
    if cluster.n_rows > _LARGEST_MATRIX:
        raise QLSError(f"That cluster's {cluster.n_rows:,} rows are too many for a matrix. Choose a smaller one's id.")
    labels = [pd.Index(map(axis.label, values), name=axis.name) for axis, values in zip(axes, cluster.coordinates)]
    index = pd.MultiIndex.from_arrays(labels) if len(labels) > 1 else (labels or [pd.Index(cluster.positions + 1)])[0]
    matrix = point.correlation.matrices(point.theta, point.correlation.coordinates(cluster)[:, None])[0]
    return pd.DataFrame(matrix, index=index, columns=index)


def prentice_bounds(analysis: Analysis) -> tuple[float, float] | pd.DataFrame:
    if not analysis.source.description.is_binary:
        raise QLSError('Prentice bounds are for binary outcomes: a response of 0 and 1 with family="binomial".')
    if analysis.prentice_interval is not None:
        return analysis.prentice_interval
    found = list_violations(analysis.estimate)
    order = np.unique([found.first, found.second], axis=1, return_index=True)[1]
    ids, first, second, *numbers = (values[order] for values in found)
    rows = {"row1": analysis.source.row_labels(first), "row2": analysis.source.row_labels(second)}
    return pd.DataFrame({"id": ids, **rows, **dict(zip(("correlation", "lower", "upper"), numbers))})


def feasible_bounds(analysis: Analysis) -> tuple[float, float]:
    estimate, correlation = analysis.estimate, analysis.estimate.point.correlation
    if len(correlation.parameters) != 1:
        raise QLSError(
            f"Feasible bounds are for one parameter, and the {analysis.structure_name} structure has "
            f"{len(correlation.parameters)}. See at_boundary, and the eigenvalues of working_correlation()."
        )
    (parameter,), (fitted,) = correlation.parameters, estimate.point.theta
    residuals, reach = Residuals(estimate.model.blocks, estimate.point), 1000 * parameter.size(fitted)

    def holds(theta: float) -> bool:
        return correlation.is_feasible(residuals, np.array([theta]))

    ends = np.clip(parameter.search, -reach, reach)
    inside = next(theta for theta in (fitted, np.clip(0, *ends), ends.mean()) if holds(theta))
    lower, upper = sorted(
        bound if holds(end) else parameter.report(last_true(holds, inside, end))
        for end, bound in zip(ends, parameter.alpha_limits)
    )
    return float(lower), float(upper)
