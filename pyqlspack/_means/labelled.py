"""Labelled quantities before they are shown, as means, margins and contrasts hand them on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._estimation.design.estimability import Defects
from .._inference.quantities import Quantities
from .._types import Array
from .scales import Scale


@dataclass(frozen=True, kw_only=True)
class LabelledEstimates:
    """Estimates with labels, as an emmGrid.

    `labels` has a row for each quantity: the columns compared, and then those of `by`. `noun` heads them.
    """

    labels: pd.DataFrame
    quantities: Quantities
    defects: Defects
    noun: str
    by: Sequence[str] = ()
    scale: Scale = Scale()
    notes: Sequence[str] = ()
    adjust: str = "none"
    is_contrast: bool = False
    #: For each column whose order of levels nobody gave, a warning for whatever relies on that order.
    order_doubts: Mapping[str, str] = field(default_factory=dict)

    @property
    def compared(self) -> list[str]:
        return [name for name in self.labels if name not in self.by]

    def numbered_by(self, names: Sequence[str]) -> Array:
        """Number the rows' combinations of some labels, in order of first appearance."""
        if not names:
            return np.zeros(len(self.labels), dtype=np.intp)
        return self.labels.groupby(list(names), sort=False, observed=True, dropna=False).ngroup().to_numpy()

    def groups(self, names: Sequence[str]) -> list[Array]:
        """Return the rows of each combination of some labels."""
        numbers = self.numbered_by(names)
        return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
