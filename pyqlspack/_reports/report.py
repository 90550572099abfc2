"""What a summary says, in qlspack's order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from .._analysis.analysis import Analysis
from .._correlation.protocols.panel import Need
from .._display.digits import format_correlations, format_estimates, format_p
from .._display.rendering import Section, Table
from .._errors import QLSWarning, count
from .._hypotheses.wald_tests import overall_test
from .._inference.wald import Test
from .coefficients import View, coefficient_lines

_KINDS = {
    "san.se": "sandwich",
    "jack": "approximate jackknife",
    "j1s": "one-step jackknife",
    "fij": "fully iterated jackknife",
    "model": "model-based",
    "cr1": "sandwich times m / (m - 1)",
    "cr2": "Bell-McCaffrey, with Satterthwaite's df",
    "kc": "Kauermann-Carroll",
    "md": "Mancl-DeRouen",
    "fg": "Fay-Graubard",
    "boot": "cluster bootstrap",
}
_STAGES = {"initial": "The initial fit, under independence.", "stage_one": "Stage one of QLS: alpha is still biased."}
_FEW_CLUSTERS = 30
_MOST_WORK = 2e10


def write_report(
    analysis: Analysis, kind: str, tables: Sequence[pd.DataFrame], notices: Sequence[QLSWarning], view: View
) -> list[Section]:
    coefficients, scale, correlation = tables
    sections: list[Section] = [
        ["Call:", analysis.options.call],
        list(_model_lines(analysis, kind)),
        list(_coefficient_lines(analysis, kind, coefficients, view)),
        list(_scale_lines(analysis, scale)),
        list(_correlation_lines(analysis, correlation)),
        list(_data_lines(analysis, kind)),
        list(analysis.extension.remarks(analysis.estimate, kind)),
        [f"Warning: {notice}" for notice in notices],
    ]
    return [section for section in sections if section]


def _model_lines(analysis: Analysis, kind: str) -> Iterator[str]:
    family, labels = analysis.estimate.point.family, analysis.source.description.labels
    if analysis.stage in _STAGES:
        yield _STAGES[analysis.stage]
    yield f"Family: {family.name}   Link: {family.link.name}"
    yield from family.remarks(str(analysis.design.terms.response), labels)
    detail, degrees = _KINDS[kind], analysis.variances.degrees(kind)
    if kind == "boot":
        draws = analysis.variances.draws
        detail += f", {analysis.options.draws} draws, {draws.failed} failed"
        detail += f", {draws.at_boundary} at the boundary" if draws.at_boundary else ""
    elif math.isfinite(degrees):
        detail += f", tested on t and F with {degrees} df"
    yield f"Standard errors: {kind} ({detail})"


def _coefficient_lines(analysis: Analysis, kind: str, table: pd.DataFrame, view: View) -> Iterator[str | Table]:
    yield from coefficient_lines(analysis, table, view)
    if (lone := analysis.variances.are_lone(kind, analysis.coefficients.to_user)).any():
        yield f"No error for {count(int(lone.sum()), 'coefficient')}, and no overall test: each rests on one cluster."
        return
    if kind == "cr2" and analysis.estimate.model.panel.n_clusters * len(table) ** 4 > _MOST_WORK:
        yield "Overall Wald test: left out, as its degrees of freedom are slow to find. See wald_test()."
    elif (overall := overall_test([analysis], kind)) is not None:
        yield f"Overall Wald test: {describe_test(overall)}"
        if analysis.estimate.point.family.n_cuts:
            yield "Each slope is taken to hold at every threshold: proportional_odds() tests that."


def describe_test(test: Test) -> str:
    if math.isnan(test.statistic):
        return "none, as the variance matrix is singular"
    if math.isnan(test.degrees):
        return "none, as the clusters are too few for it"
    result = f"X2 = {test.statistic:.3f} on {test.df} df"
    if math.isfinite(test.degrees):
        result = f"F = {test.f:.3f} on {test.df} and {round(test.degrees, 1)} df"
    return f"{result}, p = {format_p(test.p_value)}".replace("= <", "< ")


def _scale_lines(analysis: Analysis, table: pd.DataFrame) -> Iterator[str | Table]:
    if (heading := analysis.extension.scale_heading()) is None:
        yield f"Scale is fixed at {analysis.variances.scale:g}."
        return
    yield heading
    yield Table(
        ["", *table.columns], list(map(list, zip(table.index, *(format_estimates(table[name]) for name in table))))
    )


def _correlation_lines(analysis: Analysis, table: pd.DataFrame) -> Iterator[str | Table]:
    estimate = analysis.estimate
    yield f"Correlation: Structure = {analysis.structure_name}"
    if len(table):
        columns = [format_correlations(table[name], table["Estimate"]) for name in table]
        is_debiased = analysis.stages.debiased is not None and analysis.stage == "final"
        yield f"Estimated Correlation Parameters{' (debiased)' if is_debiased else ''}:"
        yield Table(["", *table.columns], [list(row) for row in zip(table.index, *columns)])
        if remark := estimate.point.correlation.remark(estimate.point.theta):
            yield f"Here {remark}."
        if not estimate.point.family.has_mean:
            yield "Here alpha is a working parameter, not the correlation of the outcomes."
        if estimate.at_boundary:
            yield "At the boundary alpha has no standard error or interval."
    if analysis.source.description.is_binary and analysis.structure_name != "independence":
        verdict = "violated" if analysis.violates_prentice else "respected"
        if analysis.prentice_interval is None:
            yield f"Prentice bounds: {verdict}"
        else:
            lower, upper = format_correlations(analysis.prentice_interval, analysis.prentice_interval)
            yield f"Prentice bounds: ({lower}, {upper}), {verdict}"


def _data_lines(analysis: Analysis, kind: str) -> Iterator[str]:
    estimate, panel = analysis.estimate, analysis.estimate.model.panel
    yield f"Number of clusters: {panel.n_clusters}   Maximum cluster size: {panel.largest}"
    sizes = f"min {min(panel.sizes)}, mean {panel.n_rows / panel.n_clusters:.1f}, max {panel.largest}"
    yield f"Number of observations: {panel.n_rows}   Cluster sizes: {sizes}"
    if reasons := analysis.source.description.row_counts.reasons():
        yield f"Dropped: {'; '.join(reasons)}"
    yield from analysis.source.description.notes
    yield from _layout_lines(analysis)
    yield f"{'Converged' if estimate.converged else 'Did NOT converge'} in {count(estimate.iterations, 'iteration')}."
    if panel.n_clusters < _FEW_CLUSTERS and kind not in ("kc", "md", "fg", "cr2"):
        yield f'With fewer than {_FEW_CLUSTERS} clusters, consider std_err="kc" or "md", or best, "cr2".'


def _layout_lines(analysis: Analysis) -> Iterator[str]:
    """Say where another tool, or the user, may see the clusters differently."""
    options, panel = analysis.options, analysis.estimate.model.panel
    if runs := analysis.restarted_ids:
        yield f"Ids recur in separate runs of rows. They are grouped by value; geeglm would count {runs} clusters."
    if options.time is not None and options.correlation._columns():
        yield f"time has no bearing on the {options.correlation.name} structure, except through its missing values."
    if options.debias and not len(analysis.estimate.model.correlation.parameters):
        yield f"debias has no bearing on the {options.correlation.name} structure, which has no alpha."
    if options.waves is not None:
        if options.correlation._need is Need.NOTHING and analysis.source.request.waves is None:
            yield f"waves has no bearing on the {options.correlation.name} structure."
    elif options.correlation._counts_places and (skipping := panel.count_missing_visits()):
        yield (
            f"A visit is missed in {count(skipping, 'cluster')}, and the rows on either side count as neighbours. "
            f'To leave a gap, give waves="{panel.axes[0].name}".'
        )
