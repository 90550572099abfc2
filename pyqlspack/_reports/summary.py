"""A fit's summary under one kind of standard error."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.notices import doubt_errors
from .._analysis.tables import correlation_table
from .._display.digits import format_counts
from .._display.rendering import Document, Section
from .._errors import QLSWarning, abridged
from .._hypotheses.wald_tests import overall_test
from .coefficients import View, coefficient_lines, view_coefficients
from .report import describe_test, write_report


class Summary(Document):
    """What `Fit.summary` returns. It prints as qlspack's summary does, and shows as HTML in a notebook.

    Attributes
    ----------
    coefficients : DataFrame
        `Estimate`, `Std.err`, `Wald` and `Pr(>|W|)`. With a `level`, the interval's limits follow `Std.err`.
    scale : DataFrame
        `Estimate` and `Std.err`: of the scale, or of the coefficients of a model for its logarithm.
    correlation : DataFrame
        `Estimate`, `Std.err`, and the interval's limits `2.5 %` and `97.5 %`. At a boundary the last three are NaN.
    """

    def __init__(self, analysis: Analysis, kind: str, notices: Sequence[QLSWarning], view: View) -> None:
        self.coefficients: pd.DataFrame = view_coefficients([analysis], kind, view)
        self.scale: pd.DataFrame = analysis.extension.scale_table(analysis.nuisance_variances, kind)
        self.correlation: pd.DataFrame = correlation_table(analysis, kind)
        tables = self.coefficients, self.scale, self.correlation
        super().__init__(write_report(analysis, kind, tables, [*notices, *doubt_errors(analysis, kind)], view))


class PooledSummary(Document):
    def __init__(
        self, analyses: Sequence[Analysis], kind: str, notices: Sequence[Sequence[QLSWarning]], view: View
    ) -> None:
        first, overall = analyses[0], overall_test(analyses, kind)
        self.coefficients = view_coefficients(analyses, kind, view)
        family, labels = first.estimate.point.family, first.source.description.labels
        remarks = family.remarks(str(first.design.terms.response), labels) if labels else []
        test = [f"Overall test (D1): {describe_test(overall)}"] if overall else []
        sections: list[Section] = [
            [f"Pooled by Rubin's rules over {len(analyses)} imputations of:", first.options.call],
            [
                f"Family: {family.name}   Link: {family.link.name}",
                *remarks,
                f"Standard errors: {kind} within imputations",
            ],
            [*coefficient_lines(first, self.coefficients, view), *test],
            list(_pooled_facts(analyses)),
            list(_pooled_doubts([[*own, *doubt_errors(each, kind)] for each, own in zip(analyses, notices)])),
        ]
        super().__init__(sections)


def _pooled_facts(analyses: Sequence[Analysis]) -> Iterator[str]:
    alphas = [f"{each:.4f}" for each in np.mean([each.alpha for each in analyses], axis=0)]
    yield f"Correlation: Structure = {analyses[0].structure_name}" + (
        f", mean alpha = {abridged(alphas, 8)}" if alphas else ""
    )
    panels = [each.estimate.model.panel for each in analyses]
    clusters, rows = format_counts(each.n_clusters for each in panels), format_counts(each.n_rows for each in panels)
    yield f"Number of clusters: {clusters}   Number of observations: {rows}"


def _pooled_doubts(said: Sequence[Sequence[QLSWarning]]) -> Iterator[str]:
    """Give the warnings of the first fit that has each sort, and count the fits that have it."""
    for sort in dict.fromkeys(type(notice) for own in said for notice in own):
        having = [found for own in said if (found := [notice for notice in own if type(notice) is sort])]
        yield from (f"Warning, in {len(having)} of {len(said)} fits: {notice}" for notice in having[0])
