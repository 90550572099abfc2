"""Derivatives by central differences, for what a structure does not give in closed form."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from .parameters import Parameter


def differentiate(
    function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter], share: float = 1e-5
) -> Array:
    """Stack the function's derivative by each parameter along a new first axis."""
    slopes = []
    for parameter, value, direction in zip(parameters, theta, np.eye(len(theta))):
        step = parameter.step(value, share)
        slopes.append((function(theta + step * direction) - function(theta - step * direction)) / (2 * step))
    return np.array(slopes)
