"""The correlations that two binary outcomes can have, given their logits (Prentice 1988)."""

import numpy as np

from ..._clusters import Clusters
from ..._types import Array


def pair_limits(first: Array, second: Array) -> tuple[Array, Array]:
    return -np.exp(-np.abs(first + second) / 2), np.exp(-np.abs(first - second) / 2)


def common_limits(first: Array, second: Array) -> tuple[float, float]:
    """Return the range of one correlation shared by all these pairs."""
    sums, differences = np.abs(first + second), np.abs(first - second)
    return -np.exp(-sums.max(initial=0) / 2), np.exp(-differences.max(initial=0) / 2)


def adjacent_limits(clusters: Clusters, logits: Array) -> tuple[float, float]:
    return common_limits(logits[:-1] * clusters.linked, logits[1:] * clusters.linked)
