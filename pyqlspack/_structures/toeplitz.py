"""One correlation for each lag."""

from __future__ import annotations

from numbers import Integral

from .._correlation.forms.banded import band_of, bind_bands
from .._correlation.forms.linear import linear_matrix
from .._correlation.protocols.panel import Panel
from .._correlation.protocols.working_correlation import Correlation
from .._correlation.structure import Structure
from .._errors import QLSError
from .._public import public
from .._types import Array

_MOST_BANDS = 50


class Toeplitz(Structure):
    """Corr = alpha_k for rows k places or waves apart, up to `bands`, and 0 beyond. SAS calls it MDEP.

    Parameters
    ----------
    bands : int
        The number of lags that have a correlation, from 1 to 50.
    """

    name = "toeplitz"
    _counts_places = _has_moments = True

    @public
    def __init__(self, bands: int) -> None:
        given: object = bands
        if not isinstance(given, Integral) or not 1 <= bands <= _MOST_BANDS:
            raise QLSError(f"Toeplitz takes a whole number of bands from 1 to {_MOST_BANDS}, not {bands!r}.")
        self._bands = int(bands)
        self.start = {f"lag{lag + 1}": 0.0 for lag in range(bands)}

    def __repr__(self) -> str:
        return f"Toeplitz({self._bands})"

    def matrix(self, alpha: Array, time: Array) -> Array:
        return linear_matrix(band_of, alpha, time)

    def _bind(self, panel: Panel) -> Correlation:
        panel.refuse_singletons(self.name)
        if self._bands >= panel.largest and not panel.skips_visits:
            raise QLSError(
                f"No pair of rows informs lag {panel.largest} of {self!r}: the largest cluster has "
                f"{panel.largest} rows. Use Toeplitz({panel.largest - 1}) or fewer bands."
            )
        return bind_bands(self, [f"lag{lag + 1}" for lag in range(self._bands)], panel)
