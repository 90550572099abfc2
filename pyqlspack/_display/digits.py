"""Numbers as text. A column shares its decimals, so that aligning it right aligns the points."""

from __future__ import annotations

import math
from collections.abc import Iterable

_WIDEST = 13


def format_estimates(values: Iterable[float], least: int = 4, most: int = 7) -> list[str]:
    """Give the smallest value `least` significant digits and the largest `most`, or fall back on exponents."""
    values = list(values)
    powers = [math.floor(math.log10(abs(value))) for value in values if value and math.isfinite(value)] or [0]
    decimals = max(least - 1 - min(powers), most - 1 - max(powers), 1)
    fits = max(*powers, 0) + decimals + 3 <= _WIDEST
    style = f".{decimals}f" if fits else f".{most - 2}e"
    return ["NA" if math.isnan(value) else format(value, style) for value in values]


def format_correlations(values: Iterable[float], near: Iterable[float]) -> list[str]:
    """Show seven decimals, or more if an estimate in `near` is so close to 1 that they would hide it."""
    closest = min((1 - value for value in near if value < 1), default=1)
    decimals = min(max(7, 3 - math.floor(math.log10(closest))), 15)
    values = list(values)
    if values and all(0 < value < 1e-4 for value in values):
        return format_estimates(values)
    return ["NA" if math.isnan(value) else f"{value:.{decimals}f}" for value in values]


def format_statistic(value: float) -> str:
    return "NA" if math.isnan(value) else f"{value:.3f}" if value < 1e7 else ">9999999.999"


def format_p(value: float) -> str:
    return "NA" if math.isnan(value) else "<0.00001" if value < 1e-5 else f"{value:.5f}"


def stars(p_value: float) -> str:
    return next(
        (code for level, code in ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, ".")) if p_value < level), ""
    )
