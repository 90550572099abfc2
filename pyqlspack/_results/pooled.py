"""Fits to imputed data sets, pooled into one result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from .._display.digits import format_counts
from .._display.rendering import Document, Section
from .._errors import QLSError
from .._public import public
from .answers import Answers
from .fit import Fit
from .notices import doubt_errors
from .report import coefficient_lines, describe_test
from .same_model import refuse_different_models
from .tables import coefficient_table
from .testing import overall_test


class PooledFit(Answers):
    """What `pool` returns. It prints its summary, and shows it as HTML in a notebook.

    It has `formula`, `nobs`, `n_clusters`, `coef`, `se`, `vcov`, `confint`, `tidy`, `wald_test`, `anova`,
    `joint_tests`, `contrast`, `emmeans`, `emtrends`, `margins` and `slopes`, as a `Fit` does.
    `tidy` gains `df` and `fmi`.
    """

    _noun = "A pool of fits"

    def __init__(self, fits: Sequence[Fit]) -> None:
        super().__init__([fit._analysis for fit in fits])
        self._fits = fits

    @property
    def alpha(self) -> pd.Series:
        """The mean of the correlation parameters over the imputations."""
        return pd.concat([fit.alpha for fit in self._fits], axis=1).mean(axis=1).rename("alpha")

    def summary(self, std_err: str | None = None) -> PooledSummary:
        """Return the summary. It has `coefficients`, `to_html()`, `to_latex()` and `to_markdown()`."""
        analysis, kind, m = self._analysis, self._analysis.kind(std_err), len(self._fits)
        table, overall = coefficient_table(self._coefficients(kind), self._names), overall_test(self._analyses, kind)
        family, alpha = analysis.estimate.point.family, ", ".join(f"{each:.4f}" for each in self.alpha[:8])
        labels = analysis.source.description.labels
        remarks = family.remarks(str(analysis.design.terms.response), labels) if labels else []
        sections: list[Section] = [
            [f"Pooled by Rubin's rules over {m} imputations of:", analysis.options.call],
            [
                f"Family: {family.name}   Link: {family.link.name}",
                *remarks,
                f"Standard errors: {kind} within imputations",
            ],
            [
                *coefficient_lines(analysis, table),
                *([f"Overall test (D1): {describe_test(overall)}"] if overall else []),
            ],
            [
                f"Correlation: Structure = {analysis.structure_name}"
                + f", mean alpha = {alpha}" * bool(alpha)
                + ", ..." * (len(self.alpha) > 8),
                f"Number of clusters: {format_counts(fit.n_clusters for fit in self._fits)}   "
                f"Number of observations: {format_counts(fit.nobs for fit in self._fits)}",
            ],
            list(self._doubts(kind)),
        ]
        return PooledSummary(table, sections)

    def _doubts(self, kind: str) -> Iterator[str]:
        """Give the warnings of the first fit that has each sort, and count the fits that have it."""
        said = [[*fit._notices, *doubt_errors(fit._analysis, kind)] for fit in self._fits]
        for sort in dict.fromkeys(type(notice) for own in said for notice in own):
            having = [found for own in said if (found := [notice for notice in own if type(notice) is sort])]
            yield from (f"Warning, in {len(having)} of {len(said)} fits: {notice}" for notice in having[0])


class PooledSummary(Document):
    def __init__(self, coefficients: pd.DataFrame, sections: Sequence[Section]) -> None:
        super().__init__(sections)
        self.coefficients = coefficients


@public
def pool(fits: Iterable[Fit]) -> PooledFit:
    """Pool fits to imputed data sets by Rubin's rules, with Barnard and Rubin's degrees of freedom.

    Parameters
    ----------
    fits : iterable of Fit
        The same call on each of two or more completed data sets, from any imputer.
    """
    fits = list(fits) if isinstance(fits, Iterable) else []
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise QLSError("pool takes two or more fits, as in pool(qls(formula, each, id) for each in imputed).")
    refuse_different_models([fit._analysis for fit in fits])
    return PooledFit(fits)
