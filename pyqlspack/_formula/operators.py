"""R's operators, with R's treatment of NA."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._columns.collation import collation_key
from .._columns.series import EXACT
from .._columns.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Value,
    all_numbers,
    as_factor,
    comparable,
    has_long_integers,
    is_text,
    length,
    missing,
    numbers,
    whole_numbers,
)
from .._errors import QLSError
from .._types import Array

_LONGEST_SEQUENCE = 1_000_000


def elementwise(function: Callable[..., Any], *operands: Value) -> Value:
    """Apply a function of floats, column by column where an operand is a matrix."""
    shape = next((operand for operand in operands if isinstance(operand, Matrix)), None)
    result = function(*(each.values if isinstance(each, Matrix) else numbers(each) for each in operands))
    return result if shape is None else Matrix(result, shape.names)


def truth(value: Value) -> Array:
    return np.sign(np.abs(numbers(value)))


def sequence(start: float, stop: float, step: float) -> Array:
    steps = (stop - start) / step
    if not 0 <= steps <= _LONGEST_SEQUENCE:
        raise QLSError(f"a sequence must run towards its end, in at most {_LONGEST_SEQUENCE:,} steps.")
    values = start + step * np.arange(int(steps + 1e-10) + 1.0)
    if abs(steps - round(steps)) <= 1e-10:
        values[-1] = stop
    return values


def _colon(left: Value, right: Value) -> Array:
    if (length(left) or 1) > 1 or (length(right) or 1) > 1:
        raise QLSError("inside a call, a:b is the sequence from a to b. Use * for a product, or interaction().")
    start, stop = numbers(left).item(), numbers(right).item()
    return sequence(start, stop, 1 if stop >= start else -1)


def _as_dates(left: Value, right: Value) -> tuple[Value, Value]:
    """Read text that is set against dates as dates."""
    if isinstance(left, Dates) and is_text(right):
        return left, left.read(right)
    return (right.read(left), right) if isinstance(right, Dates) and is_text(left) else (left, right)


def _shift(function: Callable[..., Any], left: Value, right: Value) -> Value:
    """Add or subtract. A date moved by some days is a date."""
    result, dates = elementwise(function, left, right), [side for side in (left, right) if isinstance(side, Dates)]
    is_date = len(dates) == 1 and (dates[0] is left or function is np.add) and not isinstance(result, Matrix)
    return Dates(np.asarray(result), dates[0].zone) if is_date else result


def _ranks(left: Factor, right: Factor, needs_order: bool) -> tuple[Array, Array]:
    ranked = next((side for side in (left, right) if side.ranked), None)
    levels = list(dict.fromkeys(left.levels + right.levels))
    if needs_order and ranked is not None:
        if len(levels) > len(ranked.levels):
            raise QLSError(f"an ordered factor can be compared only with its own levels, {ranked.levels}.")
        levels = list(ranked.levels)
    elif needs_order:
        if left.sorting != "text" or right.sorting != "text":
            raise QLSError("< and > need numbers or an ordered factor. Convert the column, or use == or %in%.")
        levels.sort(key=collation_key)
    first, second = (side.recode(levels).by_level(range(len(levels))) for side in (left, right))
    return first, second


def _compare(test: Any, left: Value, right: Value) -> Logical:
    left, right = _as_dates(left, right)
    if is_text(left) or is_text(right):
        a, b = _ranks(as_factor(left), as_factor(right), needs_order=test not in (np.equal, np.not_equal))
    else:
        a, b = comparable(left, right)
    return Logical(np.where(missing(a) | missing(b), np.nan, test(a, b)))


def _is_in(left: Value, right: Value) -> Logical:
    left, right = _as_dates(left, right)
    if is_text(left) or is_text(right):
        factor, choices = as_factor(left), set(as_factor(right).labels)
        return Logical(factor.by_level([level in choices for level in factor.levels], None in choices).astype(float))
    a, b = comparable(left, right)
    return Logical((np.isin(a, b) | (missing(a) & missing(b).any())).astype(float))


def _logic(decisive: float, left: Value, right: Value) -> Logical:
    a, b = truth(left), truth(right)
    return Logical(np.where((a == decisive) | (b == decisive), decisive, (a + b) / 2))


_ARITHMETIC = {
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_EXACT = {"+": np.add, "-": np.subtract, "*": np.multiply, "%%": np.mod, "%/%": np.floor_divide}
_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_BINARY: dict[str, Callable[[Value, Value], Value]] = {
    **{sign: partial(elementwise, function) for sign, function in _ARITHMETIC.items()},
    **{sign: partial(_compare, function) for sign, function in _COMPARISONS.items()},
    "+": partial(_shift, np.add),
    "-": partial(_shift, np.subtract),
    "&": partial(_logic, 0.0),
    "|": partial(_logic, 1.0),
    "%in%": _is_in,
    ":": _colon,
}


def binary(sign: str, left: Value, right: Value) -> Value:
    if sign not in _BINARY:
        mend = f"Use {sign[0]}, which works row by row." if sign in ("&&", "||") else "Compute it as a column first."
        raise QLSError(f"the operator {sign} is not offered. {mend}")
    if sign in _EXACT and (has_long_integers(left) or has_long_integers(right)):
        sides = [None if isinstance(side, Dates | Matrix) else whole_numbers(side) for side in (left, right)]
        if sides[0] is not None and sides[1] is not None:
            return _exactly(sign, sides[0], sides[1])
    if sign == "%%" and (np.isfinite(values := all_numbers(left)) & (np.abs(values) >= EXACT)).any():
        raise QLSError(
            "%% needs the last digits of a number, and a float this large has lost them. Keep it an integer."
        )
    return _BINARY[sign](left, right)


def _exactly(sign: str, left: Array, right: Array) -> Value:
    """Work in Python's own integers, and keep them where a float would round the result."""
    right = np.where(right == 0, np.nan, right) if sign in ("%%", "%/%") else right
    result = np.asarray(_EXACT[sign](left, right), dtype=object)
    return result if has_long_integers(result) else result.astype(float)


def matrix_column(value: Value, column: Value) -> Array:
    matrix = value if isinstance(value, Matrix) else Matrix.numbered(numbers(value)[None])
    if column in matrix.names:
        return matrix.values[matrix.names.index(column)]
    if column not in range(1, len(matrix.names) + 1):
        raise QLSError(f"it has no column {column!r}. Choose a number from 1 to {len(matrix.names)}.")
    return matrix.values[int(column) - 1]


def unary(sign: str, operand: Value) -> Value:
    if sign == "~":
        raise QLSError("~ separates the response from the terms. For 'not', write !.")
    if sign != "!" and has_long_integers(operand):
        return binary(sign, 0.0, operand)
    return (
        Logical(1 - truth(operand))
        if sign == "!"
        else elementwise(np.negative if sign == "-" else np.positive, operand)
    )
