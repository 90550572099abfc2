"""Fits side by side."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .._analysis.same_rows import refuse_different_rows
from .._display.rendering import Document
from .._errors import QLSError, count
from .._public import public
from .fit import Fit
from .results import Results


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
    from .._reports.ranking import rank

    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise QLSError("compare takes fits, as in compare(first, second). For a list, write compare(*fits).")
    refuse_different_rows([fit._analysis for fit in fits], "compare")
    return rank([fit._analysis for fit in fits])


@public
def regression_table(
    *fits: Results,
    exponentiate: bool = False,
    level: float = 0.95,
    std_err: str | None = None,
    names: Sequence[str] | None = None,
) -> Document:
    """Set fits side by side, with intervals, reference levels, structures and counts.

    Parameters
    ----------
    *fits : Fit
        Results of `qls`, `gee` or `pool`. They may differ in their terms, rows and outcomes.
    exponentiate : bool
        Whether to show odds or rate ratios.
    level : float
        The intervals' coverage.
    std_err : str, optional
        The kind of standard error; by default each fit's own.
    names : list of str, optional
        The columns' headings; by default (1), (2), ...

    Returns
    -------
    table
        It prints, and has `to_html()`, `to_latex()` and `to_markdown()`.
    """
    from .._reports.regression_table import side_by_side

    if not fits or not all(isinstance(fit, Results) for fit in fits):
        raise QLSError("regression_table takes fits, as in regression_table(first, second). For a list, write *fits.")
    headings = [f"({k + 1})" for k in range(len(fits))] if names is None else [str(name) for name in names]
    if isinstance(names, str) or len(headings) != len(fits):
        raise QLSError(f"names must be a list with one heading for each of the {count(len(fits), 'fit')}.")
    return side_by_side([fit._analyses for fit in fits], headings, exponentiate, level, std_err)
