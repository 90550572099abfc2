"""What means and contrasts print."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.tables import limit_names
from .._display.digits import format_degrees, format_estimates, format_label, format_p
from .._display.rendering import Section, Table
from .._means.labelled import LabelledEstimates
from .._model_frame.request import title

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
