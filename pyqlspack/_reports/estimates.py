"""What means and contrasts print, and their picture."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.tables import limit_names
from .._display import plots
from .._display.digits import format_degrees, format_estimates, format_label, format_p
from .._display.rendering import Section, Table
from .._means.draft import Draft

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ADJUSTMENTS = {
    "tukey": "Intervals and p-values are adjusted by Tukey's method",
    "bonferroni": "Intervals and p-values are adjusted by Bonferroni's method",
    "sidak": "Intervals and p-values are adjusted by Sidak's method",
    "mvt": "Intervals and p-values are adjusted by the multivariate t (mvt)",
    "holm": "P-values are adjusted by Holm's method, and intervals by Bonferroni's,",
    "fdr": "P-values are adjusted for the false discovery rate, and intervals by Bonferroni's method,",
}


class Origin(NamedTuple):
    """What estimates know of their fit: how it reads `std_err`, its doubts, its event's label, and its time."""

    kind: Callable[[str | None], str]
    doubts: Sequence[str]
    event: str | None
    time: str | None


def plot_estimates(draft: Draft, numbers: pd.DataFrame, level: float, origin: Origin, ax: Axes | None) -> Axes:
    title = f"{draft.noun.capitalize()} and {100 * level:g}% interval"
    title += "".join(f"\n{each}" for each in (origin.event, _scale_title(draft)) if each)
    if draft.is_contrast or not len(draft.labels.columns):
        table = numbers.set_axis(row_names(draft.labels))
        return plots.draw_forest(ax, table, title, "", are_ratios=draft.scale.is_inverted and draft.is_contrast)
    numeric = [name for name in draft.labels if draft.labels[name].dtype.kind in "iufM"]
    spread = sorted(
        (name for name in numeric if draft.labels[name].nunique() > 2),
        key=lambda name: -draft.labels[name].nunique(),
    )
    along = origin.time if origin.time in draft.labels else [*spread, *draft.by, *draft.labels][0]
    others = [name for name in draft.labels if name != along]
    table = numbers.assign(x=draft.labels[along], line=row_names(draft.labels[others]))
    legend = ", ".join(name for name in others if name not in numeric)
    return plots.draw_means(ax, table, str(along), title, legend, is_joined=along == origin.time or along in spread)


def _scale_title(draft: Draft) -> str | None:
    scale = draft.scale
    if scale.is_inverted:
        return f"of {scale.ratio.of}" if draft.is_contrast and scale.ratio and scale.ratio.of else None
    return scale.title and f"on the {scale.title} scale"


def row_names(labels: pd.DataFrame) -> list[str]:
    parts = [
        [f"{name} = " * (labels[name].dtype.kind in "iufb") + format_label(each) for each in labels[name]]
        for name in labels
    ]
    return [", ".join(each) for each in zip(*parts)] or ["overall"] * len(labels)


def report_estimates(draft: Draft, numbers: pd.DataFrame, level: float, kind: str, origin: Origin) -> Sequence[Section]:
    return [
        [_table(draft, numbers, level)],
        list(_notes(draft, numbers, kind, origin)),
        [f"Warning: {doubt}" for doubt in origin.doubts],
    ]


def _table(draft: Draft, numbers: pd.DataFrame, level: float) -> Table:
    shown = format_estimates(numbers[["estimate", "conf.low", "conf.high"]].to_numpy().ravel("F"), least=2, most=4)
    estimates, lower, upper = np.reshape(shown, (3, -1)).tolist()
    columns = [(name, [format_label(each) for each in draft.labels[name]]) for name in draft.labels] or [
        ("", ["overall"])
    ]
    labels = len(columns)
    columns += [(draft.noun, estimates), ("SE", format_estimates(numbers["std.error"], least=3, most=3))]
    if np.isfinite(numbers["df"]).any():
        columns.append(("df", [format_degrees(each) for each in numbers["df"]]))
    columns.extend(zip(limit_names(level), (lower, upper)))
    if draft.noun != "mean":
        columns.append(("p", [format_p(each) for each in numbers["p.value"]]))
    return Table([name for name, _ in columns], [list(row) for row in zip(*(cells for _, cells in columns))], labels)


def _notes(draft: Draft, numbers: pd.DataFrame, kind: str, origin: Origin) -> Iterator[str]:
    yield from filter(None, (origin.event, *draft.notes, draft.scale.note()))
    yield f"Standard errors: {kind}."
    sizes = np.bincount(draft.numbered_by(draft.by), numbers["p.value"].notna()).astype(int)
    if draft.adjust != "none" and sizes.max() > 1:
        size = sizes.max() if sizes.min() == sizes.max() else "the"
        yield f"{_ADJUSTMENTS[draft.adjust]} for {size} comparisons{' in each group' if len(sizes) > 1 else ''}."
    if (numbers["std.error"] == 0).any():
        yield "What has an error of 0 is fixed by the model's form, and gets no test."
    if not draft.defects.are_estimable.all():
        yield "NA marks what is not estimable without the aliased columns."
    if numbers["estimate"][draft.defects.are_estimable].isna().any():
        yield f"NA marks a mean that {draft.scale.title} cannot take."
