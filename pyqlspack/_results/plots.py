"""Pictures of a fit. matplotlib is imported only here, and only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import QLSError, listing
from .._inference.correlogram import correlogram
from .._spellings import canonical
from .analysis import Analysis
from .correlations import working_matrix
from .tables import influence_table, interval_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED = 12


def plot(analysis: Analysis, which: str, ax: Axes | None, by: str | None) -> Axes:
    which = canonical("plot", which)
    draw = partial(_correlation, _choose_axis(analysis, by)) if which == "correlation" else _PLOTS[which]
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("Plots need matplotlib: pip install matplotlib") from None
        ax = pyplot.subplots(layout="constrained")[1]
    draw(analysis, ax)
    return ax


def _text(value: Any) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return (", ".join(map(str, value)) if isinstance(value, tuple) else str(value)).replace("$", r"\$")


def _residuals(analysis: Analysis, ax: Axes) -> None:
    point = analysis.estimate.point
    found = analysis.estimate.model.blocks.gather(lambda block: (point.means(block), point.residuals(block)[0]))
    fitted, residuals = map(np.concatenate, zip(*found))
    ax.axhline(0, color="0.5", linewidth=1)
    ax.plot(fitted, residuals, "o", markersize=3.5, alpha=0.5, markeredgewidth=0, rasterized=len(fitted) > 10_000)
    ax.set(xlabel="Fitted mean", ylabel="Pearson residual", title="Residuals against fitted values")


def _choose_axis(analysis: Analysis, by: str | None) -> int | None:
    """Return the axis along which gaps are measured, or None for lags."""
    model = analysis.estimate.model
    names = [axis.name for axis in model.survey.axes]
    if by is None:
        return len(names) - 1 if names and model.correlation.depends_on_gaps else None
    if by == "lag":
        return None
    if by in names:
        return names.index(by)
    if by == "time" and len(names) == 1:
        return 0
    raise QLSError(f"by must be {listing(['lag', *names])}, not {by!r}. Gaps need a fit with a time.")


def _correlation(axis: int | None, analysis: Analysis, ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    axes, found = analysis.estimate.model.survey.axes, correlogram(analysis.estimate, axis)
    ax.axhline(0, color="0.5", linewidth=1)
    areas = 12 + 90 * found.pairs / found.pairs.max(initial=1)
    ax.scatter(found.distance, found.observed, s=areas, label="observed (larger: more pairs)", zorder=3)
    ax.plot(found.distance, found.fitted, ".-", color="C1", label=_text(f"fitted {analysis.structure_name}"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=axis is None, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Lag (places apart)" if axis is None else _text(f"Gap in {axes[axis].name}"))
    ax.set(ylabel="Correlation of Pearson residuals", title="Observed and fitted correlation")
    ax.set_ylim(top=max(1.0, *ax.get_ylim()))
    ax.legend()


def _working_correlation(analysis: Analysis, ax: Axes) -> None:
    matrix = working_matrix(analysis, None, None)
    image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
    ticks = range(0, len(matrix), 1 + len(matrix) // 25)
    labels = [_text(matrix.index[tick]) for tick in ticks]
    ax.set_xticks(ticks, labels, rotation=90 if max(map(len, labels)) > 3 else 0)
    ax.set_yticks(ticks, labels)
    if len(matrix) <= _MOST_LABELLED:
        for (row, column), value in np.ndenumerate(matrix.to_numpy()):
            colour = "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=7, color=colour)
    names = _text(tuple(name or "place" for name in matrix.index.names))
    ax.set(xlabel=names, ylabel=names, title=_text(f"Working correlation: {analysis.structure_name}"))
    ax.figure.colorbar(image, ax=ax)


def _influence(analysis: Analysis, ax: Axes) -> None:
    table = influence_table(analysis)
    ax.scatter(table["leverage"], table["cooks_distance"], s=20, alpha=0.7)
    for label, row in table.nlargest(3, "cooks_distance").iterrows():
        ax.annotate(_text(label), (row["leverage"], row["cooks_distance"]), xytext=(4, 3), textcoords="offset points")
    ax.margins(0.08)
    ax.set(xlabel="Leverage", ylabel="Cook's distance", title="Influence of each cluster")


def _forest(analysis: Analysis, ax: Axes) -> None:
    limits = interval_table(analysis, 0.95, analysis.std_err)
    # The intercept is on another scale, and would squeeze the rest.
    shown = slice(int(analysis.design.terms.has_intercept and len(limits) > 1), None)
    limits, estimates = limits[shown], analysis.coefficients[shown]
    places = np.arange(len(limits))
    ax.axvline(0, color="0.5", linewidth=1)
    ax.hlines(places, limits.iloc[:, 0], limits.iloc[:, 1])
    ax.plot(estimates, places, "o")
    ax.set_yticks(places, [_text(name) for name in limits.index])
    ax.set(
        ylim=(len(places) - 0.5, -0.5), xlabel=f"Estimate and 95% interval ({analysis.std_err})", title="Coefficients"
    )


_PLOTS: dict[str, Callable[[Analysis, Axes], None]] = {
    "residuals": _residuals,
    "working_correlation": _working_correlation,
    "influence": _influence,
    "forest": _forest,
}
