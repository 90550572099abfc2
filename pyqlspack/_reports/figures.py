"""What each picture of a fit shows."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.correlations import working_matrix
from .._analysis.tables import influence_table, tidy_table
from .._display import plots
from .._errors import DataWarning, QLSError, listing, warn
from .._estimation.block import Block
from .._extensions.dropout import DropoutWeights
from .._inference.diagnostics.correlogram import by_level, correlogram
from .._model_frame.request import title
from .._spellings import canonical
from .._types import Array
from .assessment import plot_assessment
from .profiles import plot_profiles, plot_visits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(analysis: Analysis, which: str, ax: Axes | None, by: str | None, exponentiate: bool) -> Axes:
    which = canonical("plot", which)
    if exponentiate and which != "forest":
        raise QLSError('exponentiate= is for plot("forest") alone.')
    if by is not None and which not in _PLOTS_BY:
        warn([DataWarning(f"by= is for the plots {listing(_PLOTS_BY)}, and has no bearing on this plot.")])
    if which == "forest":
        return _forest(analysis, ax, exponentiate)
    return _PLOTS_BY[which](analysis, ax, by) if which in _PLOTS_BY else _PLOTS[which](analysis, ax)


def _residuals(analysis: Analysis, ax: Axes | None) -> Axes:
    point = analysis.estimate.point

    def pairs(block: Block) -> tuple[Array, Array]:
        """Each threshold's residual goes with the chance of the level below it."""
        z = point.residuals(block)[0].ravel()
        return point.means(block).ravel()[: len(z)], z

    found = analysis.estimate.model.blocks.gather(pairs)
    return plots.draw_residuals(ax, *map(np.concatenate, zip(*found)))


def _choose_axis(analysis: Analysis, by: str | None) -> int | None:
    """Return the axis along which gaps are measured, or None for lags."""
    model = analysis.estimate.model
    names = [axis.name for axis in model.panel.axes]
    if len(names) == 1 and model.spec.structure._matches_times and not model.panel.axes[0].is_ordered:
        warn(
            [
                DataWarning(
                    f'{names[0]} has labels in no known order, so lags mean nothing. See plot("working_correlation").'
                )
            ]
        )
    if by is None:
        return len(names) - 1 if names and model.correlation.depends_on_gaps else None
    if by == "lag":
        return None
    if by in names:
        return names.index(by)
    if by == "time" and len(names) == 1:
        return 0
    raise QLSError(f"by must be {listing(['lag', *names])}, not {by!r}. Gaps need a fit with a time.")


def _correlation(analysis: Analysis, ax: Axes | None, by: str | None) -> Axes:
    estimate = analysis.estimate
    if estimate.point.correlation.has_levels and by is None:
        table = pd.DataFrame(by_level(estimate)._asdict())
        return plots.draw_correlogram(
            ax, table, analysis.structure_name, "Innermost level shared", list(analysis.alpha.index)
        )
    axis = _choose_axis(analysis, by)
    xlabel = "Lag (places apart)" if axis is None else f"Gap in {estimate.model.panel.axes[axis].name}"
    return plots.draw_correlogram(
        ax, pd.DataFrame(correlogram(estimate, axis)._asdict()), analysis.structure_name, xlabel
    )


def _working_correlation(analysis: Analysis, ax: Axes | None) -> Axes:
    return plots.draw_heat_map(
        ax, working_matrix(analysis, None, None), f"Working correlation: {analysis.structure_name}"
    )


def _influence(analysis: Analysis, ax: Axes | None) -> Axes:
    return plots.draw_influence(ax, influence_table(analysis))


def _weights(analysis: Analysis, ax: Axes | None) -> Axes:
    if not isinstance(dropout := analysis.extension, DropoutWeights):
        raise QLSError("This fit has no weights for dropout. Give dropout=, as in fit.update(dropout=...).")
    visits, weights = dropout.weights_by_visit(analysis.estimate)
    return plots.draw_weights(ax, dropout.schedule, visits, weights, title(analysis.source.request.times[-1]))


def _forest(analysis: Analysis, ax: Axes | None, exponentiate: bool) -> Axes:
    coefficients = analysis.coefficients
    # The intercept is on another scale, and would squeeze the rest.
    columns = coefficients.slopes or range(1)
    if not coefficients.slopes and analysis.estimate.point.family.thresholds:
        raise QLSError("The model has only thresholds, and no slope to draw. Add a term.")
    quantities = analysis.linear(coefficients.rows(columns), analysis.std_err)
    table = tidy_table(quantities, coefficients.names_of(columns), exponentiate, 0.95).set_index("term")
    noun = (analysis.estimate.point.family.ratio_name or "exp(estimate)") if exponentiate else "estimate"
    xlabel = f"{noun.capitalize()} and 95% interval ({analysis.std_err})"
    return plots.draw_forest(ax, table, xlabel, _forest_title(analysis), are_ratios=exponentiate)


def _forest_title(analysis: Analysis) -> str:
    reference = analysis.estimate.point.family.reference
    return analysis.event or ("Coefficients" if reference is None else f"Each level against {reference}")


_PLOTS: dict[str, Callable[[Analysis, Axes | None], Axes]] = {
    "visits": plot_visits,
    "residuals": _residuals,
    "working_correlation": _working_correlation,
    "influence": _influence,
    "weights": _weights,
}
_PLOTS_BY: dict[str, Callable[[Analysis, Axes | None, str | None], Axes]] = {
    "correlation": _correlation,
    "profiles": plot_profiles,
    "assess": plot_assessment,
}
