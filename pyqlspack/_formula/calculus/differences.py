"""The numerical derivative of code that is not ours, taken only where it can be verified.

Each side of a row has its own sequence of shrinking steps, so that no step crosses the row's own jump or leaves the
function's domain unseen. A side is verified once two extrapolations in a row agree.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._columns.reading import Column
from ..._columns.series import moved
from ..._columns.values import Factor, Value, all_numbers, numbers
from ..._errors import QLSError
from ..._types import Array
from ..evaluator import Evaluator
from ..tree import Node

# Shares of the column's spread. They are no round numbers, which a staircase would meet at its own period.
_STEPS = 0.00917 * 0.27 ** np.arange(32)
_AGREEMENT = 1e-7
# Over a shorter step than this, a smooth function may stand still by rounding alone.
_SHORTEST_FLAT = 1e-6
_ROUNDING = 4 * np.finfo(float).eps


def verified_slope(node: Node, evaluator: Evaluator, column: str, spread: float) -> tuple[Array, bool]:
    """Return the derivative, and whether it differs on the two sides of some row; it is then their mean."""
    series, here = evaluator.column(column).series, evaluator.evaluate(node)
    size = 0.0 if isinstance(here, Factor) else np.abs(all_numbers(here))

    def change(share: float) -> tuple[Array, Array]:
        there = Column(moved(series, np.full(len(series), share * spread)))
        frame = replace(evaluator.frame, vectors={**evaluator.frame.vectors, column: there})
        width = numbers(there.value) - numbers(evaluator.column(column).value)
        try:
            value = Evaluator(frame, evaluator.environment, evaluator.state, is_new=True).evaluate(node)
            return _difference(value, here), width
        except Exception:  # The step may have left the function's domain.
            return np.full_like(width, np.nan) + size, width

    left, right = (_one_side(change, side, size) for side in (-1, 1))
    if (np.isnan(left) & np.isnan(right)).any():
        raise QLSError(
            f"the numerical derivative of {node} by {column} does not settle, so it cannot be trusted. Write the term "
            "with R's functions, or compare margins() at two values."
        )
    low, high = np.fmin(left, right), np.fmax(left, right)
    return (low + high) / 2, bool((high - low > 1e-4 * np.abs([low, high]).max()).any())


def _difference(there: Value, here: Value) -> Array:
    if isinstance(here, Factor):
        return np.where(there.labels == here.labels, 0.0, np.nan)
    return all_numbers(there) - all_numbers(here)


def _one_side(change: Callable[[float], tuple[Array, Array]], side: int, size: Array | float) -> Array:
    """Return the derivative from one side, with NaN where it was not verified."""
    rise, run = change(side * _STEPS[0])
    quotient, estimate, found = rise / run, np.nan, np.full_like(rise, np.nan)
    negligible = 1e-9 * np.nan_to_num(np.abs(quotient), posinf=0)
    for share in _STEPS[1:]:
        last_quotient, last_run, last_estimate = quotient, run, estimate
        rise, run = change(side * share)
        quotient = rise / run
        estimate = (quotient * last_run - last_quotient * run) / (last_run - run)
        error = np.abs(estimate - last_estimate) + _ROUNDING * size / np.abs(run)
        is_flat = (estimate == 0) & (last_estimate == 0)
        is_verified = np.where(is_flat, share >= _SHORTEST_FLAT, error <= _AGREEMENT * np.abs(estimate) + negligible)
        found = np.where(np.isnan(found) & is_verified & np.isfinite(estimate), estimate, found)
        if not np.isnan(found).any():
            break
    return found
