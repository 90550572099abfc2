"""Whether a fit's alpha means the same at a plan's times."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._analysis.analysis import Analysis
from .._clusters import MOST_VISITS, Clusters
from .._correlation.protocols.panel import Axis, Need, Panel
from .._data.source import Source
from .._display.digits import format_label
from .._errors import DataWarning, QLSError, listing
from .._model_frame.request import title
from .._sums import Distinct
from .._types import Array
from .study import Study

# A lag that is longer or shorter than the fit's by this factor is another lag.
_STRETCH = 1.4


def refuse_other_clock(analysis: Analysis, study: Study) -> None:
    """Refuse times from another column, or of another kind, whose unit cannot be known to be the fit's."""
    model = analysis.estimate.model
    if model.spec.structure._matches_times and not len(analysis.alpha):
        if (times := _labels(model.panel)) != _labels(study.model.panel):
            known = f"the times {listing(times, 12)}" if times else "the order of the rows"
            raise QLSError(f"The fit's matrix is for {known}. Give correlation= for the plan's own times.")
        return
    own, planned = _clocks(analysis.source), _clocks(study.source)
    if own != planned and (own or model.correlation.depends_on_gaps):
        raise QLSError(
            f"The fit's alpha is for {own or 'the order of the rows'}, but the plan has {planned or 'no time'}. "
            "Give alpha= for the plan's own times, or refit with the same column."
        )


def _clocks(source: Source) -> str:
    def kind(axis: Axis) -> str:
        name = axis.name
        is_duration = name in source.names and source.sum_used(
            [name], lambda rows: int(rows.read(name).series.dtype.kind == "m")
        )
        return "durations" if is_duration else axis.holds

    timed = {title(each.node) for each in source.request.axes if each.need in (Need.ORDER, Need.DISTANCE)}
    return " and ".join(f"the {kind(axis)} in {axis.name!r}" for axis in source.description.axes if axis.name in timed)


def _labels(panel: Panel) -> list[Any]:
    return [panel.time_label(each) for each in _levels(panel, 0)] if panel.axes else []


def doubt_spacing(analysis: Analysis, study: Study) -> Iterator[DataWarning]:
    """A structure that counts visits keeps its alpha only if the plan's visits are as far apart as the fit's."""
    structure, own, planned = study.options.correlation, analysis.estimate.model.panel, study.model.panel
    if structure._counts_places and own.axes:
        yield from _doubt_lags(own, planned, 0, _schedule(own), *_neighbours(study.block.clusters))
    elif not structure._columns() and study.point.correlation.depends_on_gaps:
        yield from _doubt_numbering(own, planned)
    for place, need in enumerate(structure._columns().values()):
        if need is Need.ORDER:
            levels = _levels(planned, place)
            ends = np.array([levels[:-1], levels[1:]])
            yield from _doubt_lags(own, planned, place, _levels(own, place), ends, np.ones(len(levels) - 1))


def _doubt_numbering(own: Panel, planned: Panel) -> Iterator[DataWarning]:
    if not own.axes or own.axes[0].holds != "labels":
        return
    fitted, labels = _labels(own), _labels(planned)
    if labels != fitted[: len(labels)]:
        yield DataWarning(
            f"The structure reads the labels in {own.axes[0].name!r} as 1, 2 and so on, which are {listing(fitted)} in "
            f"the fit but {listing(labels)} in the plan. Give alpha= for the plan's times, or refit with numbers."
        )


def _doubt_lags(
    own: Panel, planned: Panel, place: int, schedule: Array, ends: Array, lags: Array
) -> Iterator[DataWarning]:
    """`ends` are pairs of the plan's times, as (2, pairs), and `schedule` is the fit's."""
    axis = planned.axes[place]
    times = _matched_by_name(ends, axis, own, place) if axis.holds == "labels" else ends
    (apart,) = np.diff(_visits_passed(schedule, times), axis=0)
    for k in np.flatnonzero(~((lags < _STRETCH * apart) & (apart < _STRETCH * lags)))[:1]:
        first, second = (format_label(axis.label(each)) for each in ends[:, k])
        in_fit = "are not both" if np.isnan(apart[k]) else f"of {apart[k]:.2g}"
        yield DataWarning(
            f"The fit's alpha counts visits, and the plan's are not spaced as the fit's: {axis.name} = {first} and "
            f"{second} have a lag of {lags[k]:g} in the plan, and {in_fit} in the fit. Give alpha= for the plan's "
            'spacing, or refit with "markov".'
        )


def _levels(panel: Panel, place: int, most: int = MOST_VISITS) -> Array:
    return panel.sum(lambda clusters: Distinct(clusters.coordinates[place], most)).values


def _neighbours(clusters: Clusters) -> tuple[Array, Array]:
    """Return the times of each two rows that follow one another as (2, pairs), and their lags."""
    times, linked = clusters.times, clusters.linked
    lags = np.ones(len(linked)) if clusters.visits is None else np.diff(clusters.visits)
    return np.array([times[:-1], times[1:]])[:, linked], lags[linked]


def _schedule(panel: Panel) -> Array:
    """Return the times of successive visits: those of `waves`, of a common schedule, or else of the mean gap."""

    def by_wave(clusters: Clusters) -> Array:
        if clusters.visits is None:
            return np.zeros((2, MOST_VISITS))
        return np.array([np.bincount(clusters.visits, each, MOST_VISITS) for each in (None, clusters.times)])

    counts, totals = panel.sum(by_wave)
    if counts.any():
        return totals[counts > 0] / counts[counts > 0]
    if len(common := _levels(panel, 0, 2 * panel.largest)) <= 1.5 * panel.largest:
        return common
    span = panel.sum(lambda clusters: np.diff(clusters.times)[clusters.linked].sum())
    return np.array([0, span / (panel.n_rows - panel.n_clusters)])


def _matched_by_name(times: Array, axis: Axis, own: Panel, place: int) -> Array:
    """Each data set numbers its ordered labels on its own. Return the fit's numbers."""
    known = {own.axes[place].label(each): each for each in _levels(own, place)}
    return np.array([[known.get(axis.label(each), np.nan) for each in row] for row in times])


def _visits_passed(schedule: Array, times: Array) -> Array:
    """Beyond its ends, the schedule goes on at its first and last gaps."""
    before = np.clip(np.searchsorted(schedule, times) - 1, 0, len(schedule) - 2)
    return before + (times - schedule[before]) / np.diff(schedule)[before]
