"""Whether fits are to the same observations, and whether one is nested in another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._clusters import scaled
from .._errors import QLSError
from .._estimation.block import Block
from .._inference.nesting import constraints_between
from .._types import Array
from .analysis import Analysis


def _fingerprint(block: Block) -> Array:
    """Return sums that depend on the responses, weights and clusters, and not on the order of rows."""
    y, clusters = np.abs(scaled(block.y, block.root_weights)), block.clusters
    return np.array([len(y), len(clusters), y.sum(), np.square(y).sum(), np.square(clusters.totals(y)).sum()])


def refuse_different_rows(analyses: Sequence[Analysis], action: str) -> None:
    first, *others = (analysis.estimate.model.blocks.sum(_fingerprint) for analysis in analyses)
    for other in others:
        if not np.allclose(first, other, rtol=1e-11, atol=0):
            what = f"{first[0]:,.0f} and {other[0]:,.0f} rows" if first[0] != other[0] else "different responses or ids"
            raise QLSError(
                f"{action} needs fits to the same rows, and these have {what}. "
                "Drop the rows with missing values first, and use one response, id and set of weights."
            )


def _with_outcome(block: Block) -> Array:
    return np.vstack([block.y, block.offsets, block.x.dense()])


def _cross_products(left: pd.DataFrame, right: pd.DataFrame) -> tuple[int, Array | None]:
    """Count the pieces whose responses or offsets differ, and return the cross-products of all columns."""
    a, b = left.to_numpy(), right.to_numpy()
    if len(a) != len(b) or not np.allclose(a[:, :2], b[:, :2], rtol=1e-12, atol=0):
        return 1, None
    both = np.hstack([a[:, 2:], b[:, 2:]])
    return 0, both.T @ both


def find_constraints(small: Analysis, large: Analysis) -> Array:
    """Return the rows L for which the larger fit with L beta = 0 is the smaller."""
    if repr(small.options.family) != repr(large.options.family):
        raise QLSError(
            f"The fits are not nested: their families or links differ, as {small.options.family!r} "
            f"and {large.options.family!r}."
        )
    names = [["y", "offset", *map(str, each.basis.columns)] for each in (large, small)]
    columns = [each.by_row(_with_outcome, own, may_pad=False) for each, own in zip((large, small), names)]
    different, gram = large.source.sum_paired(columns[0], columns[1], _cross_products) or (1, None)
    if different or gram is None:
        raise QLSError("The fits are not nested: they need the same rows in the same order, with the same offset.")
    rows = constraints_between(gram, len(large.basis.columns))
    if rows is None or not len(rows):
        raise QLSError(
            "The fits are not nested: one must have every column of the other, and more. "
            "Use compare() to rank fits that are not."
        )
    return rows
