"""The combinations of the coefficients that rest on one cluster, as with a term for each. They have no error."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimation.block import Block
from .._estimation.deletion import SINGULAR, cluster_contributions
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.point import Point
from .._types import Array

# A smaller share of a combination's model-based variance is taken for rounding.
_LEAST_SHARE = 1e-12


class LoneDirections(NamedTuple):
    """`directions` are those that one cluster decides, as columns, in the coordinates where H is the identity."""

    root: Array
    directions: Array

    def reach(self, rows: Array) -> Array:
        """Say which rows' combinations move along them."""
        whitened = rows @ self.root
        return np.square(whitened @ self.directions).sum(axis=1) > _LEAST_SHARE * np.square(whitened).sum(axis=1)


def find_lone_directions(estimate: Estimate) -> LoneDirections:
    information = estimate.totals.information
    found = estimate.model.blocks.sum(partial(_directions, estimate.point, information))
    return LoneDirections(information.root, np.vstack(found).T)


def _directions(point: Point, information: Information, block: Block) -> list[Array]:
    found = []
    for _, left, right, _ in cluster_contributions(point, information, block):
        heavy = np.einsum("ijk,ikj->i", left, right) > 0.99
        values, vectors = np.linalg.eigh(left[heavy] @ right[heavy])
        found.append(vectors.swapaxes(1, 2)[1 - values <= SINGULAR])
    return found
