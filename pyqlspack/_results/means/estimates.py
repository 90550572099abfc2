"""The one result of means, trends, margins and contrasts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._display import plots
from ..._display.digits import format_degrees, format_estimates, format_label, format_p
from ..._display.rendering import Printable, Section, Table
from ..._errors import QLSError
from ..._inference.multiplicity import Comparisons, adjust_family
from ..._inference.quantities import Quantities
from ..._inference.wald import check_level
from ..._public import public
from ..._types import Array
from ..tables import limit_names, test_table
from . import contrasting
from .contrast_methods import MOST_CONTRASTS
from .draft import Draft

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ADJUSTMENTS = {
    "tukey": "Intervals and p-values are adjusted by Tukey's method",
    "bonferroni": "Intervals and p-values are adjusted by Bonferroni's method",
    "sidak": "Intervals and p-values are adjusted by Sidak's method",
    "mvt": "Intervals and p-values are adjusted by the multivariate t (mvt)",
    "holm": "P-values are adjusted by Holm's method, and intervals by Bonferroni's,",
    "fdr": "P-values are adjusted for the false discovery rate, and intervals by Bonferroni's method,",
}


class Origin(NamedTuple):
    """What estimates know of their fit: how it reads `std_err`, its doubts, its event's label, and its time."""

    kind: Callable[[str | None], str]
    doubts: Sequence[str]
    event: str | None
    time: str | None


