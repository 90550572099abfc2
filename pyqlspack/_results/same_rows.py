"""Whether fits are to the same observations."""

from collections.abc import Sequence

import numpy as np

from .._errors import QLSError
from .._estimation.block import Block
from .._estimation.point import scaled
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
