"""Predictions and derivatives on the response scale, averaged over the rows used."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._errors import QLSError, listing
from .._estimation.design.estimability import Defects
from .._inference.pooling import pooled
from .._inference.quantities import Delta
from .._inference.sampling import with_sampling
from .._spellings import canonical
from .._types import Array
from .averaging import Averager, Sums
from .emmeans import describe_breaks, name_of_levels
from .grid import Grid
from .labelled import LabelledEstimates
from .predictors import Predictors, Setting
from .scales import name_scale_of_margins
from .specs import read_at, read_specs

# Each setting costs a pass over the rows.
_MOST_SETTINGS = 200
_MOST_GROUPS = 1000
# Clusters times estimates, when each cluster's part is kept.
_MOST_PARTS = 50_000_000


def margins(
    analyses: Sequence[Analysis], specs: Any, by: Any, at: Any, var: Any, kind: str, covariates: str | None
) -> LabelledEstimates:
    """With `var`, average the derivatives by it instead of the means."""
    predictors, is_sampled = Predictors(analyses), _are_sampled(analyses[0], covariates)
    compared, within = read_specs(specs, by, predictors.names, predictors.available)
    at = read_at(at, predictors.names)
    slope_name = None if var is None else predictors.differentiable(var)
    predictors.profile([*compared, *within, *at])
    chosen = _settings(predictors, list(dict.fromkeys([*compared, *at])), at)
    settings = Grid({name: each.values for name, each in chosen.items()})
    groups = Grid(
        {name: predictors.distinct(name, _MOST_GROUPS) for name in within if name not in at}, settings.size * 1000
    )
    slope_of = None if slope_name is None else (slope_name, predictors[slope_name].spread)
    names = [name for name in dict.fromkeys([*predictors.names, *groups.values]) if name not in settings.values]
    averagers = [Averager(each.new_rows, each.estimate.point, names, settings, groups, slope_of) for each in analyses]
    sums = [each.source.sum_used(names, averager) for each, averager in zip(analyses, averagers)]
    averages, first = np.array([each.averages for each in sums]), analyses[0]
    labels = _labels(first, {name: each.labels for name, each in chosen.items()} | dict(groups.values))
    present = ~np.isnan(averages[..., -1]).any(axis=0)
    if not present.any():
        raise QLSError(f"No row has a value in all of {listing(groups.values)}. Choose other columns for by=.")
    averages, where = averages[:, present], " in each group" if groups.values else ""
    found = [Delta(own[:, 0], own[:, 1:-1], each.variances, kind) for each, own in zip(analyses, averages)]
    if is_sampled:
        found = [
            with_sampling(fixed, each.variances, _cluster_parts(each, averager, own)[:, present])
            for fixed, each, averager, own in zip(found, analyses, averagers, sums)
        ]
    return LabelledEstimates(
        labels=labels[present].reset_index(drop=True),
        quantities=pooled(found),
        defects=Defects(np.where(averages[..., -1] > 0, np.nan, 0.0), np.zeros(averages.shape[:2])),
        noun="mean" if slope_name is None else f"{slope_name} slope",
        # Without specs, as for slopes, the groups are what can be compared.
        by=[name for name in labels if name not in (compared or [*settings.values, *groups.values] or labels)],
        order_doubts=predictors.doubt_orders(name for name in (*compared, *within) if name not in at),
        notes=[
            f"On {name_scale_of_margins(first)}, averaged over the rows used{where}.",
            "The errors allow for the sampling of the covariates."
            if is_sampled
            else "The covariates are taken as fixed.",
            *describe_breaks([each.breaks for each in sums], str(slope_name)),
        ],
    )


def _are_sampled(analysis: Analysis, covariates: str | None) -> bool:
    if covariates is None:
        return analysis.extension.has_random_weights
    is_sampled = canonical("covariates", covariates) == "sampled"
    if is_sampled and not analysis.source.in_memory:
        raise QLSError('covariates="sampled" is not offered on Dask. Compute the frame first, or use "fixed".')
    return is_sampled


def _cluster_parts(analysis: Analysis, averager: Averager, sums: Sums) -> Array:
    model = analysis.estimate.model
    if model.panel.n_clusters * len(sums.averages) > _MOST_PARTS:
        raise QLSError(
            f"{len(sums.averages):,} estimates are too many for sampled covariates in {model.panel.n_clusters:,} "
            'clusters. Ask for fewer, or give covariates="fixed".'
        )
    places, sizes = map(np.concatenate, zip(*model.blocks.gather(lambda block: (block.places, block.clusters.sizes))))
    owners = np.zeros(places.max() + 1, dtype=int)
    owners[places] = np.repeat(np.arange(len(sizes)), sizes)
    return analysis.source.sum_used(averager.names, partial(averager.by_cluster, owners, sums))


def _settings(predictors: Predictors, names: Sequence[str], at: Mapping[str, Sequence[Any]]) -> dict[str, Setting]:
    found = {name: predictors.chosen(name, at[name]) if name in at else predictors.every_level(name) for name in names}
    if (size := math.prod(len(each.values) for each in found.values())) > _MOST_SETTINGS:
        raise QLSError(
            f"{size:,} combinations of the values of {listing(found)} are over the limit of {_MOST_SETTINGS}. "
            f"Choose some, as in at={{{names[0]!r}: [...]}}."
        )
    return found


def _labels(analysis: Analysis, values: dict[str, pd.Series]) -> pd.DataFrame:
    if outcomes := analysis.estimate.point.family.outcomes:
        values = values | {name_of_levels(analysis, values): pd.Series(outcomes)}
    return Grid(values).labels()
