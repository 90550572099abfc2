"""Tests of the form of the mean, along each numeric column of the formula and along the linear predictor."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._columns.frames import Frame
from .._columns.values import Factor, Logical, numbers
from .._errors import ConvergenceWarning, DataWarning, QLSError, listing, suggest, warn
from .._estimation.point import Point
from .._formula.calculus.operations import row_sources
from .._formula.environment import columns_named_by
from .._inference.diagnostics.cumulative_residuals import Paired, Process, cumulative_residuals
from .._model_frame.used_rows import UsedRows
from .._options.options import check_draws, check_seed
from .._types import Array

LINK = "link"
# What a column of that name is called, to tell it from the linear predictor.
_QUOTED_LINK = f"`{LINK}`"


def assess(analysis: Analysis, terms: Any, draws: int, seed: int | None) -> pd.DataFrame:
    draws, seed = check_draws(draws), check_seed(seed)
    found = processes(analysis, terms, "terms")
    untested = [name for name, process in found.items() if process is None]
    if untested and terms is not None:
        warn([DataWarning(f"{nothing_to_test(untested)} The table has NaN there; terms= chooses its rows.")])
    rows = [
        (np.nan, np.nan) if each is None else (each.statistic, each.p_value(draws, seed)) for each in found.values()
    ]
    table = pd.DataFrame(rows, list(found), ["statistic", "p.value"])
    return table.assign(note=["nothing to test" * (name in untested) for name in found]) if untested else table


def nothing_to_test(names: Sequence[str]) -> str:
    return f"There is nothing to test along {listing(names)}: the model already gives each value its own mean."


def processes(analysis: Analysis, terms: Any, argument: str) -> dict[str, Process | None]:
    """Return the cumulative residuals along each of the terms, which were given as the `argument`."""
    _refuse_fit(analysis)
    estimate, chosen = analysis.estimate, _choose(analysis, terms, argument)
    if not estimate.converged:
        warn([ConvergenceWarning("The fit did not converge, so the test of lack of fit is unreliable.")])
    labels = [each for each in chosen if each != LINK]
    if names := [_column_name(each) for each in labels]:
        blocks = analysis.source.beside(estimate.model, analysis.basis, partial(_read, names))
    else:
        blocks = estimate.model.blocks.map(lambda block: (block, np.empty(0)))
    readers = {label: partial(_column, k) for k, label in enumerate(labels)}
    readers[LINK] = partial(_predictor, estimate.point)
    return {label: cumulative_residuals(estimate, blocks, readers[label]) for label in chosen}


def holds_dates(analysis: Analysis, label: str) -> bool:
    """Say whether a column's cuts are days since 1970."""
    name = _column_name(label)
    return bool(analysis.source.sum_used([name], lambda rows: rows.read(name).series.dtype.kind == "M"))


def _column_name(label: str) -> str:
    return LINK if label == _QUOTED_LINK else label


def _refuse_fit(analysis: Analysis) -> None:
    estimate = analysis.estimate
    if not estimate.point.family.has_mean:
        raise QLSError(
            f"assess needs one mean for each row, which the {estimate.point.family.name} family lacks. "
            'Assess a fit of one level against the rest, with family="binomial".'
        )
    if analysis.extension.equation.is_penalised:
        raise QLSError(
            'assess does not go with penalty="firth", which moves the residuals away from 0 on purpose. '
            "Use fit.update(penalty=None), or add a term and test it."
        )
    if estimate.diverged:
        raise QLSError("assess needs coefficients that solve their equation, and this fit has none. See its summary.")
    if estimate.is_exact:
        raise QLSError("The formula fits the response exactly, which leaves no residuals to assess.")


def _choose(analysis: Analysis, terms: Any, argument: str) -> list[str]:
    given = [terms] if isinstance(terms, str) else terms
    if given is not None and not (
        isinstance(given, list | tuple | pd.Index) and len(given) and all(isinstance(each, str) for each in given)
    ):
        raise QLSError(f'{argument} takes a column\'s name, "link", or a list of them, not {terms!r}.')
    choices = [*(_QUOTED_LINK if name == LINK else name for name in _numeric_columns(analysis)), LINK]
    for name in () if given is None else given:
        if name not in choices:
            raise QLSError(
                f"{argument} has {name!r}, which is no numeric column of the formula.{suggest(name, choices)} "
                f"Choose from {listing(choices, 12)}."
            )
    return choices if given is None else list(dict.fromkeys(given))


def _numeric_columns(analysis: Analysis) -> list[str]:
    """List the columns of numbers or dates that the terms read row by row."""
    source = analysis.source
    nodes = [analysis.design.terms.variables[k] for k in source.request.used_variables]
    named = columns_named_by(nodes, source.names)
    evaluator = analysis.new_rows.evaluator(Frame.of(dict.fromkeys(named), 0))
    read = {name for node in nodes for name in row_sources(node, evaluator)}
    names = [name for name in named if name in read]
    labelled = source.sum_used(
        names, lambda rows: {name for name in names if isinstance(rows.read(name).value, Factor | Logical)}
    )
    return [name for name in names if name not in labelled]


def _read(names: Sequence[str], rows: UsedRows) -> Array:
    return np.array([numbers(rows.read(name).value) for name in names])


def _column(place: int, paired: Paired) -> Array:
    return paired[1][place]


def _predictor(point: Point, paired: Paired) -> Array:
    return point.predictor(paired[0])
