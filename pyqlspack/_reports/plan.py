"""What a plan says that it supposes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._display.digits import format_estimates, format_label
from .._display.rendering import Section, Table
from .._errors import abridged, count
from .._formula.environment import columns_named_by
from .._planning.questions import least_step
from .._planning.study import Study

_MOST_MEANS = 30


def report_plan(study: Study) -> list[Section]:
    family, coef = study.point.family, study.coef
    # A coefficient that was solved for is 0 only to rounding.
    coef = np.where(np.abs(coef) < 1e-12 * np.abs(coef).max(), 0, coef)
    rows = [list(row) for row in zip(study.coefficients.names, format_estimates(coef))]
    return [
        [
            f"Plan: {study.options.formula}",
            f"Family: {family.name}   Link: {family.link.name}   Scale: {study.scale:.6g}",
        ],
        ["Supposed coefficients:", Table(["", "Value"], rows)],
        list(_design_lines(study)),
        list(_mean_lines(study)),
        [f"Warning: {notice}" for notice in study.notices],
    ]


def _design_lines(study: Study) -> Iterator[str]:
    correlation, clusters, order = study.point.correlation, study.block.clusters, study.order
    alpha = [
        f"{each.name} = {value:.4g}"
        for each, value in zip(correlation.parameters, correlation.report(study.point.theta))
    ]
    yield f"Correlation: {study.options.correlation.name}" + (f", with {abridged(alpha, 10)}" if alpha else "")
    sizes = " to ".join(dict.fromkeys(f"{size:,}" for size in clusters.sizes[[0, -1]]))
    yield f"Clusters: {count(len(clusters), 'kind')}, of {sizes} rows. Totals go in steps of {least_step(study):,}."
    shares = [f"{format_label(kind)}: {share:.3g}" for kind, share in zip(clusters.ids[order], study.shares[order])]
    yield f"Shares: {abridged(shares, 12) if np.ptp(study.shares) else 'equal'}"
    if study.visits.times:
        seen = [f"{share:.3g} at {format_label(time)}" for time, share in zip(*study.visits[:2])]
        yield f"Retention: {abridged(seen, 12)}"


def _mean_lines(study: Study) -> Iterator[str | Table]:
    block, request = study.block, study.source.request
    means, spreads = np.empty((2, len(block.y)))
    means[block.places] = study.point.means(block)
    spreads[block.places] = np.sqrt(study.scale * study.variance_function(means[block.places]) / block.weights)
    names = columns_named_by([*request.ids, *request.all_variables, *request.extras.values()], study.data.columns)
    labels = study.data[names].reset_index(drop=True)
    distinct = np.flatnonzero(~pd.concat([labels, pd.Series(means)], axis=1, ignore_index=True).duplicated())
    shown = distinct[:_MOST_MEANS]
    columns = [
        *(map(format_label, labels[name][shown]) for name in names),
        *(format_estimates(each[shown], most=5) for each in (means, spreads)),
    ]
    yield f"Expected means of {study.response}:"
    yield Table([*names, "Mean", "SD"], [list(row) for row in zip(*columns)], max(len(names), 1))
    if len(shown) < len(distinct):
        yield f"... and {len(distinct) - len(shown):,} more. All lie from {means.min():.4g} to {means.max():.4g}."
