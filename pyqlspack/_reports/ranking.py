"""Fits ranked by their criteria."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._display.rendering import WIDTH, Table, as_text
from .._inference.diagnostics.criteria import information_criteria, rotnitzky_jewell


def rank(analyses: Sequence[Analysis]) -> pd.DataFrame:
    table = pd.DataFrame([_describe(each) for each in analyses], index=_labels(analyses))
    return Ranking(table.sort_values("CIC", kind="stable"))


class Ranking(pd.DataFrame):  # type: ignore[misc]
    """A frame that prints whole, where pandas would leave out the middle columns. Frames made from it are plain."""

    def __repr__(self) -> str:
        rows = [[str(name), *map(_cell, row)] for name, *row in self.itertuples()]
        headings = ["", *map(str, self.columns)]
        compact = pd.DataFrame([row[1:] for row in rows], self.index, self.columns).to_string()
        return compact if max(map(len, compact.splitlines())) <= WIDTH else as_text([[Table(headings, rows)]])


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_cell, value)) if len(value) <= 4 else f"({len(value)} values)"
    return f"{value:.{4 if abs(value) < 1 else 2}f}" if isinstance(value, float) else str(value)


def _describe(fit: Analysis) -> dict[str, Any]:
    criteria, alpha = information_criteria(fit.variances, fit.at("initial").variances, "geepack"), fit.alpha.tolist()
    return {
        "alpha": tuple(round(value, 4) for value in alpha) if len(alpha) > 1 else (alpha or [np.nan])[0],
        "CIC": criteria["CIC"],
        "QIC": criteria["QIC"],
        "RJ": rotnitzky_jewell(fit.variances),
        "converged": fit.estimate.converged,
        "feasible": not fit.estimate.at_boundary,
        "prentice_violated": fit.violates_prentice,
    }


def _labels(analyses: Sequence[Analysis]) -> list[str]:
    """Name each fit by its structure, and by whatever else tells it from the others."""
    labels = [analysis.structure_name for analysis in analyses]
    for details in ([each.options.method for each in analyses], [each.design.terms.right_side for each in analyses]):
        if len(set(details)) > 1:
            labels = [f"{label}, {detail}" for label, detail in zip(labels, details)]
    return [label if labels.count(label) == 1 else f"{label} [{k + 1}]" for k, label in enumerate(labels)]
