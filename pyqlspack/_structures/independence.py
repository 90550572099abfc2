"""No correlation."""

from __future__ import annotations

import numpy as np

from .._correlation.forms.identity import Uncorrelated
from .._correlation.protocols.panel import Need, Panel
from .._correlation.structure import Structure
from .._types import Array


class Independence(Structure):
    """No correlation: the coefficients of a GLM, with standard errors that allow for clusters."""

    name = "independence"
    _has_moments = True
    _need = Need.NOTHING

    def matrix(self, alpha: Array, time: Array) -> Array:
        return np.eye(len(time))

    def _bind(self, panel: Panel) -> Uncorrelated:
        return Uncorrelated()
