"""Values for each row: fitted means, residuals, the model matrix and predictions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._columns.frames import as_frame, is_dask
from .._data.new_rows import Built, NewRows
from .._errors import DataWarning, QLSError, count, warn
from .._estimation.basis import are_estimable
from .._estimation.block import Block
from .._families.links import Identity, Link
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


def model_matrix(analysis: Analysis, newdata: Any) -> Any:
    basis, names = analysis.basis, analysis.coefficients.column_names
    if newdata is None:
        return analysis.by_row(lambda block: basis.restore(block.x), names, may_pad=False)
    return _by_new_row(analysis.new_rows.without_offset(), newdata, lambda built: basis.restore(built.x), names)


def _by_new_row(new_rows: NewRows, newdata: Any, function: Callable[[Built], Array], names: Sequence[str]) -> Any:
    """Return a frame on the new data's index, with NaN for incomplete rows."""

    def compute(data: Any) -> pd.DataFrame:
        frame = as_frame(data, "newdata")
        values = np.full((len(names), len(frame)), np.nan)
        if len(frame):
            built = new_rows.build(frame)
            with np.errstate(all="ignore"):
                values[:, built.places] = function(built)
        return pd.DataFrame(values.T, index=frame.index, columns=names)

    if not is_dask(newdata):
        return compute(newdata)
    from .._data.partitioned import map_rows

    return map_rows(newdata, compute, names)


@dataclass(frozen=True)
class _Predictor:
    """`critical` gives the reach of rows' intervals in standard errors, and is None if none are wanted."""

    beta: Array
    link: Link
    variance: Array | None
    with_errors: bool
    critical: Callable[[Array], Array] | None

    @property
    def names(self) -> list[str]:
        return ["fit"] + ["lwr", "upr"] * (self.critical is not None) + ["se.fit"] * self.with_errors

    def of_block(self, block: Block) -> Array:
        return self.of_columns(block.x, block.offsets)

    def of_new_rows(self, built: Built) -> Array:
        known = are_estimable(built.defects)
        if not known.all():
            rows = count((~known).sum(), "row")
            warn([DataWarning(f"The prediction is NaN in {rows}: it is not estimable without the aliased columns.")])
        return np.where(known, self.of_columns(built.x, built.offset), np.nan)

    def of_columns(self, x: Array, offset: Array) -> Array:
        eta = self.beta @ x + offset
        found = [self.link.inverse(eta)]
        if self.variance is not None:
            errors = wald.standard_errors(x.T, self.variance)
            found += [] if self.critical is None else list(self.link.limits(eta, self.critical(x.T) * errors))
            found += [np.abs(self.link.slope(eta, found[0])) * errors] * self.with_errors
        return np.array(found)


def predict(analysis: Analysis, newdata: Any, scale: str, interval: str | None, level: float, se_fit: bool) -> Any:
    point, variances, kind = analysis.estimate.point, analysis.variances, analysis.std_err
    with_limits = interval is not None and canonical("interval", interval) == "confidence"
    predictor = _Predictor(
        point.beta,
        point.family.link if canonical("prediction type", scale) == "response" else Identity(),
        variances.of_beta(kind) if with_limits or se_fit else None,
        with_errors=bool(se_fit),
        critical=_critical_values(analysis, newdata, level) if with_limits else None,
    )
    if newdata is None:
        table = analysis.by_row(predictor.of_block, predictor.names)
    else:
        table = _by_new_row(analysis.new_rows, newdata, predictor.of_new_rows, predictor.names)
    return table if len(predictor.names) > 1 else table["fit"]


def _critical_values(analysis: Analysis, newdata: Any, level: float) -> Callable[[Array], Array]:
    variances, kind = analysis.variances, analysis.std_err
    common = wald.critical_value(level, variances.degrees(kind))
    if not np.isnan(common):
        return lambda rows: common
    if is_dask(analysis.options.data if newdata is None else newdata):
        raise QLSError(
            "Under \"cr2\" each row's interval needs the whole fit, which Dask's rows lack. Give newdata in memory."
        )
    return lambda rows: wald.critical_value(level, variances.row_degrees(kind, rows))
