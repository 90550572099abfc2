"""Fay and Graubard's correction of each cluster's score. It depends on the columns, so it works in the user's."""

from __future__ import annotations

import numpy as np

from .._estimation.block import Block
from .._estimation.deletion import cluster_contributions
from .._estimation.information import Information
from .._estimation.point import Point
from .._types import Array

_MOST_LEVERAGE = 0.75


def corrected_changes(point: Point, information: Information, to_user: Array, block: Block) -> Array:
    """Return, as rows, H^-1 times U_i with entry j divided by the root of 1 - [H_i H^-1]_jj."""
    root = to_user @ information.root
    inverse, found = np.linalg.inv(information.root) @ np.linalg.inv(to_user), []
    for _, left, right, scores in cluster_contributions(point, information, block):
        leverages = np.einsum("ijk,ikj->ij", inverse.T @ left, right @ root.T)
        # Only the correction passes through the user's columns, which may be nearly dependent.
        found.append(scores + (scores @ inverse * (1 / np.sqrt(1 - np.minimum(leverages, _MOST_LEVERAGE)) - 1)) @ root)
    return np.concatenate(found) @ information.root.T
