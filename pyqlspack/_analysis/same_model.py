"""Whether fits to imputed data sets are one model, whose coefficients mean the same in each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._columns.error_context import error_context
from .._columns.frames import Frame
from .._columns.ids import read_ids
from .._columns.labels import label
from .._columns.reading import Column
from .._correlation.structure import Structure
from .._errors import DataWarning, QLSError, explaining, listing, warn
from .._estimation.block import Block
from .._formula.environment import columns_named_by
from .._formula.evaluator import Evaluator
from .._model_frame.used_rows import UsedRows
from .._model_frame.variables import evaluate_ids
from .._options.options import Options
from .._sums import First
from .analysis import Analysis

_SAMPLE = 2000


def refuse_different_models(analyses: Sequence[Analysis]) -> None:
    first, *others = analyses
    for place, other in enumerate(others, 2):
        for (what, ours), theirs in zip(_identity(first).items(), _identity(other).values()):
            if not _are_equal(ours, theirs):
                with explaining(first.source.description.suspicions), explaining(other.source.description.suspicions):
                    raise QLSError(
                        f"pool needs fits that differ only in their imputed values, but fits 1 and {place} differ in "
                        f"their {what}. Make the same call on each completed data set."
                    )
    _refuse_different_bases(first, others)
    warn(_doubt_vectors(first, others))


def _identity(analysis: Analysis) -> dict[str, object]:
    options, design, model = analysis.options, analysis.design, analysis.estimate.model
    captured = analysis.source.request.environment.captured()
    return {
        "formula": (str(design.terms.response), design.terms.right_side),
        "family": repr(options.family),
        "method": (options.method, options.moments, analysis.stage),
        "correlation": (type(options.correlation).__qualname__, options.correlation),
        "std_err": options.std_err,
        "levels": (
            analysis.coefficients.names,
            analysis.source.description.labels,
            [each.levels for each in design.codings.values()],
        ),
        # A subset may be defined by an imputed column.
        "rows": model.blocks.sum(_sizes_by_id) if options.subset is None else (_subset(options), _all_ids(analysis)),
        **{
            name: options.written.get(name)
            for name in ("id", "time", "waves", "weights", "offset", "dropout", "debias")
        },
        "scale": options.scale,
        "penalty": options.penalty,
        "variables": {name: value for name, value in captured.items() if np.isscalar(value)},
    }


def _subset(options: Options) -> str:
    return "".join(options.written["subset"].split())


def _are_equal(ours: Any, theirs: Any) -> bool:
    """Compare by value, through containers and a structure's own attributes."""
    if isinstance(ours, Structure) and isinstance(theirs, Structure):
        return _are_equal(
            *((each.name, each.start, each.bounds, vars(each), type(each).matrix) for each in (ours, theirs))
        )
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_are_equal(ours[key], theirs[key]) for key in ours)
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_are_equal, ours, theirs))
    if callable(ours) and callable(theirs):
        return ours is theirs or _are_equal(_definition(ours), _definition(theirs))
    return ours is theirs or np.array_equal(ours, theirs)


def _definition(function: Any) -> tuple[Any, ...]:
    cells = [each.cell_contents for each in getattr(function, "__closure__", None) or ()]
    own = [each for each in cells if not isinstance(each, type)]
    return getattr(function, "__code__", id(function)), getattr(function, "__defaults__", None), own


def _all_ids(analysis: Analysis) -> int:
    """Return a sum over the ids of all the rows given, whichever of them a subset keeps."""
    request, state = analysis.source.request, analysis.source.state

    def total(rows: UsedRows) -> int:
        ids = evaluate_ids(request.ids, Evaluator(rows.frame, request.environment, dict(state)))
        return sum(int((each.hashes() >> np.uint64(40)).sum()) for each in ids)

    return (
        analysis.source.sum_used((), total)
        if analysis.source.in_memory
        else analysis.source.description.row_counts.given
    )


def _doubt_vectors(first: Analysis, others: Sequence[Analysis]) -> Iterator[DataWarning]:
    for name in ("weights=", "offset="):
        own, *rest = (each.source.request.vectors.get(name) for each in (first, *others))
        if own is not None and not all(Column(own).series.equals(Column(each).series) for each in rest):
            yield DataWarning(f"The fits' vectors for {name} differ. Pool them only if they come from imputed values.")


def _sizes_by_id(block: Block) -> int:
    """Return a sum that tells apart fits whose clusters or sizes differ."""
    clusters = block.clusters
    hashes = read_ids(Column(pd.Series(clusters.ids).map(label))).hashes() >> np.uint64(40)
    return int(hashes.astype(np.int64) @ clusters.sizes)


def _refuse_different_bases(first: Analysis, others: Sequence[Analysis]) -> None:
    """Build the same rows as each fit would, and compare."""
    names = columns_named_by(first.new_rows.nodes, first.source.names)
    columns, weights = first.source.sum_used(names, lambda rows: First(next(rows.pieces(names, _SAMPLE)))).value
    with error_context("the terms in pool()"):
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
