"""Values as text, as R writes them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd


def number_text(value: float) -> str:
    """Write a number as R does: 15 digits, in scientific notation only where that is shorter."""
    if not math.isfinite(value):
        return {"inf": "Inf", "-inf": "-Inf"}.get(str(value), "NaN")
    mantissa, exponent = f"{value:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    fixed, scientific = f"{value + 0.0:.{decimals}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def label(value: Any) -> str:
    """Write a level as R would. Whole numbers stay plain, since R reads a column of them as integers."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        number = float(str(value))
        return str(int(number)) if number.is_integer() and abs(number) < 1e15 else number_text(number)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)
