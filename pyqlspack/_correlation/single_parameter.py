"""One-parameter structures in which a correlation depends only on a distance. They serve as Kronecker's factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._types import Array
from .protocols.correlation_function import CorrelationFunction
from .structure import Structure


class SingleParameter(Structure):
    start: Mapping[str, float] | Sequence[float] | float = {"alpha": 0.1}
    _function: CorrelationFunction

    def matrix(self, alpha: Array, time: Array) -> Array:
        places = np.arange(len(time))
        return self._function.value(np.ravel(alpha)[0], np.abs(places[:, None] - places))
