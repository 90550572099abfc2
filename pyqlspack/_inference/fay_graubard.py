"""Fay and Graubard's correction of each cluster's score. It depends on the columns, so it works in the user's."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._errors import DataWarning
from .._estimation.block import Block
from .._estimation.deletion import changes, cluster_contributions
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.point import Point
from .._types import Array
from .wald import standard_errors

_MOST_LEVERAGE = 0.75
_MOST_RATIO = 1.5


def corrected_changes(point: Point, information: Information, to_user: Array, block: Block) -> Array:
    """Return, as rows, H^-1 times U_i with entry j divided by the root of 1 - [H_i H^-1]_jj."""
    root = to_user @ information.root
    inverse, found = np.linalg.inv(information.root) @ np.linalg.inv(to_user), []
    for _, left, right, scores in cluster_contributions(point, information, block):
        leverages = np.einsum("ijk,ikj->ij", inverse.T @ left, right @ root.T)
        # Only the correction passes through the user's columns, which may be nearly dependent.
        found.append(scores + (scores @ inverse * (1 / np.sqrt(1 - np.minimum(leverages, _MOST_LEVERAGE)) - 1)) @ root)
    return np.concatenate(found) @ information.root.T


def doubt_correction(estimate: Estimate, to_user: Array, spread: Array) -> Iterator[DataWarning]:
    """Judge it against Mancl and DeRouen's, which is generous, and the same however the columns are coded."""
    of_block = partial(changes, estimate.point, estimate.totals.information, 1, lone=1)
    generous = estimate.model.blocks.sum(lambda block: np.square(of_block(block) @ to_user.T).sum(axis=0))
    if (ratio := np.max(standard_errors(to_user, spread) / np.sqrt(generous))) > _MOST_RATIO:
        yield DataWarning(
            f'Errors under std_err="fg" are up to {ratio:.3g} times those of "md". The correction depends on the '
            'columns, and breaks down if one lies far from 0. Centre the covariates, or use "cr2".'
        )
