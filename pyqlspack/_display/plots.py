"""Pictures of plain tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._types import Array
from .axes import folded, given_or_new, literal, use_log_axis
from .digits import format_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED = 12
_LONGEST_NAME, _LONGEST_TITLE = 32, 56


def draw_residuals(ax: Axes | None, fitted: Array, residuals: Array) -> Axes:
    ax = given_or_new(ax)
    ax.axhline(0, color="0.5", linewidth=1)
    ax.plot(fitted, residuals, "o", markersize=3.5, alpha=0.5, markeredgewidth=0, rasterized=len(fitted) > 10_000)
    ax.set(xlabel="Fitted mean", ylabel="Pearson residual", title="Residuals against fitted values")
    return ax


def draw_correlogram(
    ax: Axes | None, table: pd.DataFrame, structure: str, xlabel: str, ticks: Sequence[str] = ()
) -> Axes:
    """`table` has `distance`, `observed`, `fitted` and `pairs`. `ticks` name the distances, if they have names."""
    ax = given_or_new(ax)
    from matplotlib.ticker import MaxNLocator

    ax.axhline(0, color="0.5", linewidth=1)
    areas = 12 + 90 * table["pairs"] / table["pairs"].max()
    ax.scatter(table["distance"], table["observed"], s=areas, label="observed (larger: more pairs)", zorder=3)
    ax.plot(table["distance"], table["fitted"], ".-", color="C1", label=literal(f"fitted {structure}"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=(table["distance"] % 1 == 0).all(), steps=[1, 2, 5, 10]))
    if ticks:
        ax.set_xticks(table["distance"], [literal(each) for each in ticks])
    ax.set(xlabel=literal(xlabel), ylabel="Correlation of Pearson residuals", title="Observed and fitted correlation")
    ax.set_ylim(top=max(1.0, *ax.get_ylim()))
    ax.legend()
    return ax


def draw_heat_map(ax: Axes | None, matrix: pd.DataFrame, title: str) -> Axes:
    ax = given_or_new(ax)
    image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
    ticks = range(0, len(matrix), 1 + len(matrix) // 25)
    labels = [literal(matrix.index[tick]) for tick in ticks]
    ax.set_xticks(ticks, labels, rotation=90 if max(map(len, labels)) > 3 else 0)
    ax.set_yticks(ticks, labels)
    if len(matrix) <= _MOST_LABELLED:
        for (row, column), value in np.ndenumerate(matrix.to_numpy()):
            colour = "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=7, color=colour)
    names = literal(tuple(name or "place" for name in matrix.index.names))
    ax.set(xlabel=names, ylabel=names, title=literal(title))
    ax.figure.colorbar(image, ax=ax)
    return ax


def draw_influence(ax: Axes | None, table: pd.DataFrame) -> Axes:
    ax = given_or_new(ax)
    ax.scatter(table["leverage"], table["cooks_distance"], s=20, alpha=0.7)
    for name, row in table.nlargest(3, "cooks_distance").iterrows():
        ax.annotate(literal(name), (row["leverage"], row["cooks_distance"]), xytext=(4, 3), textcoords="offset points")
    ax.margins(0.08)
    ax.set(xlabel="Leverage", ylabel="Cook's distance", title="Influence of each cluster")
    return ax


def draw_weights(ax: Axes | None, schedule: Sequence[str], visits: Array, weights: Array, xlabel: str) -> Axes:
    ax = given_or_new(ax)
    # The golden ratio spreads the points evenly, and the same way each time.
    aside = 0.5 * (np.arange(len(visits)) * 0.618034 % 1 - 0.5)
    ax.plot(visits + aside, weights, "o", markersize=3.5, alpha=0.5, markeredgewidth=0, rasterized=len(visits) > 10_000)
    ticks = range(0, len(schedule), 1 + len(schedule) // 25)
    ax.set_xticks(ticks, [literal(schedule[tick]) for tick in ticks])
    ax.set(xlabel=literal(xlabel), ylabel="1 / chance of being seen", title="Weights for dropout")
    return ax


def draw_forest(ax: Axes | None, table: pd.DataFrame, xlabel: str, title: str, *, are_ratios: bool) -> Axes:
    """`table` has `estimate`, `conf.low` and `conf.high`, and its index labels the rows."""
    ax, places = given_or_new(ax), np.arange(len(table))
    ax.axvline(float(are_ratios), color="0.5", linewidth=1)
    ax.hlines(places, table["conf.low"], table["conf.high"])
    ax.plot(table["estimate"], places, "o")
    ax.set_yticks(places, [folded(name, _LONGEST_NAME) for name in table.index])
    ax.set(ylim=(len(places) - 0.5, -0.5), xlabel=literal(xlabel), title=literal(title))
    if are_ratios:
        use_log_axis(ax)
    return ax


def draw_means(ax: Axes | None, table: pd.DataFrame, xlabel: str, ylabel: str, legend: str, *, is_joined: bool) -> Axes:
    """`table` has `x`, `line`, `estimate`, `conf.low` and `conf.high`. Each line is moved aside a little."""
    ax, lines, drawn = given_or_new(ax), table["line"].unique(), []
    places, distinct = pd.factorize(table["x"])
    is_scaled = is_joined and table["x"].dtype.kind in "iuf"
    x = table["x"].to_numpy(dtype=float) if is_scaled else places
    nudge = min(
        0.012 * np.ptp(x) if is_joined and np.ptp(x) else 0.1,
        np.diff(np.unique(x)).min(initial=np.ptp(x) or 1) / (len(lines) + 1),
    )
    for k, line in enumerate(lines):
        rows = np.flatnonzero(table["line"] == line)
        rows = rows[np.argsort(x[rows])]
        own, at = table.iloc[rows], x[rows] + nudge * (k - (len(lines) - 1) / 2)
        drawn += ax.plot(at, own["estimate"], "o-" if is_joined else "o")
        # As lines, unlike vlines, the intervals keep the legend away.
        ax.plot([at, at], [own["conf.low"], own["conf.high"]], color=drawn[-1].get_color())
    if not is_scaled or len(distinct) <= _MOST_LABELLED:
        ax.set_xticks(x[np.unique(places, return_index=True)[1]], [literal(format_label(each)) for each in distinct])
    if not is_joined:
        ax.set_xlim(-0.5, len(distinct) - 0.5)
    if len(lines) > 1:
        ax.legend(drawn, [literal(line) for line in lines], title=literal(legend) or None)
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    return ax


def draw_power(ax: Axes | None, table: pd.DataFrame, title: str) -> Axes:
    """`table` has `clusters` and `power`, and `mc.error` if the power was simulated."""
    ax = given_or_new(ax)
    from matplotlib.ticker import MaxNLocator

    is_marked = len(table) <= 2 * _MOST_LABELLED
    (line,) = ax.plot(table["clusters"], table["power"], "o-" if is_marked else "-")
    if "mc.error" in table:
        reach = 1.96 * table["mc.error"]
        ax.vlines(table["clusters"], table["power"] - reach, table["power"] + reach, color=line.get_color())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set(ylim=(0, 1.02), yticks=np.arange(11) / 10, xlabel="Clusters in all", ylabel="Power")
    ax.set_title(folded(title, _LONGEST_TITLE))
    ax.grid(color="0.9")
    ax.set_axisbelow(True)
    return ax
