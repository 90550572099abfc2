"""Whether fits to imputed data sets are one model, whose coefficients mean the same in each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._columns.blame import blaming
from .._columns.frames import Frame
from .._columns.ids import read_ids
from .._columns.labels import label
from .._columns.reading import Column
from .._errors import QLSError, listing
from .._estimation.block import Block
from .._formula.environment import columns_named_by
from .._sums import First
from .analysis import Analysis

_SAMPLE = 2000


def refuse_different_models(analyses: Sequence[Analysis]) -> None:
    first, *others = analyses
    for place, other in enumerate(others, 2):
        for (what, ours), theirs in zip(_identity(first).items(), _identity(other).values()):
            if ours != theirs:
                raise QLSError(
                    f"pool needs fits that differ only in their imputed values, but fits 1 and {place} differ in "
                    f"their {what}. Make the same call on each completed data set."
                )
    _refuse_different_bases(first, others)


def _identity(analysis: Analysis) -> dict[str, object]:
    options, design, model = analysis.options, analysis.design, analysis.estimate.model
    return {
        "formula": (str(design.terms.response), design.terms.right_side),
        "family": repr(options.family),
        "method": (options.method, options.moments, analysis.stage),
        "correlation": repr(options.correlation),
        "std_err": options.std_err,
        "levels": (
            analysis.coefficients.names,
            analysis.source.description.labels,
            [each.levels for each in design.codings.values()],
        ),
        "rows": model.blocks.sum(_sizes_by_id),
        **{name: options.written.get(name) for name in ("time", "waves", "weights", "offset", "dropout", "debias")},
        "scale": options.scale,
    }


def _sizes_by_id(block: Block) -> int:
    """Return a sum that tells apart fits whose clusters or sizes differ."""
    clusters = block.clusters
    hashes = read_ids(Column(pd.Series(clusters.ids).map(label))).hashes() >> np.uint64(40)
    return int(hashes.astype(np.int64) @ clusters.sizes)


def _refuse_different_bases(first: Analysis, others: Sequence[Analysis]) -> None:
    """Build the same rows as each fit would, and compare."""
    names = columns_named_by(first.new_rows.nodes, first.source.names)
    columns, weights = first.source.sum_used(names, lambda rows: First(next(rows.pieces(names, _SAMPLE)))).value
    with blaming("the terms in pool()"):
        built = [
            each.basis.restore(each.new_rows.without_offset().build_all(Frame.of(columns, len(weights))).x.dense())
            for each in (first, *others)
        ]
    differs = (np.ptp(built, axis=0) > 1e-8 * np.abs(built).max(axis=(0, 2))[:, None] + 1e-10).any(axis=1)
    if terms := [
        first.design.terms.label(term) for term, span in first.coefficients.spans.items() if differs[span].any()
    ]:
        raise QLSError(
            f"The columns of {listing(terms)} are learnt from imputed values, so their coefficients mean something "
            "else in each fit. Fix the basis in the formula, as in poly(x, 2, raw = TRUE), "
            "ns(x, knots = c(40, 60), Boundary.knots = c(20, 80)) or I(x - 50)."
        )
