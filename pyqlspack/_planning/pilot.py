"""A plan that takes its numbers from a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._columns.frames import Frame
from .._columns.values import Factor, numbers
from .._errors import DataWarning, QLSError, listing, suggest
from .._formula.evaluator import Evaluator
from .._formula.tree import Attached, Name
from .._model_frame.request import read_request, title
from .._options.options import Options
from .._types import Array
from .drawing import rescaling
from .rows import as_table
from .spacing import doubt_spacing, refuse_other_clock
from .study import Study, doubt_merged_kinds, refuse_without_mean, suppose
from .suppositions import FromFit, read_numbers

_OF_THE_FIT = ("id", "time", "correlation", "offset", "scale")
_CHANGES = (*_OF_THE_FIT, "coef", "alpha", "shares", "retention")


def plan_from(analysis: Analysis, data: Any, changes: Mapping[str, Any], namespace: Mapping[str, Any]) -> Study:
    _refuse(analysis, changes)
    request, point = analysis.source.request, analysis.estimate.point
    table, given = (
        _own_rows(analysis)
        if data is None
        else (_with_the_fits_levels(analysis, as_table(data)), _named_arguments(analysis, changes))
    )
    coef = analysis.coefficients.to_user @ point.beta
    coef = read_numbers("coef", changes.get("coef", {}), analysis.coefficients.names, "coefficient", coef)
    given |= {"correlation": analysis.options.correlation, "scale": _scale(analysis, changes)}
    given |= {"penalty": analysis.options.penalty}
    given |= {name: changes[name] for name in _OF_THE_FIT if name in changes}
    response = request.terms.response
    name = response.name if isinstance(response, Name) else str(response).replace("`", "")
    formula = f"{Name(name)} ~ {request.terms.right_side}"
    namespace = {**namespace, **request.environment.captured()}
    options = Options.read("qls", formula=formula, data=table.assign(**{name: 0.5}), family=point.family, **given)
    table = table.assign(**{name: _means(analysis, options, namespace, coef)})
    keeps_alpha = not changes.keys() & {"alpha", "correlation"}
    study = suppose(
        options.changed(data=table),
        table,
        namespace,
        coef=None,
        alpha=FromFit(analysis.alpha) if keeps_alpha else changes.get("alpha"),
        shares=changes.get("shares"),
        retention=changes.get("retention"),
    )
    if data is not None:
        _refuse_relearnt(analysis, study, keeps_alpha)
    if keeps_alpha:
        refuse_other_clock(analysis, study)
    doubts = _doubts(analysis, study, has_new_rows=data is not None, keeps_alpha=keeps_alpha)
    return _with_the_fits_coefficients(study.noting(doubts), dict(zip(analysis.coefficients.names, coef)))


def _refuse_relearnt(analysis: Analysis, study: Study, keeps_alpha: bool) -> None:
    """The scale and alpha belong to the fit's weights and times, which `w / mean(w)` would not give on other rows."""
    request, frame = study.source.request, study.options.data
    as_fitted, anew = analysis.new_rows.evaluator(frame), Evaluator(frame, request.environment, {})
    for node in filter(None, [request.extras.get("weights"), *(request.times if keeps_alpha else ())]):
        if isinstance(node, Name) or isinstance(value := anew.variable(node), Factor):
            continue
        if not np.allclose(numbers(value), numbers(as_fitted.variable(node)), 1e-9, 0):
            raise QLSError(
                f"{node} learns from the data, and would mean something else on the plan's rows. Compute it as a "
                "column, or write it with fixed numbers, and refit."
            )


def _doubts(analysis: Analysis, study: Study, *, has_new_rows: bool, keeps_alpha: bool) -> Iterator[DataWarning]:
    if has_new_rows and keeps_alpha:
        yield from doubt_spacing(analysis, study)
    if has_new_rows and not analysis.estimate.model.panel.ties.rows:
        yield from doubt_merged_kinds(study)
    if keeps_alpha and analysis.estimate.at_boundary:
        yield DataWarning("The fit's alpha is at a boundary, and so is poor ground for a plan. Try others as alpha=.")
    if analysis.options.dropout is not None:
        yield DataWarning(
            "A plan has no weights for dropout, and supposes that clusters leave completely at random, as retention= "
            "says. A weighted fit has larger errors, and so less power than the plan shows."
        )


