"""Tests of terms, and of one fit against another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.same_rows import find_constraints, refuse_different_rows
from .._analysis.tables import test_table
from .._errors import BoundaryWarning, ConvergenceWarning, QLSError, QLSWarning, count, listing, warn
from .._estimation.block import Block
from .._estimation.design.columns import Columns
from .._estimation.model import sum_totals
from .._estimation.refitting import refit
from .._inference.pooling import pooled
from .._inference.quantities import Delta, Quantities
from .._inference.score import score_test, spanning_columns
from .._inference.variance import Variances
from .._inference.wald import Test, given_others
from .._spellings import canonical
from .._types import Array
from .wald_tests import of_columns


def _wants_score(analyses: Sequence[Analysis], test: str) -> bool:
    is_score = canonical("test", test) == "score"
    if is_score and len(analyses) > 1:
        raise QLSError('Score tests cannot be pooled over imputations. Use test="wald".')
    if is_score:
        analyses[0].extension.refuse_score_test()
    return is_score


def anova(analyses: Sequence[Analysis], kind_of_table: object, test: str) -> pd.DataFrame:
    if isinstance(kind_of_table, str):
        kind_of_table = int(canonical("anova type", kind_of_table))
    if kind_of_table not in (1, 2, 3):
        raise QLSError(f"anova's type is 1 (sequential), 2 or 3, not {kind_of_table!r}.")
    terms, refits = analyses[0].design.terms, Refits()
    if _wants_score(analyses, test):
        tests = [_score_term(analyses[0], term, kind_of_table, refits) for term in terms.terms]
    elif kind_of_table == 1:
        tests = [pooled([_added_last(each, term, refits) for each in analyses]).test() for term in terms.terms]
    else:
        tests = [_given_others(analyses, term, respects_margins=kind_of_table == 2) for term in terms.terms]
    warn([*refits.doubts(), *(_doubt_coding(analyses[0]) if kind_of_table == 3 else ())])
    return test_table(tests, [terms.label(term) for term in terms.terms])


def _doubt_coding(analysis: Analysis) -> Iterator[QLSWarning]:
    """A term within an interaction is tested where the interaction's other columns are 0."""
    design, centred = analysis.design, _centred_variables(analysis)

    def is_balanced(part: tuple[int, bool]) -> bool:
        table = design.codings[part].table
        return part[0] in centred if table is None else bool(np.allclose(table.sum(axis=1), 0))

    doubtful = [
        design.terms.label(term)
        for term in design.terms.terms
        for other, parts in zip(design.terms.terms, design.parts)
        if set(term) < set(other) and not all(is_balanced(part) for part in parts if part[0] not in term)
    ]
    if doubtful:
        yield QLSWarning(
            f"anova(type=3) tests {listing(dict.fromkeys(doubtful))} at the reference level, or the 0, of what they "
            "interact with, so the test depends on the coding. For SAS's Type 3, use joint_tests()."
        )


def _centred_variables(analysis: Analysis) -> set[int]:
    """Return the variables that are terms of their own, with columns whose means are 0."""
    basis = analysis.basis

    def moments(block: Block) -> Array:
        x = basis.restore(block.x.dense())
        return np.array([x.sum(axis=1), np.abs(x).sum(axis=1)])

    totals, sizes = analysis.estimate.model.blocks.sum(moments)
    spans = analysis.coefficients.spans
    return {term[0] for term, span in spans.items() if len(term) == 1 and (np.abs(totals) <= 1e-8 * sizes)[span].all()}


def choose_test(analyses: Sequence[Analysis], test: str, refits: Refits) -> Callable[[str, Quantities], Test]:
    """Return the test of some independent combinations of the coefficients, given their name."""

    def by_score(name: str, quantities: Quantities) -> Test:
        rows = quantities.parts[0].gradient
        return _score(analyses[0], name, rows[:0], rows, refits)

    return by_score if _wants_score(analyses, test) else lambda _, quantities: quantities.test()


class Refits:
    """Fits a model again in other columns, and remembers what went wrong."""

    def __init__(self) -> None:
        self.count = 0
        self.failed: list[str] = []
        self.strained: list[str] = []

    def __call__(self, analysis: Analysis, name: str, change: Callable[[Columns], Columns]) -> Variances:
        model = analysis.estimate.model
        stages = refit(model, model.blocks.map(lambda block: block.with_columns(change)))
        fit = Variances(stages, analysis.stage, analysis.variances.settings)
        self.count += 1
        self.failed += [] if fit.estimate.converged else [name]
        self.strained += [name] if fit.estimate.at_boundary else []
        return fit

    def doubts(self) -> Iterator[QLSWarning]:
        if self.failed:
            names = listing(dict.fromkeys(self.failed))
            yield ConvergenceWarning(f"anova: the refit for {names} did not converge, so its test is unreliable.")
        if self.strained:
            yield BoundaryWarning(
                f"anova: alpha reached the boundary of its feasible region in {len(self.strained)} of "
                f"{count(self.count, 'refit')}, for {listing(dict.fromkeys(self.strained))}. Try another structure."
            )


