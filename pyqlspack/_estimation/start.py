"""Starting values: one weighted least-squares step from means near the response."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._clusters import scaled
from .._correlation.forms.identity import Uncorrelated
from .._errors import QLSError
from .._families.family import Family
from .._products import inner
from .._types import Array
from .block import Block
from .design.derivatives import Derivatives
from .information import Information
from .point import Equation, Point


class Start(NamedTuple):
    """Starting values.

    `safe` is the fit nearest to a constant mean, to which a step that leaves the range is pulled back.
    `most_pearson` is a sum of z^2 that no sound fit much exceeds.
    """

    beta: Array
    safe: Array
    information: Information
    most_pearson: float

    @property
    def is_well_conditioned(self) -> bool:
        return bool(self.information.eigenvalues.min() > 1e-6)


def find_start(blocks: Blocks[Block], family: Family) -> Start:
    eta, own = family.centre(blocks.sum(lambda block: family.tally(block.y)))
    matrix, targets, weight = blocks.sum(partial(_normal_equations, family, eta, own))
    if not (np.isfinite(matrix).all() and np.isfinite(targets).all()):
        raise QLSError("The data's sums of squares overflow. Rescale the response or the largest columns.")
    information = Information(matrix)
    near, level = map(information.solve, targets)
    explained = (near - level) @ matrix @ (near - level) / weight
    beta, safe = family.first_coefficients(near, own, explained), family.first_coefficients(level, own, 0.0)
    if not family.has_mean:
        point = Point(family, Uncorrelated(), safe, np.empty(0))
        information = Information(blocks.sum(lambda block: Equation(point, block).information()))
    return Start(beta, safe, information, _most_pearson(blocks, family, eta))


def _most_pearson(blocks: Blocks[Block], family: Family, eta: float) -> float:
    """Take that of a model with no terms; or the number of rows, which a model for the scale would give."""
    if family.is_linear:
        return np.inf
    return max(blocks.sum(lambda block: (family.null_pearson(block.y, eta, block.weights), len(block.y))))


def given_start(found: Start, blocks: Blocks[Block], family: Family, beta: Array) -> Start:
    """Start from the user's coefficients instead."""
    point = Point(family, Uncorrelated(), beta, np.empty(0))
    if not np.isfinite(blocks.sum(lambda block: point.residuals(block)[0].sum())):
        raise QLSError(f"start= puts some means outside the range of {family!r}. Give other values, or leave it out.")
    return found._replace(beta=beta)


def _normal_equations(family: Family, eta: float, own: Array, block: Block) -> tuple[Array, Array, float]:
    near, factor = family.start_targets(block.y, eta, own)
    factor = block.root_weights if factor is None else scaled(factor, block.root_weights)
    targets, design = np.array([near, np.full_like(near, eta)]), Derivatives(block.x, factor)
    targets = scaled(targets if block.offset is None else targets - block.offset, factor)
    totals, weight = (
        design.total(scaled(targets, block.clusters.weights)),
        len(near) if factor is None else inner(factor, factor),
    )
    return block.x.uncorrelated_gram(factor, block.clusters), totals, weight
