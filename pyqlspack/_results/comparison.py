"""Fits side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._display.rendering import WIDTH, Table, as_text
from .._errors import QLSError
from .._inference.criteria import rotnitzky_jewell
from .._public import public
from .fit import Fit
from .same_rows import refuse_different_rows


@public
def compare(*fits: Fit) -> pd.DataFrame:
    """Rank fits to the same rows, best first by CIC.

    Parameters
    ----------
    *fits : Fit
        Results of `qls` or `gee`.

    Returns
    -------
    DataFrame
        One row a fit: `alpha` (a tuple if there are several), `CIC`, `QIC`, `RJ` (the Rotnitzky-Jewell criterion),
        `converged`, `feasible` (false at or past the boundary) and `prentice_violated`. Smaller criteria are better.

    Examples
    --------
    >>> from pyqlspack import compare, datasets, qls
    >>> fit = qls("bp ~ time + factor(group)", datasets.load("rat"), id="id", time="time")
    >>> list(compare(fit, fit.update(correlation="markov")).index)
    ['markov', 'ar1']
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise QLSError("compare takes fits, as in compare(first, second). For a list, write compare(*fits).")
    refuse_different_rows([fit._analysis for fit in fits], "compare")
    table = pd.DataFrame([_describe(fit) for fit in fits], index=_labels(fits))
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


def _describe(fit: Fit) -> dict[str, Any]:
    criteria, alpha = fit.qic(), fit.alpha.tolist()
    return {
        "alpha": tuple(round(value, 4) for value in alpha) if len(alpha) > 1 else (alpha or [np.nan])[0],
        "CIC": criteria["CIC"],
        "QIC": criteria["QIC"],
        "RJ": rotnitzky_jewell(fit._analysis.variances),
        "converged": fit.converged,
        "feasible": not fit.at_boundary,
        "prentice_violated": fit._analysis.violates_prentice,
    }


def _labels(fits: tuple[Fit, ...]) -> list[str]:
    """Name each fit by its structure, and by whatever else tells it from the others."""
    analyses = [fit._analysis for fit in fits]
    labels = [analysis.structure_name for analysis in analyses]
    for details in ([each.options.method for each in analyses], [each.design.terms.right_side for each in analyses]):
        if len(set(details)) > 1:
            labels = [f"{label}, {detail}" for label, detail in zip(labels, details)]
    return [label if labels.count(label) == 1 else f"{label} [{k + 1}]" for k, label in enumerate(labels)]
