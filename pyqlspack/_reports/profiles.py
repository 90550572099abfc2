"""What the pictures of the data show: responses over time, and who was seen when."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.observations import Observations, Times
from .._display import profiles as drawing
from .._display.digits import format_label
from .._display.panels import MOST_PANELS
from .._errors import QLSError
from .._model_frame.request import plain_name
from .._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines in a panel, or rows in a chart, than these cannot be told apart.
_MOST_LINES, _MOST_ROWS = 60, 300
_MOST_TIMES, _BINS = 30, 12


def plot_profiles(analysis: Analysis, ax: Axes | None, by: str | None) -> Axes:
    seen, point = Observations(analysis, 'plot("profiles")'), analysis.estimate.point
    times, outcomes = seen.times(), list(point.family.outcomes)
    group, names = _groups(seen, by)
    if outcomes and len(names) > 1 and ax is not None:
        raise QLSError("The levels' shares need a panel for each group. Leave out ax=, or by=.")
    rows = pd.DataFrame({"group": group, "cluster": seen.cluster, "x": times.values})
    rows["y"], rows["weight"] = seen.gather(lambda block: block.y), seen.gather(lambda block: block.weights)
    fitted, response = seen.gather(point.means), plain_name(analysis.design.terms.response)
    bins, notes = _bins(times)
    if outcomes:
        shares = [_means(rows.assign(y=rows["y"] == k), each, bins).assign(level=k) for k, each in enumerate(fitted)]
        labels = drawing.Labels(_axis(times), f"Share of each level of {response}", names, notes)
        return drawing.draw_shares(ax, pd.concat(shares), outcomes, labels)
    lines, about_lines = _lines(rows, len(seen.ids))
    if analysis.source.description.is_binary:
        lines["y"] += np.random.default_rng(0).uniform(-0.04, 0.04, len(seen.ids))[lines["cluster"]]
        about_lines.append("Lines are moved a little off 0 and 1.")
    ylabel = "\n".join(filter(None, (response, analysis.event)))
    labels = drawing.Labels(_axis(times), ylabel, names, about_lines + notes)
    return drawing.draw_profiles(ax, lines, _means(rows, fitted, bins), labels)


def plot_visits(analysis: Analysis, ax: Axes | None) -> Axes:
    seen = Observations(analysis, 'plot("visits")')
    times, total = seen.times(), len(seen.ids)
    rows = pd.DataFrame({"cluster": seen.cluster, "x": times.values}).drop_duplicates()
    shown = rows[rows["cluster"].isin(_sample(np.arange(total), _MOST_ROWS))]
    # Those who stayed longest come first, and equal patterns lie together.
    patterns = {k: sorted(own, reverse=True) for k, own in shown.groupby("cluster")["x"]}
    order = pd.Index(sorted(patterns, key=patterns.__getitem__, reverse=True))
    shown = shown.assign(row=order.get_indexer(shown["cluster"]))
    notes = [f"A random {len(order)} of {total:,} clusters are drawn."] if len(order) < total else []
    names = [", ".join(map(format_label, each if isinstance(each, tuple) else [each])) for each in seen.ids[order]]
    labels = drawing.Labels(_axis(times), "Clusters, by their last visit", names, notes)
    counts = rows["x"].value_counts().sort_index()
    if len(counts) > _MOST_TIMES:
        return drawing.draw_visit_times(ax, shown, labels)
    return drawing.draw_schedule(ax, shown, counts, [_label(times, each) for each in counts.index], labels)


def _groups(seen: Observations, by: str | None) -> tuple[Array, list[str]]:
    if by is None:
        return np.zeros(len(seen.cluster), dtype=np.intp), [""]
    group, levels = seen.groups(by)
    if len(levels) > MOST_PANELS:
        raise QLSError(
            f"{by!r} has {len(levels):,} values, and at most {MOST_PANELS} panels can be read. "
            "Make a column of fewer groups, as with pd.qcut, and fit with that in the data."
        )
    return group, [f"{by} = {level}" for level in levels]


def _sample(clusters: Array, most: int) -> Array:
    return clusters if len(clusters) <= most else np.random.default_rng(0).choice(clusters, most, replace=False)


def _lines(rows: pd.DataFrame, total: int) -> tuple[pd.DataFrame, list[str]]:
    """Sample within each group, so that a small one is not lost. Return the lines, and what to say of them."""
    parts = [
        own[own["cluster"].isin(_sample(own["cluster"].unique(), _MOST_LINES))] for _, own in rows.groupby("group")
    ]
    shown, notes = pd.concat(parts), []
    if len(shown) < len(rows):
        notes.append(f"A random {shown['cluster'].nunique()} of {total:,} clusters are drawn; the means use all.")
    lines = _average(shown, ["y"], [shown[name] for name in ("group", "cluster", "x")]).reset_index()
    if len(lines) < len(shown):
        notes.append("A cluster's rows at one time are averaged.")
    return lines, notes


def _bins(times: Times) -> tuple[Array, list[str]]:
    """Times that few rows share would give a mean as rough as the data."""
    if times.levels or len(pd.unique(times.values)) <= _MOST_TIMES:
        return times.values, []
    edges = np.quantile(times.values, np.arange(1, _BINS) / _BINS)
    return np.searchsorted(edges, times.values), ["Means are over spans of time with about equally many rows."]


def _means(rows: pd.DataFrame, fitted: Array, bins: Array) -> pd.DataFrame:
    """Fitted means are averaged over the same rows as the responses, so that the two can be compared."""
    table = rows.assign(observed=rows["y"], fitted=fitted)
    return _average(table, ["x", "observed", "fitted"], [rows["group"], pd.Series(bins, name="bin")]).reset_index()


def _average(rows: pd.DataFrame, names: list[str], keys: Sequence[pd.Series]) -> pd.DataFrame:
    sums = rows[names].mul(rows["weight"], axis=0).assign(weight=rows["weight"]).groupby(list(keys)).sum()
    return sums[names].div(sums["weight"], axis=0)


def _axis(times: Times) -> drawing.TimeAxis:
    return drawing.TimeAxis(times.name, times.levels, are_dates=times.date_label is not None)


def _label(times: Times, value: float) -> str:
    return times.levels[int(value)] if times.levels else (times.date_label or format_label)(value)
