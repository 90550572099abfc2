"""Tests of coefficients, in one fit or pooled over several."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.tables import coefficient_table, interval_table, test_table
from .._errors import ConvergenceWarning, QLSError, warn
from .._formula.environment import columns_named_by
from .._formula.terms import MOST_COLUMNS
from .._inference.diagnostics.proportional_odds import proportional_odds_tests
from .._inference.pooling import pooled
from .._inference.quantities import Quantities
from .._inference.wald import Test
from .._types import Array


def of_columns(analyses: Sequence[Analysis], columns: Sequence[int], kind: str) -> Quantities:
    return pooled([each.linear(each.coefficients.rows(columns), kind) for each in analyses])


def overall_test(analyses: Sequence[Analysis], kind: str) -> Test | None:
    """Test every coefficient but the intercept."""
    slopes = analyses[0].coefficients.slopes
    return of_columns(analyses, slopes, kind).test() if slopes else None


def wald_test(quantities: Quantities, label: str, level: float) -> pd.DataFrame:
    table = test_table([quantities.test()], [label])
    if len(quantities.values) > 1:
        return table
    estimate = coefficient_table(quantities, [label])[["Estimate", "Std.err"]]
    return pd.concat([estimate, interval_table(quantities, [label], level), table], axis=1)


def proportional_odds(analysis: Analysis) -> pd.DataFrame:
    coefficients, cuts = analysis.coefficients, analysis.estimate.point.family.n_cuts
    if not cuts or not coefficients.slopes:
        raise QLSError('The test of proportional odds is for family="ordinal", with three or more levels and a term.')
    if cuts * len(coefficients.slopes) > MOST_COLUMNS:
        raise QLSError(f"The test would add over {MOST_COLUMNS:,} coefficients. Merge levels, or drop terms.")
    if not analysis.estimate.converged:
        warn([ConvergenceWarning("The fit did not converge, so the test of proportional odds is unreliable.")])
    groups = [*coefficients.spans.values(), coefficients.slopes]
    tests = proportional_odds_tests(analysis.estimate, _own_parts(analysis), groups)
    return test_table(tests, [*map(analysis.design.terms.label, coefficients.spans), "Overall"])


def _own_parts(analysis: Analysis) -> Array:
    """Return mixtures of the working columns: each term's own, less the intercept and the earlier terms within it.

    What is left of x:z, or of I(x^2), is the same whatever the origin of x.
    """
    spans, rotation = list(analysis.coefficients.spans.values()), analysis.basis.rotation
    gram = analysis.estimate.model.blocks.sum(lambda block: block.x.totals(block.x.dense()))
    root, terms = np.linalg.cholesky(gram), analysis.design.terms
    columns = root if rotation is None else np.linalg.solve(rotation, root)
    reads = [set(columns_named_by((terms.variables[k] for k in term), analysis.source.names)) for term in terms.terms]
    parts = np.zeros_like(root)
    for place, span in enumerate(spans):
        within = [column for own, theirs in zip(spans[:place], reads) if theirs <= reads[place] for column in own]
        parts[span] = np.linalg.qr(columns[[0, *within, *span]].T)[0].T[1 + len(within) :]
    return np.linalg.solve(root.T, parts.T).T
