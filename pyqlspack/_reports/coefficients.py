"""The table of coefficients in a summary."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.tables import coefficient_quantities, coefficient_table, interval_table
from .._display.digits import format_degrees, format_estimates, format_p, format_statistic, stars
from .._display.rendering import WIDTH, Table
from .._errors import listing


class View(NamedTuple):
    """The level of any intervals, and whether the estimates are shown as ratios."""

    level: float | None = None
    exponentiate: bool = False


def view_coefficients(analyses: Sequence[Analysis], kind: str, view: View) -> pd.DataFrame:
    quantities, names = coefficient_quantities(analyses, kind), analyses[0].coefficients.names
    table = coefficient_table(quantities, names)
    limits = pd.DataFrame() if view.level is None else interval_table(quantities, names, view.level)
    for place, name in enumerate(limits, 2):
        table.insert(place, name, limits[name].to_numpy())
    if view.exponentiate:
        table[["Estimate", *limits]] = np.exp(table[["Estimate", *limits]])
    return table


def coefficient_lines(analysis: Analysis, table: pd.DataFrame, view: View) -> Iterator[str | Table]:
    formats: dict[str, Callable[[Any], Iterable[str]]] = {
        "Estimate": format_estimates,
        "Std.err": partial(format_estimates, most=6),
        "Wald": partial(map, format_statistic),
        "df": partial(map, format_degrees),
        "fmi": partial(map, "{:.2f}".format),
        "Pr(>|W|)": partial(map, format_p),
    }
    if view.level is not None:  # Fewer digits make room for the limits.
        formats |= dict.fromkeys(table.columns[:4], partial(format_estimates, least=3, most=4))
    columns = [table.index, *(formats[name](table[name]) for name in table), map(stars, table["Pr(>|W|)"])]
    aliased = analysis.coefficients.aliased
    whole = Table(["", *table.columns, ""], [list(row) for row in zip(*columns)])
    if view.level is not None and sum(whole.widths) - 2 > WIDTH:  # The p-value says as much as the statistic.
        whole = whole.with_columns([k for k, name in enumerate(whole.headings) if name != "Wald"])
    slopes = len(table) - len(analysis.estimate.point.family.thresholds)
    if slopes < len(table):
        yield "Thresholds:"
        yield whole._replace(rows=whole.rows[slopes:]).with_columns(range(3 if view.level is None else 5))
    if slopes:
        yield (
            f"Coefficients ({len(aliased)} dropped as aliased: {listing(aliased, 12)}):" if aliased else "Coefficients:"
        )
        yield from _by_level(analysis, whole._replace(rows=whole.rows[:slopes]))
        yield "---"
        yield "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"
    if view.exponentiate:
        ratio = analysis.estimate.point.family.ratio_name
        yield f"Estimates are exponentiated{f', so that a slope is its {ratio}' if ratio else ''}. Std.err is not."


def _by_level(analysis: Analysis, table: Table) -> Iterator[str | Table]:
    family, width = analysis.estimate.point.family, len(analysis.coefficients.column_names)
    if not family.predictors:
        yield table
    for place, level in enumerate(family.predictors):
        yield f"{analysis.design.terms.response} = {level}, against {family.reference}:"
        yield table._replace(rows=table.rows[place * width : (place + 1) * width])
