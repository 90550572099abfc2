"""What is doubtful about a fit, in words."""

from __future__ import annotations

import numpy as np

from .._correlation.protocols.survey import Need
from .._errors import BoundaryWarning, ConvergenceWarning, DataWarning, PrenticeWarning, QLSWarning, count, listing
from .analysis import Analysis


def find_notices(analysis: Analysis) -> list[QLSWarning]:
    estimate, survey = analysis.estimate, analysis.estimate.model.survey
    notices: list[QLSWarning] = list(analysis.source.description.notices)
    if survey.ties.rows and estimate.model.recipe.structure._need is Need.ORDER:
        notices.append(DataWarning(f"{survey.describe_ties()} Tied rows keep their order in the data."))
    if estimate.is_exact:
        notices.append(DataWarning("The formula fits the response exactly, so the standard errors mean nothing."))
    if survey.n_clusters <= len(estimate.point.beta):
        notices.append(
            DataWarning(
                f"There are only {survey.n_clusters} clusters for {len(estimate.point.beta)} coefficients, so robust "
                "standard errors are far too small. Use fewer terms."
            )
        )
    if not estimate.converged:
        notices.append(ConvergenceWarning(_describe_nonconvergence(analysis)))
    if estimate.at_boundary:
        notices.append(BoundaryWarning(_describe_boundary(analysis)))
    if analysis.violates_prentice:
        notices.append(PrenticeWarning(_describe_prentice(analysis)))
    return notices


def _moving_terms(analysis: Analysis) -> list[str]:
    """Name the coefficients whose last step did most to the linear predictor."""
    step, names = analysis.estimate.last_step, analysis.design.names
    if step is None or not np.isfinite(step).all():
        return []
    to_user = analysis.basis.to_user
    # Each user column's length, less what the intercept explains, under the starting weights.
    columns = np.linalg.solve(to_user.T, np.linalg.inv(analysis.estimate.model.start.information.root).T)
    if analysis.design.terms.has_intercept and len(names) > 1:
        columns = columns - np.outer(columns @ columns[0], columns[0]) / (columns[0] @ columns[0])
    effects = np.abs(to_user @ step) * np.linalg.norm(columns, axis=1)
    return [names[k] for k in np.argsort(-effects) if effects[k] > 0.1 * effects.max()]


def _describe_nonconvergence(analysis: Analysis) -> str:
    moving = _moving_terms(analysis)
    if analysis.estimate.diverged:
        return (
            f"The fit did not converge: fitted means run to the edge of their range through {listing(moving)}, as "
            "under separation. Their estimates and errors mean nothing. Merge sparse levels or drop those terms."
        )
    where = f"; {listing(moving)} moved most in the last step" if moving else ""
    return (
        f"The fit did not converge in {count(analysis.estimate.iterations, 'iteration')}{where}. "
        "Raise maxiter, or try a simpler structure or the family's default link."
    )


def _describe_boundary(analysis: Analysis) -> str:
    point, structure = analysis.estimate.point, analysis.structure_name
    subject = f"alpha = {analysis.alpha.iloc[0]:.4g}" if len(point.theta) == 1 else "alpha"
    region = "feasible region"
    if len(point.theta) == 1:
        only = point.correlation.parameters[0]
        if np.isfinite(only.high - only.low) and only.report(only.low) == only.low:
            region += f" ({only.low:.4g}, {only.high:.4g})"
    if analysis.estimate.model.recipe.moments is not None:
        return (
            f"The moment estimate {subject} is outside the {region} of the {structure} structure, so the working "
            "correlation is not positive definite. qls() gives a feasible estimate."
        )
    return (
        f"The estimate reached or crossed the boundary of the {region}, and {subject} is held just inside or on it. "
        f"The {structure} structure probably does not suit the data: compare() it with others."
    )


def _describe_prentice(analysis: Analysis) -> str:
    subject = "Some fitted correlations are outside their Prentice bounds (see prentice_bounds())"
    if analysis.prentice_interval is not None:
        lower, upper = analysis.prentice_interval
        subject = f"alpha = {analysis.alpha.iloc[0]:.4g} is outside its Prentice bounds ({lower:.4g}, {upper:.4g})"
    return f"{subject}, so no binary distribution has these means and correlations. Check the terms and the structure."