class Estimates(Printable):
    """Labelled functions of the coefficients, with errors, intervals and tests. It prints as a table with notes.

    Where a method takes `level` or `std_err`, None means those that the estimates were made with.
    """

    _noun, _advice = "Estimates", "attribute of estimates"

    def __init__(self, draft: Draft, level: float, std_err: str | None, origin: Origin) -> None:
        self._level, self._kind, self._origin = check_level(level), origin.kind(std_err), origin
        self._draft = replace(draft, quantities=draft.quantities.under(self._kind))
        self._known = np.flatnonzero(draft.defects.are_estimable)

    def _again(self, draft: Draft, level: float | None, std_err: str | None) -> Estimates:
        return Estimates(draft, self._level if level is None else level, std_err or self._kind, self._origin)

    @cached_property
    @public
    def _numbers(self) -> pd.DataFrame:
        draft = self._draft
        known = draft.quantities.taken(self._known)
        values, errors, degrees = known.values, known.errors(), known.degrees()
        # What the model's form fixes has no error, and so no test.
        statistics = values / np.where(errors > 0, errors, np.nan)
        p_values, critical = self._adjust(known, np.abs(statistics), degrees)
        shown, slopes = draft.scale.show(values)
        lower, upper = draft.scale.limits(values, np.where(errors == 0, 0, critical * errors))
        columns = {"estimate": shown, "std.error": np.abs(slopes) * errors, "df": degrees}
        columns |= {"conf.low": lower, "conf.high": upper, "statistic": statistics, "p.value": p_values}
        return pd.DataFrame(columns, index=self._known)[~np.isnan(shown)].reindex(range(len(draft.labels)))

    def _adjust(self, known: Quantities, sizes: Array, degrees: Array) -> Array:
        """Return the p-values and critical values. Each group is a family of its own."""
        draft, found = self._draft, np.full((2, len(sizes)), np.nan)
        groups = draft.numbered_by(() if draft.adjust == "none" else draft.by)[self._known]
        for group in np.unique(groups):
            rows = np.flatnonzero((groups == group) & np.isfinite(sizes + 1 / degrees))
            family = Comparisons(sizes[rows], degrees[rows], known.taken(rows).variance)
            found[:, rows] = adjust_family(draft.adjust, family, self._level)
        return found

    def tidy(self, *, level: float | None = None, std_err: str | None = None) -> pd.DataFrame:
        """Return the labels, then `estimate`, `std.error`, `df`, `conf.low`, `conf.high`, `statistic` and `p.value`.

        `statistic` is the estimate over its error, before any back-transformation. A label that has the name of one of
        these columns gets a `_` after it.
        """
        own = self if level is None and std_err is None else self._again(self._draft, level, std_err)
        labels = self._draft.labels.rename(columns={name: f"{name}_" for name in own._numbers})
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
        draft = contrasting.regroup(self._draft, by, simple)
        return self._again(contrasting.contrast(draft, method, interaction, ref, adjust, ratio), level, std_err)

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
        names = self._row_names()
        if len(names) > MOST_CONTRASTS:
            raise QLSError(f"{len(names):,} rows are too many for a matrix. Choose fewer in at=.")
        quantities = self._again(self._draft, None, std_err)._draft.quantities
        slopes = np.full(len(names), np.nan)
        slopes[self._known] = self._draft.scale.show(quantities.values)[1][self._known]
        return pd.DataFrame(quantities.variance() * np.outer(slopes, slopes), index=names, columns=names)

    def test(self, std_err: str | None = None) -> pd.DataFrame:
        """Test that all the estimable rows are 0, or all the ratios 1. The columns are those of `Fit.anova`."""
        quantities = self._again(self._draft, None, std_err)._draft.quantities
        return test_table([quantities.taken(self._known).independent().test()], ["all rows"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw means with intervals, a line for each group over time; or contrasts as a forest. Return the axes."""
        draft, title = self._draft, f"{self._draft.noun.capitalize()} and {100 * self._level:g}% interval"
        title += "".join(f"\n{each}" for each in (self._origin.event, self._scale_title()) if each)
        if draft.is_contrast or not len(draft.labels.columns):
            table = self._numbers.set_axis(self._row_names())
            return plots.draw_forest(ax, table, title, "", are_ratios=draft.scale.is_inverted and draft.is_contrast)
        numeric = [name for name in draft.labels if draft.labels[name].dtype.kind in "iufM"]
        spread = sorted(
            (name for name in numeric if draft.labels[name].nunique() > 2),
            key=lambda name: -draft.labels[name].nunique(),
        )
        along = self._origin.time if self._origin.time in draft.labels else [*spread, *draft.by, *draft.labels][0]
        others = [name for name in draft.labels if name != along]
        table = self._numbers.assign(x=draft.labels[along], line=self._row_names(others))
        legend = ", ".join(name for name in others if name not in numeric)
        return plots.draw_means(
            ax, table, str(along), title, legend, is_joined=along == self._origin.time or along in spread
        )

    def _scale_title(self) -> str | None:
        scale = self._draft.scale
        if scale.is_inverted:
            return f"of {scale.ratio.of}" if self._draft.is_contrast and scale.ratio and scale.ratio.of else None
        return scale.title and f"on the {scale.title} scale"

    def _row_names(self, columns: Sequence[str] | None = None) -> list[str]:
        labels = self._draft.labels if columns is None else self._draft.labels[list(columns)]
        parts = [
            [f"{name} = " * (labels[name].dtype.kind in "iufb") + format_label(each) for each in labels[name]]
            for name in labels
        ]
        return [", ".join(each) for each in zip(*parts)] or ["overall"] * len(labels)

    def _document(self) -> Sequence[Section]:
        return [[self._table()], list(self._notes()), [f"Warning: {doubt}" for doubt in self._origin.doubts]]

    def _table(self) -> Table:
        draft, numbers = self._draft, self._numbers
        shown = format_estimates(numbers[["estimate", "conf.low", "conf.high"]].to_numpy().ravel("F"), least=2, most=4)
        estimates, lower, upper = np.reshape(shown, (3, -1)).tolist()
        columns = [(name, [format_label(each) for each in draft.labels[name]]) for name in draft.labels] or [
            ("", ["overall"])
        ]
        labels = len(columns)
        columns += [(draft.noun, estimates), ("SE", format_estimates(numbers["std.error"], least=3, most=3))]
        if np.isfinite(numbers["df"]).any():
            columns.append(("df", [format_degrees(each) for each in numbers["df"]]))
        columns.extend(zip(limit_names(self._level), (lower, upper)))
        if draft.noun != "mean":
            columns.append(("p", [format_p(each) for each in numbers["p.value"]]))
        return Table(
            [name for name, _ in columns], [list(row) for row in zip(*(cells for _, cells in columns))], labels
        )

    def _notes(self) -> Iterator[str]:
        draft, numbers = self._draft, self._numbers
        yield from filter(None, (self._origin.event, *draft.notes, draft.scale.note()))
        yield f"Standard errors: {self._kind}."
        sizes = np.bincount(draft.numbered_by(draft.by), numbers["p.value"].notna()).astype(int)
        if draft.adjust != "none" and sizes.max() > 1:
            size = sizes.max() if sizes.min() == sizes.max() else "the"
            yield f"{_ADJUSTMENTS[draft.adjust]} for {size} comparisons{' in each group' if len(sizes) > 1 else ''}."
        if (numbers["std.error"] == 0).any():
            yield "What has an error of 0 is fixed by the model's form, and gets no test."
        if len(self._known) < len(draft.labels):
            yield "NA marks what is not estimable without the aliased columns."
        if numbers["estimate"].iloc[self._known].isna().any():
            yield f"NA marks a mean that {draft.scale.title} cannot take."
