"""Values for each row: fitted means, residuals, the model matrix and predictions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._columns.frames import as_frame, is_dask
from .._errors import DataWarning, QLSError, count, warn
from .._estimation.block import Block
from .._estimation.design.columns import Columns
from .._estimation.point import Point
from .._families.links import Identity, Link
from .._inference import wald
from .._model_frame.new_rows import Built, NewRows
from .._spellings import canonical
from .._types import Array
from .analysis import Analysis


def residuals(analysis: Analysis, kind: str) -> Any:
    point, kind = analysis.estimate.point, canonical("residual type", kind)
    family = point.family
    if kind == "working" and not family.has_mean:
        raise QLSError(f'The {family.name} family has no working residuals. Use "pearson" or "response".')

    def compute(block: Block) -> Array:
        if kind == "pearson":
            return np.atleast_2d(point.residuals(block)[0])
        return np.atleast_2d(family.raw_residuals(kind, block.y, point.predictor(block), point.cuts))

    names = (kind == "pearson" and family.thresholds) or family.outcomes
    return analysis.by_row(compute, list(names)) if names else analysis.by_row(compute, ["residual"])["residual"]


def model_matrix(analysis: Analysis, newdata: Any) -> Any:
    basis, names = analysis.basis, analysis.coefficients.column_names
    if newdata is None:
        return analysis.by_row(lambda block: basis.restore(block.x.dense()), names, may_pad=False)
    return _by_new_row(analysis.new_rows.without_offset(), newdata, lambda built: basis.restore(built.x.dense()), names)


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
    from .._data.partitions import map_rows

    return map_rows(newdata, compute, names)


class _Predictor(ABC):
    names: list[str]

    @abstractmethod
    def of_columns(self, x: Columns, offset: Array) -> Array: ...

    def of_block(self, block: Block) -> Array:
        return self.of_columns(block.x, block.offsets)

    def of_new_rows(self, built: Built) -> Array:
        known = built.defects.are_estimable
        if not known.all():
            rows = count((~known).sum(), "row")
            warn([DataWarning(f"The prediction is NaN in {rows}: it is not estimable without the aliased columns.")])
        return np.where(known, self.of_columns(built.x, built.offset), np.nan)


class _Means(_Predictor):
    def __init__(self, point: Point) -> None:
        self.family, self.beta, self.cuts = point.family, point.of_columns, point.cuts
        self.names = list(point.family.outcomes) or ["fit"]

    def of_columns(self, x: Columns, offset: Array) -> Array:
        return np.atleast_2d(self.family.mean(x.predict(self.beta) + offset, self.cuts))


class _Logits(_Predictor):
    def __init__(self, point: Point) -> None:
        self.beta, self.names = point.of_columns, list(point.family.predictors)

    def of_columns(self, x: Columns, offset: Array) -> Array:
        return x.predict(self.beta)


class _Predictions(_Predictor):
    """The linear predictor through a link, with the errors or limits wanted.

    `critical` gives the reach of rows' intervals in standard errors.
    """

    def __init__(
        self, analysis: Analysis, link: Link, with_errors: bool, critical: Callable[[Array], Array] | None
    ) -> None:
        self.link, self.with_errors, self.critical = link, with_errors, critical
        self.beta, self.coefficients = analysis.estimate.point.beta, analysis.coefficients
        self.names = ["fit", *(["lwr", "upr"] if critical else []), *(["se.fit"] if with_errors else [])]
        self.variance = analysis.variances.of_beta(analysis.std_err) if len(self.names) > 1 else None
        self.lone = analysis.variances.lone_directions(analysis.std_err) if len(self.names) > 1 else None

    def of_columns(self, x: Columns, offset: Array) -> Array:
        eta = x.predict(self.beta[: len(x)]) + offset - self.coefficients.origin @ self.beta
        found = [self.link.inverse(eta)]
        if self.variance is not None and self.lone is not None:
            rows = self.coefficients.padded(x.dense().T) - self.coefficients.origin
            errors = np.where(self.lone.reach(rows), np.nan, wald.standard_errors(rows, self.variance))
            found += [] if self.critical is None else list(self.link.limits(eta, self.critical(rows) * errors))
            found += [np.abs(self.link.slope(eta, found[0])) * errors] if self.with_errors else []
        return np.array(found)


def predict(analysis: Analysis, newdata: Any, scale: str, interval: str | None, level: float, se_fit: bool) -> Any:
    point, wanted = analysis.estimate.point, canonical("prediction type", scale)
    is_response = wanted == "response"
    with_limits = interval is not None and canonical("interval", interval) == "confidence"
    if wanted == "scale":
        if with_limits or se_fit:
            raise QLSError(
                'type="scale" has no errors or intervals. See summary().scale for those of its coefficients.'
            )
        return _predict_scales(analysis, newdata)
    predictor: _Predictor
    if is_response and not (with_limits or se_fit):
        predictor = _Means(point)
    elif point.family.predictors and not (with_limits or se_fit):
        predictor = _Logits(point)
    elif point.family.predictors or (is_response and not point.family.has_mean):
        raise QLSError("predict gives no errors for the levels' probabilities. Use margins(), with the values in at=.")
    else:
        critical = _critical_values(analysis, newdata, level) if with_limits else None
        predictor = _Predictions(analysis, point.family.link if is_response else Identity(), bool(se_fit), critical)
    if newdata is None:
        table = analysis.by_row(predictor.of_block, predictor.names)
    else:
        table = _by_new_row(analysis.new_rows, newdata, predictor.of_new_rows, predictor.names)
    return table["fit"] if predictor.names == ["fit"] else table


def _predict_scales(analysis: Analysis, newdata: Any) -> Any:
    scales = analysis.extension.scales(analysis.variances)
    if newdata is None:
        return analysis.by_row(lambda block: scales(block)[None], ["scale"])["scale"]
    return _by_new_row(analysis.extension.new_rows or analysis.new_rows, newdata, scales, ["scale"])["scale"]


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
