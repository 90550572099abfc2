"""The picture of means and contrasts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._display import plots
from .._display.bands import draw_bands
from .._display.panels import MOST_PANELS, label_panels, panels
from .._means.labelled import LabelledEstimates
from .estimates import FitContext, row_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Fewer values are taken for visits or doses, between which nothing is claimed.
_FEWEST_IN_BAND = 10


def plot_estimates(
    labelled: LabelledEstimates, numbers: pd.DataFrame, level: float, origin: FitContext, ax: Axes | None
) -> Axes:
    heading = f"{labelled.noun.capitalize()} and {100 * level:g}% interval"
    heading += "".join(f"\n{each}" for each in (origin.event, _scale_title(labelled)) if each)
    labels = labelled.labels
    numeric = [name for name in labels if labels[name].dtype.kind in "iufM"]
    spread = sorted((name for name in numeric if labels[name].nunique() > 2), key=lambda name: -labels[name].nunique())
    dense = [name for name in spread if labels[name].nunique() >= _FEWEST_IN_BAND]
    if (labelled.is_contrast and not dense) or not len(labels.columns):
        table = numbers.set_axis(row_names(labels))
        return plots.draw_forest(ax, table, heading, "", are_ratios=labelled.scale.is_inverted and labelled.is_contrast)
    timed = [origin.time] if origin.time in labels and (origin.time in dense or not dense) else []
    along = [*timed, *spread, *labelled.by, *labels][0]
    others = [name for name in labels if name != along]
    across = [name for name in others[1:] if name in labelled.by] if ax is None else []
    if not 1 < len(labelled.groups(across)) <= MOST_PANELS:
        across = []
    others = [name for name in others if name not in across]
    table = numbers.assign(x=labels[along], line=row_names(labels[others]))
    legend = ", ".join(name for name in others if name not in numeric)
    groups, names = labelled.groups(across), row_names(labels[across])
    axes = panels(ax, [names[rows[0]] for rows in groups])
    for each, rows in zip(axes, groups):
        if dense:
            null = float(labelled.scale.is_inverted) if labelled.is_contrast else None
            draw_bands(each, table.iloc[rows], legend, null)
        else:
            plots.draw_means(each, table.iloc[rows], "", "", legend, is_joined=along == origin.time or along in spread)
    if len({tuple(table["line"].iloc[rows].unique()) for rows in groups}) == 1:
        for repeated in filter(None, (each.get_legend() for each in axes[1:])):
            repeated.remove()
    label_panels(axes, str(along), heading)
    return axes[0]


def _scale_title(labelled: LabelledEstimates) -> str | None:
    scale = labelled.scale
    if scale.is_inverted:
        return f"of {scale.ratio.of}" if labelled.is_contrast and scale.ratio and scale.ratio.of else None
    return scale.title and f"on the {scale.title} scale"
