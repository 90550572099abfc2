"""One correlation for each lag."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from .._correlation.forms.linear import Linear, linear_matrix
from .._correlation.protocols.survey import Survey
from .._correlation.structure import Structure
from .._errors import QLSError
from .._types import Array

_MOST_BANDS = 50


def _lag(first: Array, second: Array) -> Array:
    return np.abs(first - second) - 1


class Toeplitz(Structure):
    """Corr = alpha_k for rows k places apart, up to `bands`, and 0 beyond.

    Parameters
    ----------
    bands : int
        The number of lags that have a correlation, from 1 to 50.
    """

    name = "toeplitz"

    def __init__(self, bands: int) -> None:
        given: object = bands
        if not isinstance(given, Integral) or not 1 <= bands <= _MOST_BANDS:
            raise QLSError(f"Toeplitz takes a whole number of bands from 1 to {_MOST_BANDS}, not {bands!r}.")
        self._bands = int(bands)
        self.start = {f"lag{lag + 1}": 0.0 for lag in range(bands)}

    def __repr__(self) -> str:
        return f"Toeplitz({self._bands})"

    def matrix(self, alpha: Array, time: Array) -> Array:
        return linear_matrix(_lag, alpha, time)

    def _bind(self, survey: Survey) -> Linear:
        survey.refuse_singletons(self.name)
        survey.refuse_larger(self.max_cluster_size, self.name)
        if self._bands >= survey.largest:
            raise QLSError(
                f"No pair of rows informs lag {survey.largest} of {self!r}: the largest cluster has "
                f"{survey.largest} rows. Use Toeplitz({survey.largest - 1}) or fewer bands."
            )
        return Linear([f"lag{lag + 1}" for lag in range(self._bands)], _lag)
