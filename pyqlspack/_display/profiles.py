"""Pictures of clusters over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .axes import given_or_new, literal
from .panels import label_panels, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 30


class TimeAxis(NamedTuple):
    """`levels` name the times 0, 1 and so on. Dates are days since 1970."""

    name: str
    levels: Sequence[str] | None
    are_dates: bool


class Labels(NamedTuple):
    """`names` are those of the groups, or of the clusters in a chart of visits."""

    time: TimeAxis
    y: str
    names: Sequence[str]
    notes: Sequence[str]


def draw_profiles(ax: Axes | None, lines: pd.DataFrame, means: pd.DataFrame, labels: Labels) -> Axes:
    """Both tables have `group` and `x`; `lines` has `cluster` and `y`, and `means` has `observed` and `fitted`."""
    axes = panels(ax, labels.names)
    from matplotlib.collections import LineCollection

    is_overlaid = ax is not None and len(axes) > 1
    alpha = 0.25 if is_overlaid or lines["cluster"].nunique() > 40 * len(axes) else 0.45
    keys: dict[str, Any] = {}
    for k, each in enumerate(axes):
        faint, observed, fitted = [f"C{k}"] * 3 if is_overlaid else ("0.45", "black", "C1")
        paths = [own.to_numpy() for _, own in lines[lines["group"] == k].groupby("cluster")[["x", "y"]]]
        each.add_collection(LineCollection(paths, colors=faint, linewidths=0.7, alpha=alpha))
        # A cluster that was seen once has no line.
        if lone := [path[0] for path in paths if len(path) == 1]:
            each.plot(*np.transpose(lone), ".", color=faint, alpha=0.5, markeredgewidth=0)
        keys[labels.names[k]] = {"color": observed}
        _draw_means(each, means[means["group"] == k], observed, fitted)
    if is_overlaid:
        keys |= _styles("mean", "0.3", "0.3")
    else:
        keys = {"one cluster": {"color": "0.6", "linewidth": 0.7}} | _styles("mean", "black", "C1")
    return _finish(axes, keys, labels, means)


def draw_shares(ax: Axes | None, means: pd.DataFrame, levels: Sequence[str], labels: Labels) -> Axes:
    """`means` has `group`, `level`, `x`, `observed` and `fitted`."""
    axes = panels(ax, labels.names)
    for k, each in enumerate(axes):
        for level in range(len(levels)):
            _draw_means(each, means[(means["group"] == k) & (means["level"] == level)], f"C{level}", f"C{level}")
    axes[0].set_ylim(bottom=0)
    keys = {name: {"color": f"C{level}"} for level, name in enumerate(levels)}
    return _finish(axes, keys | _styles("share", "0.3", "0.3"), labels, means)


def _styles(noun: str, observed: str, fitted: str) -> dict[str, dict[str, Any]]:
    return {
        f"observed {noun}": {"color": observed, "marker": "o", "markersize": 4, "linewidth": 1.5},
        f"fitted {noun}": {"color": fitted, "linestyle": "--", "linewidth": 2},
    }


def _draw_means(ax: Axes, means: pd.DataFrame, observed: str, fitted: str) -> None:
    for name, style in zip(("observed", "fitted"), _styles("", observed, fitted).values()):
        if len(means) == 1:
            style.setdefault("marker", "_")
        ax.plot(means["x"], means[name], **style)


def _finish(axes: Sequence[Axes], keys: dict[str, Any], labels: Labels, means: pd.DataFrame) -> Axes:
    from matplotlib.lines import Line2D

    for each in axes:
        _mark_times(each, labels.time, means["x"])
    # The legend goes outside, since the lines leave no empty corner.
    entries = [Line2D([], [], **style) for style in keys.values()], [literal(name) for name in keys]
    if axes[0] is axes[-1]:
        columns = min(len(keys), 3 if axes[0].bbox.width > 4 * axes[0].figure.dpi else 2)
        axes[0].legend(*entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False)
    else:
        axes[0].figure.legend(*entries, loc="outside upper center", ncols=min(len(keys), 4), frameon=False)
    label_panels(axes, labels.time.name, labels.y, labels.notes)
    return axes[0]


def _mark_times(ax: Axes, time: TimeAxis, x: pd.Series) -> None:
    from matplotlib import dates, ticker

    if time.levels:
        ticks = range(0, len(time.levels), 1 + len(time.levels) // 13)
        _name_ticks(ax, ticks, [time.levels[tick] for tick in ticks])
    elif time.are_dates:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif np.allclose(x, x.round(), rtol=0):
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _name_ticks(ax: Axes, ticks: Sequence[int], names: Sequence[str]) -> None:
    is_crowded = (1 + max(map(len, names))) * len(names) > 11 * ax.bbox.width / ax.figure.dpi
    ax.set_xticks(ticks, [literal(name) for name in names], rotation=90 if is_crowded else 0)


def draw_schedule(
    ax: Axes | None, visits: pd.DataFrame, counts: pd.Series, times: Sequence[str], labels: Labels
) -> Axes:
    """`visits` has `row` and `x`. `counts` has the number of clusters seen at each x, which `times` name."""
    ax = given_or_new(ax)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    seen, colours = np.zeros((len(labels.names), len(counts))), ["0.92", "C0"]
    seen[visits["row"], counts.index.get_indexer(visits["x"])] = 1
    ax.imshow(seen, cmap=ListedColormap(colours), vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    ax.vlines(np.arange(1, len(counts)) - 0.5, -0.5, len(seen) - 0.5, color="white", linewidth=1.5)
    if len(seen) <= 2 * _MOST_NAMED:
        ax.hlines(np.arange(1, len(seen)) - 0.5, -0.5, len(counts) - 0.5, color="white", linewidth=0.5)
    _name_ticks(ax, range(len(counts)), times)
    totals = [f"{each:,}" for each in counts]
    top = ax.secondary_xaxis("top")
    top.set_xticks(range(len(counts)), totals, rotation=90 if len(totals) * (1 + max(map(len, totals))) > 60 else 0)
    top.set_xlabel("Clusters seen, of all" if labels.notes else "Clusters seen")
    keys = [Patch(color=colours[1], label="seen"), Patch(color=colours[0], label="not seen")]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return _name_clusters(ax, labels)


def draw_visit_times(ax: Axes | None, visits: pd.DataFrame, labels: Labels) -> Axes:
    """Without a schedule, each cluster is a line from its first visit to its last, with a dot at each."""
    ax, spans = given_or_new(ax), visits.groupby("row")["x"].agg(["min", "max"])
    ax.hlines(spans.index, spans["min"], spans["max"], color="0.85", linewidth=0.5)
    ax.plot(visits["x"], visits["row"], "o", markersize=4 if len(spans) <= 60 else 2, markeredgewidth=0)
    ax.invert_yaxis()
    ax.set_title("Who was seen when")
    _mark_times(ax, labels.time, visits["x"])
    return _name_clusters(ax, labels)


def _name_clusters(ax: Axes, labels: Labels) -> Axes:
    names = labels.names if len(labels.names) <= _MOST_NAMED else []
    ax.set_yticks(range(len(names)), [literal(name) for name in names], fontsize="small")
    label_panels([ax], labels.time.name, labels.y, labels.notes)
    return ax
