"""Fits to imputed data sets, pooled into one result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from .._columns.blame import blaming
from .._columns.ids import read_ids
from .._columns.labels import label
from .._columns.reading import Column
from .._display.rendering import Document, Section
from .._errors import QLSError, listing, without_numpy_warnings
from .._estimation.block import Block
from .._formula.environment import columns_named
from .._sums import First
from .analysis import Analysis
from .answers import Answers
from .fit import Fit
from .report import coefficient_lines, describe_test
from .tables import coefficient_table
from .testing import overall_test

_SAMPLE = 2000


class PooledFit(Answers):
    """What `pool` returns. It prints its summary, and shows it as HTML in a notebook.

    It has `formula`, `nobs`, `n_clusters`, `coef`, `se`, `vcov`, `confint`, `tidy`, `wald_test`, `anova`, `contrast`,
    `emmeans`, `emtrends`, `margins` and `slopes`, as a `Fit` does. `tidy` gains `df` and `fmi`.
    """

    _noun = "A pool of fits"

    def __init__(self, fits: Sequence[Fit]) -> None:
        super().__init__([fit._analysis for fit in fits])
        self._fits = fits

    @property
    def alpha(self) -> pd.Series:
        """The mean of the correlation parameters over the imputations."""
        return pd.concat([fit.alpha for fit in self._fits], axis=1).mean(axis=1).rename("alpha")

    @without_numpy_warnings
    def summary(self, std_err: str | None = None) -> _Summary:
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
                f"Number of clusters: {self.n_clusters}   Number of observations: {self.nobs}",
            ],
            list(self._doubts(kind)),
        ]
        return _Summary(table, sections)

    def _doubts(self, kind: str) -> Iterator[str]:
        """Give the warnings of the first fit that has each sort, and count the fits that have it."""
        said = [[*fit._notices, *fit._analysis.variances.notices.get(kind, ())] for fit in self._fits]
        for sort in dict.fromkeys(type(notice) for own in said for notice in own):
            having = [found for own in said if (found := [notice for notice in own if type(notice) is sort])]
            yield from (f"Warning, in {len(having)} of {len(said)} fits: {notice}" for notice in having[0])


class _Summary(Document):
    def __init__(self, coefficients: pd.DataFrame, sections: Sequence[Section]) -> None:
        super().__init__(sections)
        self.coefficients = coefficients


@without_numpy_warnings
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
    first, *others = (fit._analysis for fit in fits)
    for place, other in enumerate(others, 2):
        for (what, ours), theirs in zip(_identity(first).items(), _identity(other).values()):
            if ours != theirs:
                raise QLSError(
                    f"pool needs fits that differ only in their imputed values, but fits 1 and {place} differ in "
                    f"their {what}. Make the same call on each completed data set."
                )
    _refuse_different_bases(first, others)
    return PooledFit(fits)


def _identity(analysis: Analysis) -> dict[str, object]:
    options, design, model = analysis.options, analysis.design, analysis.estimate.model
    return {
        "formula": (str(design.terms.response), design.terms.right_side),
        "family": repr(options.family),
        "method": (options.method, options.moments, analysis.stage),
        "correlation": repr(options.correlation),
        "std_err": options.std_err,
        "levels": (
            analysis.coefficients.names,
            analysis.source.description.labels,
            [each.levels for each in design.codings.values()],
        ),
        "rows": model.blocks.sum(_sizes_by_id),
    }


def _sizes_by_id(block: Block) -> int:
    """Return a sum that tells apart fits whose clusters or sizes differ."""
    clusters = block.clusters
    hashes = read_ids(Column(pd.Series(clusters.ids).map(label))).hashes() >> np.uint64(40)
    return int(hashes.astype(np.int64) @ clusters.sizes)


def _refuse_different_bases(first: Analysis, others: Sequence[Analysis]) -> None:
    """Build the same rows as each fit would, and compare."""
    names = list(
        dict.fromkeys(name for node in first.new_rows.nodes for name in columns_named(node, first.source.names))
    )
    columns, weights = first.source.sum_used(names, lambda rows: First(next(rows.pieces(names, _SAMPLE)))).value
    with blaming("the terms in pool()"):
        built = [
            each.basis.restore(each.new_rows.without_offset().build_all(columns, len(weights)).x.dense())
            for each in (first, *others)
        ]
    differs = (np.ptp(built, axis=0) > 1e-8 * np.abs(built).max(axis=(0, 2))[:, None] + 1e-10).any(axis=1)
    if terms := [
        first.design.terms.label(term) for term, span in first.coefficients.spans.items() if differs[span].any()
    ]:
        raise QLSError(
            f"The columns of {listing(terms)} are learnt from imputed values, so their coefficients mean something "
            "else in each fit. Fix the basis in the formula, as in poly(x, 2, raw = TRUE), "
            "ns(x, knots = c(40, 60), Boundary.knots = c(20, 80)) or I(x - 50)."
        )
