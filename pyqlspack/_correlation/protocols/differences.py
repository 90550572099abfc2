"""Derivatives by central differences, for what a structure does not give in closed form."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from .parameters import Parameter

#: A step that is wide enough for a second difference to stay clear of rounding.
CURVE = 1e-3


def differentiate(
    function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter], share: float = 1e-5
) -> Array:
    """Stack the function's derivative by each parameter along a new first axis."""
    slopes = []
    for parameter, value, direction in zip(parameters, theta, np.eye(len(theta))):
        step = parameter.step(value, share)
        slopes.append((function(theta + step * direction) - function(theta - step * direction)) / (2 * step))
    return np.array(slopes)


def second_order(
    function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter]
) -> tuple[Array, Array]:
    """Stack the first derivatives along a new first axis, and the second along two."""
    steps = np.diag([parameter.step(value, CURVE) for parameter, value in zip(parameters, theta)])
    centre, ends = function(theta), [(function(theta + step), function(theta - step)) for step in steps]
    slopes = np.array([(above - below) / (2 * step.max()) for (above, below), step in zip(ends, steps)])
    rises = [above + below - 2 * centre for above, below in ends]
    bends = np.empty((len(theta), *slopes.shape))
    for k, j in itertools.combinations_with_replacement(range(len(theta)), 2):
        both = steps[k] + steps[j]
        rise = (
            rises[k]
            if k == j
            else (function(theta + both) + function(theta - both) - 2 * centre - rises[k] - rises[j]) / 2
        )
        bends[k, j] = bends[j, k] = rise / (steps[k, k] * steps[j, j])
    return slopes, bends
