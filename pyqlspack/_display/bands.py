"""Estimates along a numeric column, as curves in their intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .axes import literal, use_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_bands(ax: Axes, table: pd.DataFrame, legend: str, null: float | None) -> None:
    """`table` has `x`, `line`, `estimate`, `conf.low` and `conf.high`. `null` is the value of no effect.

    Ratios, whose null is 1, go on a log axis.
    """
    lines, drawn = table["line"].unique(), []
    if null is not None:
        ax.axhline(null, color="0.5", linewidth=1)
    for line in lines:
        own = table[table["line"] == line].sort_values("x")
        drawn += ax.plot(own["x"], own["estimate"])
        ax.fill_between(own["x"], own["conf.low"], own["conf.high"], color=drawn[-1].get_color(), alpha=0.2, lw=0)
    if null == 1:
        use_log_axis(ax, is_upright=True)
    if len(lines) > 1 or null is not None:
        ax.legend(drawn, [literal(line) for line in lines], title=literal(legend) or None)
