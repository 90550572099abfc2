"""Fits side by side, as a journal prints them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from .._analysis.analysis import Analysis
from .._analysis.tables import coefficient_quantities, tidy_table
from .._display.digits import format_counts, format_interval
from .._display.rendering import Document, Table
from .._families.links import Identity
from .._formula.design import Design
from .._means.scales import scale_of_means
from .._model_frame.request import plain_name

#: A row's name, and which of a fit's rows of that name it is.
Row = tuple[str, int]


def side_by_side(
    fits: Sequence[Sequence[Analysis]], headings: Sequence[str], exponentiate: bool, level: float, std_err: str | None
) -> Document:
    estimates = [_estimate_cells(fit, exponentiate, level, std_err) for fit in fits]
    facts = [_facts(fit, exponentiate, std_err) for fit in fits]
    rows = [
        [name[0], *(column.get(name, "") for column in part)] for part in (estimates, facts) for name in _merge(part)
    ]
    notes = [f"Estimates with {100 * level:g}% confidence intervals."]
    notes += [
        f"{heading} is exponentiated, but its scale gives no ratios."
        for heading, fit in zip(headings, fits)
        if exponentiate and scale_of_means(fit, is_inverted=False).ratio is None
    ]
    notes += [f"In {heading}, {remark}." for heading, fit in zip(headings, fits) if (remark := _remark(fit))]
    notes += [f"Warning: {heading}: {doubt}" for heading, fit in zip(headings, fits) for doubt in _doubts(fit)]
    return Document([[Table(["", *headings], rows)], notes])


def _estimate_cells(fit: Sequence[Analysis], exponentiate: bool, level: float, std_err: str | None) -> dict[Row, str]:
    """Go by the columns' places: two may have one name."""
    analysis = fit[0]
    quantities = coefficient_quantities(fit, analysis.kind(std_err))
    table = tidy_table(quantities, analysis.coefficients.names, exponentiate, level)
    texts = [format_interval(*values) for values in table[["estimate", "conf.low", "conf.high"]].to_numpy()]
    family = analysis.estimate.point.family
    columns = analysis.basis.columns[1:] if family.thresholds else analysis.basis.columns
    shown = [(column, name) for column, name in _row_names(analysis.design) if not (family.thresholds and column == 0)]
    remaining, found = iter(texts), []
    for prefix in [f"{level} vs {family.reference}: " for level in family.predictors] or [""]:
        cells = {None: f"{int(exponentiate)} (reference)", **dict(zip(columns, remaining))}
        found += [(prefix + name, cells.get(column, "aliased")) for column, name in shown]
    return _numbered([*found, *zip(family.thresholds, remaining)])


def _numbered(cells: Iterable[tuple[str, str]]) -> dict[Row, str]:
    seen: Counter[str] = Counter()
    found = {}
    for name, text in cells:
        seen[name] += 1
        found[name, seen[name]] = text
    return found


def _row_names(design: Design) -> Iterator[tuple[int | None, str]]:
    """Yield each column's place and its name for a reader, and before a factor's columns, its reference level."""
    if design.terms.has_intercept:
        yield 0, design.names[0]
    for parts, span in zip(design.parts, design.spans):
        variables, codings = (
            [plain_name(design.terms.variables[k]) for k, _ in parts],
            [design.codings[part] for part in parts],
        )
        if len(parts) == 1 and codings[0].reference is not None:
            yield None, f"{variables[0]}: {codings[0].reference}"
        pieces = [
            [f"{name}: {level}" for level in coding.indicated]
            if coding.indicated
            else [f"{design.terms.variables[k]}{suffix}" for suffix in coding.suffixes]
            for name, coding, (k, _) in zip(variables, codings, parts)
        ]
        for column, names in zip(span, product(*reversed(pieces))):
            yield column, " x ".join(reversed(names))


def _facts(fit: Sequence[Analysis], exponentiate: bool, std_err: str | None) -> dict[Row, str]:
    analysis, alphas = fit[0], np.array([each.alpha for each in fit]).mean(axis=0)
    family, panels = analysis.estimate.point.family, [each.estimate.model.panel for each in fit]
    linear = "coefficient" if isinstance(family.link, Identity) else f"{family.link.name} coefficient"
    facts = {
        "Outcome": str(analysis.design.terms.response),
        "Event": analysis.source.description.labels[1] if analysis.event else "",
        "Reference level": family.reference or "",
        "Estimate": (family.ratio_name or "exp(coefficient)") if exponentiate else linear,
        "Method": analysis.options.method.upper(),
        "Correlation": analysis.structure_name,
        "Alpha": ", ".join(f"{each:.3f}" for each in alphas) if len(alphas) <= 3 else f"{len(alphas)} values",
        "Standard errors": analysis.kind(std_err),
        "Observations": format_counts((each.n_rows for each in panels), ","),
        "Clusters": format_counts((each.n_clusters for each in panels), ","),
        **analysis.extension.facts(),
    }
    if len(fit) > 1:
        facts["Missing data"] = f"{len(fit)} imputations"
    return _numbered((name, text) for name, text in facts.items() if text)


def _remark(fit: Sequence[Analysis]) -> str:
    point = fit[0].estimate.point
    return point.correlation.remark(point.theta) if len(fit) == 1 else ""


def _doubts(fit: Sequence[Analysis]) -> Iterator[str]:
    if not all(each.estimate.converged for each in fit):
        yield "the fit did not converge."
    if any(each.estimate.at_boundary for each in fit):
        yield "alpha is at the boundary of its feasible region."


def _merge(columns: Sequence[Iterable[Row]]) -> list[Row]:
    """Return all the names, each new one just before the next that its column shares with earlier ones."""
    merged: list[Row] = []
    for names in columns:
        place = len(merged)
        for name in reversed(list(names)):
            if name in merged:
                place = merged.index(name)
            else:
                merged.insert(place, name)
    return merged
