"""Numbers as text. A column shares its decimals, so that aligning it right aligns the points."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .._columns.labels import label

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


def format_interval(estimate: float, lower: float, upper: float) -> str:
    """Give at least two decimals, and enough to show two digits of the interval's reach and of each number."""
    reach = (upper - lower) / 2
    if not (math.isfinite(reach) and reach > 0):
        return f"{estimate:.3g} (no interval)"
    decimals = max(1 - math.floor(math.log10(reach)), 2 if reach < 100 else 0)

    def write(value: float) -> str:
        own = max(decimals, 1 - math.floor(math.log10(abs(value) or 1)))
        if own <= 6 and abs(value) < 1e7:
            return f"{value:.{own}f}"
        return f"{value:.{min(max(3, 2 + math.ceil(math.log10(abs(value) / reach or 1))), 15)}g}"

    return f"{write(estimate)} ({write(lower)}, {write(upper)})"


def format_counts(counts: Iterable[int], style: str = "") -> str:
    """Write a count, or the range of counts that differ."""
    low, *_, high = sorted(2 * list(counts))
    return f"{low:{style}}" if low == high else f"{low:{style}} to {high:{style}}"


def format_degrees(value: float) -> str:
    return "NA" if math.isnan(value) else "Inf" if value > 1e6 else f"{value:.1f}"


def format_label(value: object) -> str:
    """Write a level as R does, and a covariate's value to seven digits."""
    is_long = isinstance(value, float | np.floating) and len(label(value)) > 10 and not float(value).is_integer()
    return f"{value:.7g}" if is_long else label(value)


def stars(p_value: float) -> str:
    return next(
        (code for level, code in ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, ".")) if p_value < level), ""
    )