def _refuse(analysis: Analysis, changes: Mapping[str, Any]) -> None:
    for name in changes.keys() - set(_CHANGES):
        raise QLSError(
            f"plan() has no argument {name!r}.{suggest(name, _CHANGES)} "
            f"A fit's plan can change {listing(_CHANGES, 12)}. "
            "For another model, use pyqlspack.plan()."
        )
    family = analysis.estimate.point.family
    refuse_without_mean(family)
    if not analysis.estimate.converged:
        raise QLSError("The fit did not converge, so its numbers are no ground for a plan. Mend the fit first.")
    if aliased := analysis.coefficients.aliased:
        raise QLSError(f"A plan has no aliased columns, and the fit dropped {listing(aliased)}. Refit without them.")
    if family.counts_successes and not analysis.source.description.is_binary:
        raise QLSError("A plan takes a binary outcome, not proportions or counts. Give one row for each trial.")
    if family.counts_successes and analysis.options.weights is not None:
        raise QLSError("A plan would take a binary outcome's weights for numbers of trials. Refit without weights.")


def _scale(analysis: Analysis, changes: Mapping[str, Any]) -> float:
    if analysis.extension.equation.has_own_scale and "scale" not in changes:
        raise QLSError("A plan has one scale, and the fit has a model for it. Give a number as scale=.")
    return 1.0 if analysis.source.description.is_binary else analysis.variances.scale * rescaling(analysis)


def _arguments(analysis: Analysis) -> dict[str, Any]:
    """Return the expressions behind the arguments that a plan shares with the fit."""
    request = analysis.source.request
    extras = {name: node for name, node in request.extras.items() if name != "subset"}
    waves = request.waves if analysis.options.waves is not None and request.structure._counts_places else None
    time = request.time or (request.times[0] if analysis.options.waves is not None and not waves else None)
    found = {"id": request.ids, "time": time, "waves": waves, **extras}
    return {name: nodes if isinstance(nodes, tuple) else (nodes,) for name, nodes in found.items() if nodes}


def _written(arguments: Mapping[str, Any]) -> dict[str, Any]:
    texts = {
        name: [node.name if isinstance(node, Attached) else title(node) for node in nodes]
        for name, nodes in arguments.items()
    }
    return {name: own if len(own) > 1 else own[0] for name, own in texts.items()}


def _named_arguments(analysis: Analysis, changes: Mapping[str, Any]) -> dict[str, Any]:
    arguments = {name: nodes for name, nodes in _arguments(analysis).items() if name not in changes}
    for name, nodes in arguments.items():
        if any(isinstance(node, Attached) for node in nodes):
            raise QLSError(f"The fit's {name} was a vector, so other rows have none. Refit with a column's name.")
    return _written(arguments)


def _with_the_fits_levels(analysis: Analysis, table: pd.DataFrame) -> pd.DataFrame:
    """Put labels in the order of the fit's categories, so that the reference level stays the same."""
    dtypes = analysis.source.description.dtypes
    categorical = {name: own for name, own in dtypes.items() if name in table and isinstance(own, pd.CategoricalDtype)}
    known = {name: own for name, own in categorical.items() if table[name].isin(own.categories).all()}
    return table.astype(dict.fromkeys(known, object)).astype(known)


def _own_rows(analysis: Analysis) -> tuple[pd.DataFrame, dict[str, Any]]:
    source = analysis.source
    if not source.in_memory:
        raise QLSError("A plan on a fit's own rows is not offered on Dask. Give one cluster of each kind as data.")
    names = source.request.columns([*source.names, *source.request.vectors])
    columns = source.sum_used(names, lambda used: {name: used.read(name).series.array for name in names})
    return pd.DataFrame(columns), _written(_arguments(analysis))


def _means(analysis: Analysis, options: Options, namespace: Mapping[str, Any], coef: Array) -> Array:
    """Code the rows as the fit did, with its levels, knots and centres, and take the offsets from the plan."""
    new_rows, point = analysis.new_rows, analysis.estimate.point
    request = read_request(options, namespace)
    frame: Frame = options.data
    own = replace(new_rows.request, extras=request.extras, environment=request.environment)
    built = replace(new_rows, request=own).build(frame)
    if len(built.places) < len(frame) or not built.defects.are_estimable.all():
        raise QLSError("The fit gives no mean for some of the plan's rows. Complete them, or leave them out.")
    beta = np.linalg.solve(analysis.coefficients.to_user, coef)
    return point.family.mean(built.x.predict(beta) + built.offset, point.cuts)


def _with_the_fits_coefficients(study: Study, coef: Mapping[str, float]) -> Study:
    """Take them to the last digit if they give the same means, and otherwise say that they are coded anew."""
    same = study.with_coef(np.array([coef.get(name, 0.0) for name in study.coefficients.names]))
    z = same.point.residuals(study.block)[0] - study.point.residuals(study.block)[0]
    if np.abs(z).max() < 1e-6 * np.sqrt(study.scale):
        return same
    notice = DataWarning(
        "The formula's terms are coded anew on the plan's rows, with other levels, centres or knots. Its "
        "coefficients are those that come nearest to the fit's means: print the plan to see them. To keep the coding, "
        "write it with fixed numbers."
    )
    return study.noting([notice])
