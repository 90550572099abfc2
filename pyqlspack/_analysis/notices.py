"""What is doubtful about a fit, in words."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from .._correlation.protocols.panel import Need
from .._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    PrenticeWarning,
    QLSWarning,
    abridged,
    count,
    listing,
)
from .._estimation.block import Block
from .._estimation.model import Convergence, Estimate
from .._inference.diagnostics import prentice
from .analysis import Analysis

# By Markov's inequality, under 1% of sound fits have a sum of z^2 this many times its mean. In practice far fewer do.
_IMPLAUSIBLE = 100

_FAILURES = {
    Convergence.UNFINISHED: " in {iterations}; {moving} moved most in the last step. Raise maxiter.",
    Convergence.SEPARATED: (
        ": fitted means run to the edge of their range through {moving}, which is separation. Their estimates and "
        "errors mean nothing. Merge sparse levels or drop those terms{penalty}."
    ),
    Convergence.ON_EDGE: (
        ": under the {link} link the best fit puts some means on the edge of their range, where the standard errors "
        "do not hold. Use the family's default link, or fewer terms."
    ),
    Convergence.NO_MAXIMUM: (
        ": even under independence, no finite values of {moving} were found to fit best under the {link} link. "
        "Use another link, or give other values as start=."
    ),
    Convergence.NO_ROOT: (
        ": under the {structure} correlation the equations have no solution near the independence fit, and more "
        'iterations will not help. Use correlation="independence", a simpler structure or fewer terms.'
    ),
    Convergence.NO_CORRELATION: (
        ": the equations of the {structure} correlation could not be solved. Use a simpler structure or, for your "
        "own, another start and bounds."
    ),
}
_UNDERFLOW = (
    "The correlation over one unit of time is too small to show, and is reported as 0, though the closest rows are "
    "correlated. Give time in a smaller unit to see it."
)


def find_notices(analysis: Analysis) -> list[QLSWarning]:
    estimate, panel = analysis.estimate, analysis.estimate.model.panel
    notices: list[QLSWarning] = list(analysis.source.description.notices)
    correlation = estimate.model.correlation
    if panel.ties.rows and analysis.restarted_ids and not (correlation.has_levels or correlation.expects_ties):
        notices.append(
            DataWarning(
                f"{panel.describe_ties()} The ids also recur in separate runs of rows. If they restart in each "
                "site, different subjects have been merged: write id=[site, id], with those columns' names."
            )
        )
    elif panel.ties.rows and estimate.model.spec.structure._need is Need.ORDER:
        notices.append(DataWarning(f"{panel.describe_ties()} Tied rows keep their order in the data."))
    if estimate.is_exact:
        notices.append(DataWarning("The formula fits the response exactly, so the standard errors mean nothing."))
    if not estimate.converged:
        notices.append(ConvergenceWarning(_describe_nonconvergence(analysis)))
    if estimate.totals.pearson > _IMPLAUSIBLE * estimate.model.start.most_pearson:
        notices.append(DataWarning(_describe_impossible_row(estimate)))
    if estimate.at_boundary:
        notices.append(BoundaryWarning(_describe_boundary(analysis)))
    elif estimate.is_nearly_singular:
        notices.append(BoundaryWarning(_describe_near_singularity(analysis)))
    if any(each.underflows(value) for each, value in zip(estimate.point.correlation.parameters, estimate.point.theta)):
        notices.append(DataWarning(_UNDERFLOW))
    if doubt := estimate.point.correlation.doubt():
        notices.append(DataWarning(doubt))
    if analysis.violates_prentice and prentice.is_material(estimate, lambda: analysis.nuisance_variances.of_theta):
        notices.append(PrenticeWarning(_describe_prentice(analysis)))
    return list({str(each): each for each in (*notices, *analysis.extension.doubts(estimate))}.values())


def doubt_few_clusters(analysis: Analysis, kind: str) -> Iterator[QLSWarning]:
    clusters, p = analysis.estimate.model.panel.n_clusters, len(analysis.estimate.point.beta)
    if clusters <= p and kind not in ("model", "cr2"):
        yield DataWarning(
            f"There are only {clusters} clusters for {p} coefficients, so robust standard errors are far too small. "
            'Use std_err="cr2", or fewer terms.'
        )


def doubt_errors(analysis: Analysis, kind: str) -> list[QLSWarning]:
    """Return what is doubtful about one kind of standard error."""
    return [*doubt_few_clusters(analysis, kind), *analysis.variances.notices.get(kind, ())]


def _describe_nonconvergence(analysis: Analysis) -> str:
    from .._extensions.firth import find_obstacle

    estimate = analysis.estimate
    cause = _FAILURES[estimate.convergence].format(
        iterations=count(estimate.iterations, "iteration"),
        moving=listing(analysis.moving_terms) or "the coefficients",
        link=estimate.point.family.link.name,
        structure=analysis.structure_name,
        penalty="" if find_obstacle(analysis.options) else ', or give penalty="firth" for finite estimates',
    )
    return f"The fit did not converge{cause}"


def _describe_impossible_row(estimate: Estimate) -> str:
    point = estimate.point

    def worst(block: Block) -> tuple[float, Any]:
        sizes = np.abs(np.atleast_2d(point.residuals(block)[0])).max(axis=0)
        return sizes.max(), block.clusters.ids[block.clusters.owners(sizes.argmax())]

    size, cluster = max(estimate.model.blocks.gather(worst), key=itemgetter(0))
    return (
        f"A response in cluster {cluster} is all but impossible under the fit: its Pearson residual is {size:.2g}. "
        "Such a row decides the scale and the correlation, and can spoil the coefficients. Look for a miscoded "
        "covariate or offset, or use another link."
    )


def _describe_boundary(analysis: Analysis) -> str:
    point, structure = analysis.estimate.point, analysis.structure_name
    if analysis.estimate.rejected is None and (edge := point.correlation.describe_edge(point.theta)):
        return edge
    subject = f"alpha = {analysis.alpha.iloc[0]:.4g}" if len(point.theta) == 1 else "alpha"
    region = "feasible region"
    if len(point.theta) == 1:
        only = point.correlation.parameters[0]
        if np.isfinite(only.high - only.low) and only.report(only.low) == only.low:
            region += f" ({only.low:.4g}, {only.high:.4g})"
    if analysis.estimate.model.spec.moments is not None:
        return (
            f"The moment estimate {subject} is outside the {region} of the {structure} structure, so the working "
            "correlation is not positive definite. qls() gives a feasible estimate."
        )
    advice = f"The {structure} structure probably does not suit the data: compare() it with others."
    first, rejected = (
        analysis.stages.debiased or analysis.stages.stage_one or analysis.estimate,
        analysis.estimate.rejected,
    )
    is_shrunk = bool((np.abs(point.theta) < np.abs(first.point.theta)).all())
    source = "stage one's estimate, shrunk towards independence" if is_shrunk else "stage one's estimate"
    if rejected is None:
        fate = source if is_shrunk else "held there"
        return f"The estimate reached the boundary of the {region}, and {subject} is {fate}. {advice}"
    root = abridged([f"{value:.4g}" for value in point.correlation.report(rejected)], 6)
    return f"Stage two's root ({root}) is outside the {region}, so {subject} is {source}. {advice}"


def _describe_near_singularity(analysis: Analysis) -> str:
    return (
        f"The {analysis.structure_name} working correlation is nearly singular, with an eigenvalue under 0.01, so the "
        "coefficients may be imprecise. compare() it with other structures."
    )


def _describe_prentice(analysis: Analysis) -> str:
    subject = "Some fitted correlations are outside their Prentice bounds (see prentice_bounds())"
    if analysis.prentice_interval is not None:
        lower, upper = analysis.prentice_interval
        subject = f"alpha = {analysis.alpha.iloc[0]:.4g} is outside its Prentice bounds ({lower:.4g}, {upper:.4g})"
    return (
        f"{subject}: no binary data have exactly these means and correlations. GEE programs give "
        "the same numbers without a check. If the formula is right, the coefficients and their robust errors still "
        "hold, but alpha is only a working value and model-based errors are doubtful."
    )
