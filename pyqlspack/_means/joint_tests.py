"""Tests of terms by their interaction contrasts on the reference grid, which no coding changes: SAS's Type 3."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.coefficients import Coefficients
from .._analysis.tables import test_table
from .._columns.values import Factor, all_numbers
from .._errors import DataWarning, QLSError, listing, warn
from .._inference.quantities import Delta, Quantities
from .._inference.wald import Test
from .cells import Cells
from .contrasting import contrast
from .emmeans import linear_predictors
from .labelled import LabelledEstimates
from .predictors import Predictors, Setting
from .reference_grid import ReferenceGrid
from .scales import Scale
from .specs import read_names


class _Effect(NamedTuple):
    """Contrasts among the values of the `compared` columns, within each combination of the `outer` ones."""

    compared: list[str]
    outer: list[str]


def joint_tests(
    analyses: Sequence[Analysis], by: Any, kind: str, judge: Callable[[str, Quantities], Test]
) -> pd.DataFrame:
    """`judge` tests that some independent quantities, of the term named, are 0."""
    predictors = Predictors(analyses)
    within, cells = read_names(by, predictors.names, "by"), Cells(predictors)
    _refuse_merging_factors(predictors)
    groups = ReferenceGrid(cells, [], within, {}).labels[within].drop_duplicates()
    effects, tests, reduced = _effects(cells, within), {}, []
    if not effects:
        raise QLSError("joint_tests has no term to test: every column of the formula is in by=, or there is none.")
    for name, effect in effects.items():
        found = _contrasts(cells, effect, within, kind)
        for place, (_, group) in enumerate(groups.iterrows() if within else [(0, pd.Series())]):
            rows = np.flatnonzero((found.labels[within] == group).all(axis=1))
            defects = found.defects.taken(rows)
            estimable = found.quantities.taken(rows).combined(defects.estimable_span()).independent()
            tests[place, name] = judge(name, estimable.each(partial(_of_every_predictor, analyses[0].coefficients)))
            reduced += [] if defects.are_estimable.all() else [name]
    if names := listing(dict.fromkeys(reduced)):
        warn([DataWarning(f"Some cells are empty, so only the estimable contrasts of {names} are tested.")])
    keys = sorted(tests, key=lambda key: key[0])
    table = test_table([tests[key] for key in keys], [name for _, name in keys])
    if not within:
        return table
    levels = [groups[name].iloc[[place for place, _ in keys]] for name in within]
    return table.set_index(pd.MultiIndex.from_arrays([*levels, table.index.rename("term")]))


def _refuse_merging_factors(predictors: Predictors) -> None:
    """Contrasts among columns' values are no test of a factor that merges their combinations, as factor(a > b) does."""
    design = predictors.analyses[0].design
    for variable, node in zip(design.factors, predictors.factors):
        if len(own := predictors.sources([node])) > 1:
            sizes = [len(predictors.levels(name).values) if predictors.has_levels(name) else math.inf for name in own]
            if math.prod(sizes) > len(design.levels_of(variable) or ()):
                raise QLSError(
                    f"{node} has no level for each combination of its columns, so joint_tests cannot part their "
                    "effects. Compute it as a column first, or write the interaction with *."
                )


def _effects(cells: Cells, by: Sequence[str]) -> dict[str, _Effect]:
    """Return an effect for each set of columns that some term reads, by its name."""
    predictors, found = cells.predictors, {}
    sets = [*dict.fromkeys(term - set(by) for term in predictors.terms), frozenset()]
    for term in filter(None, sets):
        own = [name for name in predictors.names if name in term]
        nests = {each for name in own for each in cells.nests.get(name, ())} - set(by)
        # As in R's coding, a column is compared only where the formula has the term without it.
        if compared := [name for name in own if term - {name} in sets and name not in nests]:
            found[term] = _Effect(
                compared, [name for name in predictors.names if name in (term | nests) - set(compared)]
            )
            continue
        for part in (part for size in range(len(own)) for part in combinations(own, size + 1)):
            outer = {each for name in part for each in cells.nests.get(name, ())} - set(by)
            effect = _Effect(
                [name for name in part if name not in outer], [name for name in predictors.names if name in outer]
            )
            found.setdefault(frozenset(part) | (outer & term), effect)
    return {_name(predictors, columns): found[columns] for columns in sorted(found, key=len)}


def _name(predictors: Predictors, columns: frozenset[str]) -> str:
    terms = predictors.analyses[0].design.terms
    labels = [terms.label(term) for term, own in zip(terms.terms, predictors.terms) if own == columns]
    return " + ".join(labels) or ":".join(name for name in predictors.names if name in columns)


def _contrasts(cells: Cells, effect: _Effect, by: Sequence[str], kind: str) -> LabelledEstimates:
    predictors = cells.predictors
    at = {
        name: _spanning_values(predictors, name)
        for name in (*effect.compared, *effect.outer)
        if name not in cells.names
    }
    means = linear_predictors(ReferenceGrid(cells, effect.compared, [*effect.outer, *by], at), kind, Scale())
    means = replace(
        means,
        quantities=means.quantities.each(_without_offset),
        by=[name for name in means.labels if name not in effect.compared],
    )
    if max(map(len, means.groups(means.by))) < 2:
        nothing = np.empty(0, dtype=int)
        return replace(means, labels=means.labels.iloc[:0], defects=means.defects.taken(nothing))
    return contrast(means, None, "consec", None, None, ratio=False)


def _of_every_predictor(coefficients: Coefficients, first: Delta) -> Delta:
    """Repeat contrasts of the first linear predictor for the others."""
    point = first.fit.estimate.point
    if not point.family.predictors:
        return first
    return _without_offset(replace(first, gradient=coefficients.padded(first.gradient[:, : point.n_columns])))


def _without_offset(means: Delta) -> Delta:
    return replace(means, values=means.gradient @ means.fit.estimate.point.beta)


def _spanning_values(predictors: Predictors, name: str) -> Setting:
    """Return as few of a covariate's values as show all that the formula's columns can do with it."""
    from scipy.linalg import qr

    values = pd.concat([predictors[name].values(), predictors[name].ends()], ignore_index=True)
    columns = np.vstack([np.ones(len(values)), *_standardised(predictors.views(name).evaluate(values))])
    triangle, order = qr(columns, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-12 * np.abs(triangle[0, 0]))
    chosen = values.iloc[np.sort(order[:rank])].reset_index(drop=True)
    return Setting(chosen, pd.Series(range(rank)))


def _standardised(views: Sequence[Any]) -> Iterator[Any]:
    for view in views:
        columns = view.codes == np.unique(view.codes)[:, None] if isinstance(view, Factor) else all_numbers(view)
        columns = np.atleast_2d(columns - columns.mean(axis=-1, keepdims=True))
        yield columns / np.maximum(np.abs(columns).max(axis=1, keepdims=True), 1e-300)
