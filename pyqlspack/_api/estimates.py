"""The one result of means, trends, margins and contrasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.tables import test_table
from .._display.rendering import Printable, Section
from .._errors import QLSError
from .._inference.wald import check_level
from .._public import public

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._means.labelled import LabelledEstimates
    from .._reports.estimates import FitContext


class Estimates(Printable):
    """Labelled functions of the coefficients, with errors, intervals and tests. It prints as a table with notes.

    Where a method takes `level` or `std_err`, None means those that the estimates were made with.
    """

    _noun, _advice = "Estimates", "attribute of estimates"

    def __init__(self, labelled: LabelledEstimates, level: float, std_err: str | None, origin: FitContext) -> None:
        self._level, self._kind, self._origin = check_level(level), origin.kind(std_err), origin
        self._labelled = replace(labelled, quantities=labelled.quantities.under(self._kind))
        self._known = np.flatnonzero(labelled.defects.are_estimable)

    def _again(self, labelled: LabelledEstimates, level: float | None, std_err: str | None) -> Estimates:
        return Estimates(labelled, self._level if level is None else level, std_err or self._kind, self._origin)

    @cached_property
    @public
    def _numbers(self) -> pd.DataFrame:
        from .._means.intervals import infer

        return infer(self._labelled, self._level)

    def tidy(self, *, level: float | None = None, std_err: str | None = None) -> pd.DataFrame:
        """Return the labels, then `estimate`, `std.error`, `df`, `conf.low`, `conf.high`, `statistic` and `p.value`.

        `statistic` is the estimate over its error, before any back-transformation. A label that has the name of one of
        these columns gets a `_` after it.
        """
        own = self if level is None and std_err is None else self._again(self._labelled, level, std_err)
        labels = self._labelled.labels.rename(columns={name: f"{name}_" for name in own._numbers})
        return pd.concat([labels, own._numbers], axis=1)

    def contrast(
        self,
        method: Any = None,
        *,
        interaction: Any = None,
        adjust: str | None = None,
        ratio: bool = False,
        ref: Any = None,
        by: Any = ...,
        simple: Any = None,
        level: float | None = None,
        std_err: str | None = None,
    ) -> Estimates:
        """Compare the rows, within each `by` group.

        Parameters
        ----------
        method : str or dict
            "pairwise", "revpairwise", "trt.vs.ctrl", "trt.vs.ctrlk", "consec", "poly" or "eff" (the default), or a
            dict from labels to weights: a list in the rows' order, or a dict or Series by level.
        interaction : str or list, optional
            A method for every compared column, or one for each, whose contrasts are multiplied: "revpairwise" on two
            columns of two levels gives a difference in differences.
        adjust : {"none", "tukey", "bonferroni", "sidak", "holm", "fdr", "mvt"}, optional
            By default "tukey" for all pairs, "mvt" for "trt.vs.ctrl" and "consec", and otherwise "none".
        ratio : bool
            Whether to divide the estimates as they are shown. Without it, contrasts of back-transformed log or logit
            means are ratios or odds ratios, and all others are differences.
        ref : optional
            The control of "trt.vs.ctrl": a level, or its place from 1 if the levels are not numbers.
        by : str, list of str or None, optional
            The columns within which to compare, in place of the present ones. None compares all the rows.
        simple : str or list of str, optional
            The columns to compare, within all the others.
        """
        from .._means import contrasting

        labelled = contrasting.regroup(self._labelled, by, simple)
        return self._again(contrasting.contrast(labelled, method, interaction, ref, adjust, ratio), level, std_err)

    def pairs(
        self,
        *,
        reverse: bool = False,
        adjust: str | None = None,
        ratio: bool = False,
        by: Any = ...,
        simple: Any = None,
        level: float | None = None,
        std_err: str | None = None,
    ) -> Estimates:
        """Return `contrast("pairwise")`, or with `reverse`, `contrast("revpairwise")`."""
        method = "revpairwise" if reverse else "pairwise"
        return self.contrast(method, adjust=adjust, ratio=ratio, by=by, simple=simple, level=level, std_err=std_err)

    def vcov(self, std_err: str | None = None) -> pd.DataFrame:
        """Return the variance matrix of the estimates as they are shown."""
        from .._means.contrast_methods import MOST_CONTRASTS
        from .._reports.estimates import row_names

        names = row_names(self._labelled.labels)
        if len(names) > MOST_CONTRASTS:
            raise QLSError(f"{len(names):,} rows are too many for a matrix. Choose fewer in at=.")
        quantities = self._again(self._labelled, None, std_err)._labelled.quantities
        slopes = np.full(len(names), np.nan)
        slopes[self._known] = self._labelled.scale.show(quantities.values)[1][self._known]
        return pd.DataFrame(quantities.variance() * np.outer(slopes, slopes), index=names, columns=names)

    def test(self, std_err: str | None = None) -> pd.DataFrame:
        """Test that all the estimable rows are 0, or all the ratios 1. The columns are those of `Fit.anova`."""
        quantities = self._again(self._labelled, None, std_err)._labelled.quantities
        return test_table([quantities.taken(self._known).independent().test()], ["all rows"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw means with intervals, a line for each group over time; or contrasts as a forest. Return the axes.

        Ten or more values of a numeric column give a curve in a band. A further `by` gives panels, of which the first
        is returned; on `ax`, it gives more lines instead.
        """
        from .._reports.estimates_figure import plot_estimates

        return plot_estimates(self._labelled, self._numbers, self._level, self._origin, ax)

    def _document(self) -> Sequence[Section]:
        from .._reports.estimates import report_estimates

        return report_estimates(self._labelled, self._numbers, self._level, self._kind, self._origin)


def estimates_of(
    analyses: Sequence[Analysis], labelled: LabelledEstimates, level: float, std_err: str | None
) -> Estimates:
    from .._reports.estimates import FitContext

    if len(analyses) > 1:
        labelled = replace(labelled, notes=[*labelled.notes, f"Pooled over {len(analyses)} imputations."])
    return Estimates(labelled, level, std_err, FitContext.of(analyses))
