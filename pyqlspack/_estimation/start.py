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
from .._types import Array
from .block import Block
from .information import Information
from .point import Point


class Start(NamedTuple):
    """`safe` is the fit nearest to a constant mean, to which a step that leaves the range is pulled back."""

    beta: Array
    safe: Array
    information: Information

    @property
    def is_well_conditioned(self) -> bool:
        return bool(self.information.eigenvalues.min() > 1e-6)


def find_start(blocks: Blocks[Block], family: Family) -> Start:
    mean = 0.0 if family.is_linear else _mean(blocks, family)
    matrix, targets = blocks.sum(partial(_normal_equations, family, mean))
    if not (np.isfinite(matrix).all() and np.isfinite(targets).all()):
        raise QLSError("The data's sums of squares overflow. Rescale the response or the largest columns.")
    information = Information(matrix)
    return Start(information.solve(targets[0]), information.solve(targets[-1]), information)


def given_start(found: Start, blocks: Blocks[Block], family: Family, beta: Array) -> Start:
    """Start from the user's coefficients instead."""
    point = Point(family, Uncorrelated(), beta, np.empty(0))
    if not np.isfinite(blocks.sum(lambda block: point.residuals(block)[0].sum())):
        raise QLSError(f"start= puts some means outside the range of {family!r}. Give other values, or leave it out.")
    return found._replace(beta=beta)


def _range(family: Family) -> tuple[float, float]:
    return max(family.means[0], family.link.means[0]), min(family.means[1], family.link.means[1])


def _mean(blocks: Blocks[Block], family: Family) -> float:
    total, rows = blocks.sum(lambda block: (block.y.sum(), len(block.y)))
    low, high = _range(family)
    if not low < total / rows < high:
        raise QLSError(
            f"The response averages {total / rows:g} in the rows used, but {family!r} needs means strictly between "
            f"{low:g} and {high:g}. Check that the response varies, or choose another family or link."
        )
    return float(total / rows)


def _normal_equations(family: Family, mean: float, block: Block) -> tuple[Array, Array]:
    if family.is_linear:
        factor, targets = block.root_weights, block.y[None]
    else:
        low, high = _range(family)
        mu = (block.y + mean) / 2
        mu[(mu <= low) | (mu >= high) | (mu == 0)] = mean
        eta = family.link.link(mu)
        slope = family.link.slope(eta, mu)
        factor = scaled(slope / np.sqrt(family.variance(mu)), block.root_weights)
        targets = np.array([eta + (block.y - mu) / slope, np.full_like(mu, family.link.link(np.array(mean)))])
    if block.clusters.weights is not None:
        factor = scaled(np.sqrt(block.clusters.weights), factor)
    design = scaled(block.x, factor)
    return design @ design.T, scaled(targets if block.offset is None else targets - block.offset, factor) @ design.T
