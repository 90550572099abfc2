"""Wald tests, on chi-squared, or on F when the degrees of freedom are finite."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._errors import QLSError
from .._types import Array


class Test(NamedTuple):
    """X2 on `df`. With finite `degrees` it is judged as F = X2 * shrinkage / df, on `df` and `degrees`."""

    df: int
    statistic: float
    degrees: float
    shrinkage: float = 1.0

    @property
    def f(self) -> float:
        return self.statistic * self.shrinkage / (self.df or np.nan)

    @property
    def p_value(self) -> float:
        return float(p_values(self.statistic * self.shrinkage, self.df, self.degrees))


def p_values(statistic: Any, df: int, degrees: Array | float) -> Any:
    from scipy.special import chdtrc, fdtrc

    return np.where(np.isinf(degrees), chdtrc(df, statistic), fdtrc(df, degrees, np.divide(statistic, df)))


def check_level(level: float) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise QLSError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}.")
    return level


def critical_value(level: float, degrees: Array | float) -> Any:
    from scipy.special import ndtri, stdtrit

    upper = (1 + check_level(level)) / 2
    return np.where(np.isinf(degrees), ndtri(upper), stdtrit(degrees, upper))[()]


def standard_errors(rows: Array, variance: Array) -> Array:
    """Return the standard error of each row's combination of the coefficients; NaN for a negative variance."""
    return np.sqrt((rows @ variance * rows).sum(axis=1))


def statistic(rows: Array, distances: Array, variance: Array) -> float:
    """Return X2 for independent rows that lie at `distances` from their null values; NaN if it is not defined."""
    if not len(rows) or not np.isfinite(variance).all():
        return np.nan
    spread = np.sqrt(np.abs(np.diag(variance))) + 1e-300
    # Orthonormal rows state the same hypothesis, and stay apart where a column lies far from 0.
    turned, triangle = np.linalg.qr((rows * spread).T)
    sizes, directions = np.linalg.eigh(turned.T @ (variance / spread / spread[:, None]) @ turned)
    if not sizes[0] > 1e-11 * sizes[-1]:
        return np.nan
    return float((np.square(np.linalg.solve(triangle.T, distances) @ directions) / sizes).sum())


def given_others(variance: Array, own: int) -> Array:
    """Return the combinations of some quantities that are the first `own`, less their regression on the others."""
    spread = np.sqrt(np.abs(np.diag(variance)[own:]))
    spread = np.where(spread > 0, spread, 1)[:, None]
    slopes = np.linalg.lstsq(variance[own:, own:] / spread / spread.T, variance[own:, :own] / spread, rcond=None)[0]
    return np.hstack([np.eye(own), -(slopes / spread).T])