def _added_last(analysis: Analysis, term: tuple[int, ...], refits: Refits) -> Delta:
    """Return a term's coefficients in a refit that ends with it."""
    coefficients, kind = analysis.coefficients, analysis.std_err
    span = coefficients.spans[term]
    if not span or span.stop == len(coefficients.column_names):
        return analysis.linear(coefficients.rows(span), kind)
    fit = refits(analysis, analysis.design.terms.label(term), lambda x: x.leading(span.stop))
    fit.settings = replace(fit.settings, to_user=coefficients.to_user_from(analysis.basis.leading(span.stop)))
    rows = coefficients.rows(span, span.stop)
    return Delta(rows @ fit.estimate.point.beta, rows, fit, kind)


def _given_others(analyses: Sequence[Analysis], term: tuple[int, ...], respects_margins: bool) -> Test:
    """Test a term or, for type 2, the part of it that is uncorrelated with the terms that contain it."""
    coefficients = analyses[0].coefficients
    span, above = coefficients.spans[term], coefficients.containing(term) if respects_margins else []
    both = of_columns(analyses, [*span, *above], analyses[0].std_err)
    if above and np.isnan(both.errors()).any():
        return both.test()._replace(df=len(coefficients.rows(span)))
    return (both.combined(given_others(both.variance(), len(coefficients.rows(span)))) if above else both).test()


def _score_term(analysis: Analysis, term: tuple[int, ...], kind_of_table: object, refits: Refits) -> Test:
    coefficients = analysis.coefficients
    span = coefficients.spans[term]
    later = range(span.stop, len(coefficients.column_names))
    left_out = later if kind_of_table == 1 else coefficients.containing(term) if kind_of_table == 2 else []
    name = analysis.design.terms.label(term)
    return _score(analysis, name, coefficients.rows(left_out), coefficients.rows(span), refits)


def _score(analysis: Analysis, name: str, left_out: Array, tested: Array, refits: Refits) -> Test:
    """Refit without the constraints `left_out` and `tested`, and score the second in the model without the first."""
    if not len(tested) or analysis.variances.are_lone(analysis.std_err, tested).any():
        return Test(len(tested), np.nan, np.inf)
    model, point = analysis.estimate.model, analysis.estimate.point
    # A constraint comes once for each linear predictor, and the first says which columns it is on.
    own, count = slice(point.n_columns), point.family.n_predictors
    left_out, tested = left_out[::count, own], tested[::count, own]
    columns = spanning_columns(model.start.information.matrix[own, own], left_out, tested)
    if not (kept := len(columns) - len(tested)):
        raise QLSError(
            f"The score test of {name} needs a smaller model to fit, and no column is left. Add an intercept."
        )
    small = refits(analysis, name, lambda x: x.mixed(columns[:kept])).estimate.point
    blocks = model.blocks.map(lambda block: block.with_columns(lambda x: x.mixed(columns)))
    widened = np.pad(np.atleast_2d(small.of_columns), ((0, 0), (0, len(tested))))
    places = np.arange(widened.size).reshape(widened.shape)[:, kept:].ravel()
    return score_test(sum_totals(blocks, small.at(np.append(widened, small.cuts)), None), places)


def nested_anova(first: Sequence[Analysis], second: Sequence[Analysis], test: str) -> pd.DataFrame:
    """Test, in the larger fit, the constraints that give the smaller."""
    refuse_different_rows([first[0], second[0]], "anova")
    small, large = sorted((first, second), key=lambda analyses: len(analyses[0].coefficients.names))
    rows, kind = large[0].coefficients.padded(find_constraints(small[0], large[0])), large[0].kind(first[0].std_err)
    name, refits = f"{large[0].design.terms.right_side} vs {small[0].design.terms.right_side}", Refits()
    if _wants_score(large, test):
        found = _score(large[0], name, rows[:0], rows, refits)
    elif len(large) == 1:
        found = large[0].linear(rows, kind).test()
    else:
        rows = np.linalg.solve(large[0].coefficients.to_user.T, rows.T).T
        found = pooled([each.linear(rows @ each.coefficients.to_user, kind) for each in large]).test()
    warn(refits.doubts())
    return test_table([found], [name])
