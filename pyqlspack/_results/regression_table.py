"""Fits side by side, as a journal prints them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from .._data.request import plain_name
from .._display.digits import format_interval
from .._display.rendering import Document, Table
from .._errors import QLSError, count, without_numpy_warnings
from .._families.links import Identity
from .._formula.design import Design
from .answers import Answers


@without_numpy_warnings
def regression_table(
    *fits: Answers,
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
    if not fits or not all(isinstance(fit, Answers) for fit in fits):
        raise QLSError("regression_table takes fits, as in regression_table(first, second). For a list, write *fits.")
    headings = [f"({k + 1})" for k in range(len(fits))] if names is None else [str(name) for name in names]
    if isinstance(names, str) or len(headings) != len(fits):
        raise QLSError(f"names must be a list with one heading for each of the {count(len(fits), 'fit')}.")
    estimates = [_estimate_cells(fit, exponentiate, level, std_err) for fit in fits]
    facts = [_facts(fit, exponentiate, std_err) for fit in fits]
    rows = [[name, *(column.get(name, "") for column in part)] for part in (estimates, facts) for name in _merge(part)]
    notes = [f"Estimates with {100 * level:g}% confidence intervals."]
    notes += [f"Warning: {heading}: {doubt}" for heading, fit in zip(headings, fits) for doubt in _doubts(fit)]
    return Document([[Table(["", *headings], rows)], notes])


def _estimate_cells(fit: Answers, exponentiate: bool, level: float, std_err: str | None) -> dict[str, str]:
    table = fit.tidy(exponentiate, level=level, std_err=std_err)
    numbers = dict(zip(table["term"], table[["estimate", "conf.low", "conf.high"]].to_numpy()))
    cells = {name: format_interval(*values) for name, values in numbers.items()}
    analysis, found = fit._analysis, {}
    cells |= dict.fromkeys(analysis.coefficients.aliased, "aliased")
    for name, shown, is_reference in _row_names(analysis.design):
        if is_reference or name in cells:
            found[shown] = f"{int(exponentiate)} (reference)" if is_reference else cells.pop(name)
    return found | cells


def _row_names(design: Design) -> Iterator[tuple[str, str, bool]]:
    """Yield each column's name and its name for a reader, and before a factor's columns, its reference level."""
    if design.terms.has_intercept:
        yield design.names[0], design.names[0], False
    for parts, span in zip(design.parts, design.spans):
        variables, codings = (
            [plain_name(design.terms.variables[k]) for k, _ in parts],
            [design.codings[part] for part in parts],
        )
        if len(parts) == 1 and codings[0].reference is not None:
            yield "", f"{variables[0]}: {codings[0].reference}", True
        pieces = [
            [f"{name}: {level}" for level in coding.indicated]
            if coding.indicated
            else [f"{design.terms.variables[k]}{suffix}" for suffix in coding.suffixes]
            for name, coding, (k, _) in zip(variables, codings, parts)
        ]
        for column, names in zip(span, product(*reversed(pieces))):
            yield design.names[column], " x ".join(reversed(names)), False


def _facts(fit: Answers, exponentiate: bool, std_err: str | None) -> dict[str, str]:
    analysis, alphas = fit._analysis, np.array([each.alpha for each in fit._analyses]).mean(axis=0)
    family, survey = analysis.estimate.point.family, analysis.estimate.model.survey
    linear = "coefficient" if isinstance(family.link, Identity) else f"{family.link.name} coefficient"
    facts = {
        "Outcome": str(analysis.design.terms.response),
        "Estimate": (family.ratio_name or "exp(coefficient)") if exponentiate else linear,
        "Method": analysis.options.method.upper(),
        "Correlation": analysis.structure_name,
        "Alpha": ", ".join(f"{each:.3f}" for each in alphas) if len(alphas) <= 3 else f"{len(alphas)} values",
        "Standard errors": analysis.kind(std_err),
        "Observations": f"{survey.n_rows:,}",
        "Clusters": f"{survey.n_clusters:,}",
        "Missing data": "weighted" if analysis.staying else "",
    }
    if len(fit._analyses) > 1:
        facts["Missing data"] = f"{len(fit._analyses)} imputations"
    return {name: text for name, text in facts.items() if text}


def _doubts(fit: Answers) -> Iterator[str]:
    if not all(each.estimate.converged for each in fit._analyses):
        yield "the fit did not converge."
    if any(each.estimate.at_boundary for each in fit._analyses):
        yield "alpha is at the boundary of its feasible region."


def _merge(columns: Sequence[Iterable[str]]) -> list[str]:
    """Return all the names, each new one just before the next that its column shares with earlier ones."""
    merged: list[str] = []
    for names in columns:
        place = len(merged)
        for name in reversed(list(names)):
            if name in merged:
                place = merged.index(name)
            else:
                merged.insert(place, name)
    return merged
