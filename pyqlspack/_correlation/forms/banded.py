"""One correlation for each of the first few lags, and none beyond."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._errors import QLSError
from ..._types import Array
from ..protocols.survey import Survey
from ..protocols.working_correlation import Correlation
from .linear import Linear
from .pair_sums import Lags
from .user_matrix import Described


def band_of(first: Array, second: Array) -> Array:
    return np.abs(first - second) - 1


class _ShortBands(Linear):
    def pair_classes(self, adjacent_only: bool) -> Lags:
        return Lags(len(self.parameters))


def bind_bands(structure: Described, names: Sequence[str], survey: Survey) -> Correlation:
    counts = survey.sum(Lags(len(names)).counts)
    if not counts.all():
        raise QLSError(
            f"No pair of rows informs lag {np.argmin(counts) + 1} of the {structure.name} structure. "
            "Check waves, or use fewer bands."
        )
    survey.refuse_larger(structure.max_cluster_size, structure.name)
    return _ShortBands(names, band_of)
