"""Values for each row: fitted means, residuals, the model matrix and predictions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._columns.frames import as_frame, is_dask
from .._data.new_rows import NewRows
from .._errors import DataWarning, count, warn
from .._estimation.basis import Basis, are_estimable
from .._estimation.block import Block
from .._families.links import Link
from .._inference import wald
from .._spellings import canonical
from .._types import Array
from .analysis import Analysis


def residuals(analysis: Analysis, kind: str) -> Any:
    point, kind = analysis.estimate.point, canonical("residual type", kind)

    def compute(block: Block) -> Array:
        if kind == "pearson":
            return point.residuals(block)[0][None]
        eta = point.predictor(block)
        mu = point.family.link.inverse(eta)
        return ((block.y - mu) / (point.family.link.slope(eta, mu) if kind == "working" else 1))[None]

    return analysis.by_row(compute, ["residual"])["residual"]


def model_matrix(analysis: Analysis) -> Any:
    basis = analysis.basis
    return analysis.by_row(lambda block: basis.restore(block.x), analysis.coefficients.column_names, may_pad=False)


@dataclass(frozen=True)
class _Predictor:
    """`link` is None on the link scale, and `variance` is None when no interval is wanted."""

    beta: Array
    link: Link | None
    variance: Array | None
    critical: float

    @property
    def names(self) -> list[str]:
        return ["fit"] if self.variance is None else ["fit", "lwr", "upr"]

    def of_block(self, block: Block) -> Array:
        return self.of_columns(block.x, 0.0 if block.offset is None else block.offset)

    def of_columns(self, x: Array, offset: Array | float) -> Array:
        eta = self.beta @ x + offset
        if self.variance is None:
            return (eta if self.link is None else self.link.inverse(eta))[None]
        reach = self.critical * wald.standard_errors(x.T, self.variance)
        if self.link is None:
            return np.array([eta, eta - reach, eta + reach])
        low, high = self.link.branch(eta)
        limits = self.link.inverse(np.clip([eta - reach, eta + reach], low, high))
        return np.vstack([self.link.inverse(eta), np.sort(limits, axis=0)])

    def of_frame(self, new_rows: NewRows, basis: Basis, data: Any) -> pd.DataFrame:
        frame = as_frame(data, "newdata")
        values = np.full((len(self.names), len(frame)), np.nan)
        if len(frame):
            x, offset, complete = new_rows.build(frame)
            with np.errstate(all="ignore"):
                known = are_estimable(basis.defects(x))
                values[:, complete] = np.where(known, self.of_columns(basis.apply(x), offset), np.nan)
            if not known.all():
                rows = count((~known).sum(), "row")
                warn(
                    [DataWarning(f"The prediction is NaN in {rows}: it is not estimable without the aliased columns.")]
                )
        return pd.DataFrame(values.T, index=frame.index, columns=self.names)


def predict(analysis: Analysis, newdata: Any, scale: str, interval: str | None, level: float) -> Any:
    point, variances, source, basis = analysis.estimate.point, analysis.variances, analysis.source, analysis.basis
    with_limits = interval is not None and canonical("interval", interval) == "confidence"
    predictor = _Predictor(
        point.beta,
        point.family.link if canonical("prediction type", scale) == "response" else None,
        variances.of_beta(analysis.std_err) if with_limits else None,
        wald.critical_value(level, variances.degrees(analysis.std_err)) if with_limits else np.nan,
    )
    new_rows = NewRows(source.request, analysis.design, source.state)
    if newdata is None:
        table = analysis.by_row(predictor.of_block, predictor.names)
    elif is_dask(newdata):
        from .._data.partitioned import map_rows

        table = map_rows(newdata, lambda frame: predictor.of_frame(new_rows, basis, frame), predictor.names)
    else:
        table = predictor.of_frame(new_rows, basis, newdata)
    return table if with_limits else table["fit"]
