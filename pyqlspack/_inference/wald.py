"""Wald tests, on chi-squared, or on F when the degrees of freedom are finite."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._errors import QLSError
from .._types import Array


class Test(NamedTuple):
    df: int
    statistic: float
    p_value: float


def p_values(statistic: Any, df: int, degrees: float) -> Any:
    from scipy.special import chdtrc, fdtrc

    return chdtrc(df, statistic) if np.isinf(degrees) else fdtrc(df, degrees, statistic / df)


def critical_value(level: float, degrees: float) -> float:
    from scipy.special import ndtri, stdtrit

    if not isinstance(level, float) or not 0 < level < 1:
        raise QLSError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}.")
    return float(ndtri((1 + level) / 2) if np.isinf(degrees) else stdtrit(degrees, (1 + level) / 2))


def standard_errors(rows: Array, variance: Array) -> Array:
    """Return the standard error of each row's combination of the coefficients; NaN for a negative variance."""
    return np.sqrt((rows @ variance * rows).sum(axis=1))


def test(rows: Array, values: Array, beta: Array, variance: Array, degrees: float) -> Test:
    """Test rows @ beta = values, for independent rows. The statistic is NaN if their variance is singular."""
    spread = np.sqrt(np.abs(np.diag(variance))) + 1e-300
    # Orthonormal rows state the same hypothesis, and stay apart where a column lies far from 0.
    turned, triangle = np.linalg.qr((rows * spread).T)
    statistic = np.nan
    if len(rows) and np.isfinite(variance).all():
        distance = turned.T @ (beta / spread) - np.linalg.solve(triangle.T, values)
        sizes, directions = np.linalg.eigh(turned.T @ (variance / spread / spread[:, None]) @ turned)
        if sizes[0] > 1e-11 * sizes[-1]:
            statistic = float((np.square(distance @ directions) / sizes).sum())
    return Test(len(rows), statistic, float(p_values(statistic, len(rows), degrees)))


def rows_given_others(own: Array, relatives: Array, variance: Array) -> Array:
    """Return the type 2 hypothesis: the part of a term that is uncorrelated with the terms that contain it."""
    if not len(relatives):
        return own
    spread = standard_errors(relatives, variance)[:, None]
    relatives = relatives / np.where(spread > 0, spread, 1)
    slopes = np.linalg.lstsq(relatives @ variance @ relatives.T, relatives @ variance @ own.T, rcond=None)[0]
    return own - slopes.T @ relatives
