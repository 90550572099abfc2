"""What means and contrasts print, and their picture."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.tables import limit_names
from .._display import plots
from .._display.bands import draw_bands
from .._display.digits import format_degrees, format_estimates, format_label, format_p
from .._display.panels import MOST_PANELS, label_panels, panels
from .._display.rendering import Section, Table
from .._means.labelled import LabelledEstimates
from .._model_frame.request import title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Fewer values are taken for visits or doses, between which nothing is claimed.
_FEWEST_IN_BAND = 10

_ADJUSTMENTS = {
    "tukey": "Intervals and p-values are adjusted by Tukey's method",
    "bonferroni": "Intervals and p-values are adjusted by Bonferroni's method",
    "sidak": "Intervals and p-values are adjusted by Sidak's method",
    "mvt": "Intervals and p-values are adjusted by the multivariate t (mvt)",
    "holm": "P-values are adjusted by Holm's method, and intervals by Bonferroni's,",
    "fdr": "P-values are adjusted for the false discovery rate, and intervals by Bonferroni's method,",
}


class FitContext(NamedTuple):
    """What estimates know of their fit: how it reads `std_err`, its doubts, its event's label, and its time."""

    kind: Callable[[str | None], str]
    doubts: Sequence[str]
    event: str | None
    time: str | None

    @classmethod
    def of(cls, analyses: Sequence[Analysis]) -> FitContext:
        first, is_solved = analyses[0], all(each.estimate.converged for each in analyses)
        doubts = [] if is_solved else ["The fit did not converge, so these numbers may mean nothing. See its summary."]
        times = first.source.request.times
        return cls(first.kind, doubts, first.event, title(times[-1]) if times else None)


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


def row_names(labels: pd.DataFrame) -> list[str]:
    parts = [
        [(f"{name} = " if labels[name].dtype.kind in "iufb" else "") + format_label(each) for each in labels[name]]
        for name in labels
    ]
    return [", ".join(each) for each in zip(*parts)] or ["overall"] * len(labels)


def report_estimates(
    labelled: LabelledEstimates, numbers: pd.DataFrame, level: float, kind: str, origin: FitContext
) -> Sequence[Section]:
    return [
        [_table(labelled, numbers, level)],
        list(_notes(labelled, numbers, kind, origin)),
        [f"Warning: {doubt}" for doubt in origin.doubts],
    ]


def _table(labelled: LabelledEstimates, numbers: pd.DataFrame, level: float) -> Table:
    shown = format_estimates(numbers[["estimate", "conf.low", "conf.high"]].to_numpy().ravel("F"), least=2, most=4)
    estimates, lower, upper = np.reshape(shown, (3, -1)).tolist()
    columns = [(name, [format_label(each) for each in labelled.labels[name]]) for name in labelled.labels] or [
        ("", ["overall"])
    ]
    labels = len(columns)
    columns += [(labelled.noun, estimates), ("SE", format_estimates(numbers["std.error"], least=3, most=3))]
    if np.isfinite(numbers["df"]).any():
        columns.append(("df", [format_degrees(each) for each in numbers["df"]]))
    columns.extend(zip(limit_names(level), (lower, upper)))
    if labelled.noun != "mean":
        columns.append(("p", [format_p(each) for each in numbers["p.value"]]))
    return Table([name for name, _ in columns], [list(row) for row in zip(*(cells for _, cells in columns))], labels)


def _notes(labelled: LabelledEstimates, numbers: pd.DataFrame, kind: str, origin: FitContext) -> Iterator[str]:
    yield from filter(None, (origin.event, *labelled.notes, labelled.scale.note()))
    yield f"Standard errors: {kind}."
    sizes = np.bincount(labelled.numbered_by(labelled.by), numbers["p.value"].notna()).astype(int)
    if labelled.adjust != "none" and sizes.max() > 1:
        size = sizes.max() if sizes.min() == sizes.max() else "the"
        yield f"{_ADJUSTMENTS[labelled.adjust]} for {size} comparisons{' in each group' if len(sizes) > 1 else ''}."
    if (numbers["std.error"] == 0).any():
        yield "What has an error of 0 is fixed by the model's form, and gets no test."
    if kind == "cr2" and (numbers["std.error"].isna() & numbers["estimate"].notna()).any():
        yield "What rests on one cluster has no error."
    if not labelled.defects.are_estimable.all():
        yield "NA marks what is not estimable without the aliased columns."
    if numbers["estimate"][labelled.defects.are_estimable].isna().any():
        yield f"NA marks a mean that {labelled.scale.title} cannot take."
