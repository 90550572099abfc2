"""Errors, intervals and tests for labelled estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._inference.multiplicity import Comparisons, adjust_family
from .._inference.quantities import Quantities
from .._types import Array
from .labelled import LabelledEstimates


def infer(labelled: LabelledEstimates, level: float) -> pd.DataFrame:
    """Return a row of numbers for each label, with NaN for what is not estimable."""
    estimable = np.flatnonzero(labelled.defects.are_estimable)
    known = labelled.quantities.taken(estimable)
    values, errors, degrees = known.values, known.errors(), known.degrees()
    # What the model's form fixes has no error, and so no test.
    statistics = values / np.where(errors > 0, errors, np.nan)
    groups = labelled.numbered_by(() if labelled.adjust == "none" else labelled.by)[estimable]
    p_values, critical = _adjust(labelled.adjust, groups, known, np.abs(statistics), level)
    shown, slopes = labelled.scale.show(values)
    lower, upper = labelled.scale.limits(values, np.where(errors == 0, 0, critical * errors))
    columns = {"estimate": shown, "std.error": np.abs(slopes) * errors, "df": degrees}
    columns |= {"conf.low": lower, "conf.high": upper, "statistic": statistics, "p.value": p_values}
    return pd.DataFrame(columns, index=estimable)[~np.isnan(shown)].reindex(range(len(labelled.labels)))


def _adjust(method: str, groups: Array, known: Quantities, sizes: Array, level: float) -> Array:
    """Return the p-values and critical values. Each group is a family of its own."""
    found, degrees = np.full((2, len(sizes)), np.nan), known.degrees()
    for group in np.unique(groups):
        rows = np.flatnonzero((groups == group) & np.isfinite(sizes + 1 / degrees))
        family = Comparisons(sizes[rows], degrees[rows], known.taken(rows).variance)
        found[:, rows] = adjust_family(method, family, level)
    return found
