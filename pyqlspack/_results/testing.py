"""Tables of Wald tests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._errors import BoundaryWarning, ConvergenceWarning, QLSError, QLSWarning, count, listing, warn
from .._estimation.block import Block
from .._estimation.model import Estimate
from .._estimation.stages import refit
from .._inference import wald
from .._inference.nesting import constraints_between
from .._inference.quantities import Quantities
from .._inference.variance import Variances
from .._inference.wald import Test
from .._spellings import canonical
from .._types import Array
from .analysis import Analysis
from .same_rows import refuse_different_rows
from .tables import coefficient_table, interval_table, test_table


def overall_test(analysis: Analysis, kind: str) -> Test | None:
    """Test every coefficient but the intercept."""
    rows = analysis.coefficients.rows(analysis.coefficients.slopes)
    return analysis.variances.test(kind, rows) if len(rows) else None


def wald_test(quantities: Quantities, label: str, level: float) -> pd.DataFrame:
    table = test_table([quantities.test()], [label])
    if len(quantities.values) > 1:
        return table
    estimate = coefficient_table(quantities, [label])[["Estimate", "Std.err"]]
    return pd.concat([estimate, interval_table(quantities, [label], level), table], axis=1)


def anova(analysis: Analysis, kind_of_table: object) -> pd.DataFrame:
    if isinstance(kind_of_table, str):
        kind_of_table = int(canonical("anova type", kind_of_table))
    if kind_of_table not in (1, 2, 3):
        raise QLSError(f"anova's type is 1 (sequential), 2 or 3, not {kind_of_table!r}.")
    terms = analysis.design.terms
    tests = _sequential(analysis) if kind_of_table == 1 else _marginal(analysis, kind_of_table == 2)
    return test_table(list(tests), [terms.label(term) for term in terms.terms])


def _leading(columns: int, block: Block) -> Block:
    return replace(block, x=block.x[:columns])


def _sequential(analysis: Analysis) -> Iterator[Test]:
    """Test each term in a refit that ends with it."""
    model, design, coefficients, refits = analysis.estimate.model, analysis.design, analysis.coefficients, {}
    for term, span in coefficients.spans.items():
        fit = analysis.variances
        if span and span.stop < len(coefficients.column_names):
            fit = Variances(refit(model, model.blocks.map(partial(_leading, span.stop))), analysis.stage, fit.settings)
            refits[design.terms.label(term)] = fit.estimate
        yield fit.test(analysis.std_err, coefficients.rows(span, span.stop if span else None))
    warn(_doubt_refits(refits))


def _doubt_refits(refits: Mapping[str, Estimate]) -> Iterator[QLSWarning]:
    if failed := [term for term, estimate in refits.items() if not estimate.converged]:
        yield ConvergenceWarning(f"anova: the refit for {listing(failed)} did not converge, so its test is unreliable.")
    if strained := [term for term, estimate in refits.items() if estimate.at_boundary]:
        yield BoundaryWarning(
            f"anova: alpha reached the boundary of its feasible region in {len(strained)} of "
            f"{count(len(refits), 'refit')}, for {listing(strained)}. Try another structure."
        )


def _marginal(analysis: Analysis, respects_margins: bool) -> Iterator[Test]:
    coefficients, variances = analysis.coefficients, analysis.variances
    spans = {frozenset(term): span for term, span in coefficients.spans.items()}
    for term, span in spans.items():
        above = [column for other in spans if respects_margins and term < other for column in spans[other]]
        rows = wald.rows_given_others(
            coefficients.rows(span), coefficients.rows(above), variances.of_beta(analysis.std_err)
        )
        yield variances.test(analysis.std_err, rows)


def _with_outcome(block: Block) -> Array:
    return np.vstack([block.y, block.offsets, block.x])


def _cross_products(left: pd.DataFrame, right: pd.DataFrame) -> tuple[int, Array | None]:
    """Count the pieces whose responses or offsets differ, and return the cross-products of all columns."""
    a, b = left.to_numpy(), right.to_numpy()
    if len(a) != len(b) or not np.allclose(a[:, :2], b[:, :2], rtol=1e-12, atol=0):
        return 1, None
    both = np.hstack([a[:, 2:], b[:, 2:]])
    return 0, both.T @ both


def nested_anova(first: Analysis, second: Analysis) -> pd.DataFrame:
    """Test, in the larger fit, the constraints that give the smaller."""
    refuse_different_rows([first, second], "anova")
    small, large = sorted((first, second), key=lambda analysis: len(analysis.coefficients.names))
    if repr(small.estimate.point.family) != repr(large.estimate.point.family):
        raise QLSError("The fits are not nested: their families or links differ.")
    columns = [
        each.by_row(_with_outcome, ["y", "offset", *map(str, each.basis.columns)], may_pad=False)
        for each in (large, small)
    ]
    different, gram = large.source.sum_paired(columns[0], columns[1], _cross_products) or (1, None)
    if different or gram is None:
        raise QLSError("The fits are not nested: they need the same rows in the same order, with the same offset.")
    rows = constraints_between(gram, len(large.basis.columns))
    if rows is None or not len(rows):
        raise QLSError(
            "The fits are not nested: one must have every column of the other, and more. "
            "Use compare() to rank fits that are not."
        )
    label = f"{large.design.terms.right_side} vs {small.design.terms.right_side}"
    return test_table([large.variances.test(first.std_err, rows)], [label])
