"""The generalised score test, which needs a fit only of the smaller model."""

from __future__ import annotations

import numpy as np

from .._estimation.information import Information
from .._estimation.model import Totals
from .._types import Array
from .wald import Test, statistic


def score_test(totals: Totals, tested: slice | Array) -> Test:
    """Test that some coefficients are 0, from the larger model's totals at the smaller one's solution."""
    rows = totals.bread[tested]
    variance = rows @ totals.meat @ rows.T
    return Test(len(rows), statistic(np.eye(len(rows)), rows @ totals.score, variance), np.inf)


def spanning_columns(gram: Array, left_out: Array, tested: Array) -> Array:
    """Return the mixtures of columns that span the model with the coefficients `left_out` at 0, as rows.

    The last of them are one for each row of `tested`, and the others span the model with those at 0 too.
    """
    root = Information(gram).root
    turned = np.linalg.qr((np.vstack([left_out, tested]) @ root).T, mode="complete")[0]
    return (root @ turned[:, len(left_out) :][:, ::-1]).T
