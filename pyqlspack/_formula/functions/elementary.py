"""Functions that work row by row."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Value,
    as_factor,
    factor_of,
    has_long_integers,
    is_text,
    missing,
    numbers,
)
from ..._errors import QLSError
from ..._types import Array
from ..memory import Memory, recode_known
from ..operators import elementwise, sequence, truth

NUMPY_NAMES = {
    **{name: name for name in ("abs", "sqrt", "exp", "expm1", "log2", "log10", "log1p", "floor", "trunc", "sign")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "ceiling": "ceil",
}
SCIPY_NAMES = {
    "gamma": "gamma",
    "lgamma": "gammaln",
    "plogis": "expit",
    "qlogis": "logit",
    "pnorm": "ndtr",
    "qnorm": "ndtri",
}


def _numpy(name: str, x: Value) -> Value:
    return elementwise(getattr(np, name), x)


def _scipy(name: str, x: Value) -> Value:
    from scipy import special

    return elementwise(getattr(special, name), x)


def identity(x: Value) -> Value:
    return x


def log(x: Value, base: Value = None) -> Value:
    if base is None:
        return elementwise(np.log, x)
    exact = {2.0: np.log2, 10.0: np.log10}.get(base) if isinstance(base, float) else None
    return elementwise(exact, x) if exact else elementwise(lambda a, b: np.log(a) / np.log(b), x, base)


def round_(x: Value, digits: float = 0) -> Array:
    values, unit = numbers(x), 10.0 ** int(digits)
    # R takes the nearer of the two neighbours as stored, and the even one only on a true tie.
    down, up = np.floor(values * unit), np.ceil(values * unit)
    below, above = values - down / unit, up / unit - values
    return np.where((below < above) | ((below == above) & (down % 2 == 0)), down, up) / unit


def signif(x: Value, digits: float = 6) -> Array:
    values = numbers(x)
    places = digits - 1 - np.floor(np.log10(np.abs(np.where(values == 0, 1, values))))
    # Only whole powers of ten are exact, so the others are divided by.
    unit = np.rint(10.0 ** np.abs(places))
    return np.where(places >= 0, np.rint(values * unit) / unit, np.rint(values / unit) * unit)


def _extreme(strict: Any, lenient: Any, *values: Value, na_rm: bool = False) -> Array:
    return reduce(lenient if na_rm else strict, map(numbers, values))


def ifelse(test: Value, yes: Value, no: Value) -> Value:
    chosen = truth(test)
    if is_text(yes) or is_text(no):
        first, second = as_factor(yes), as_factor(no)
        levels = tuple(dict.fromkeys(first.levels + second.levels))
        codes = np.where(chosen == 1, first.recode(levels).codes, second.recode(levels).codes)
        return Factor(np.where(np.isnan(chosen), -1, codes), levels, "text")
    values = np.where(np.isnan(chosen), np.nan, np.where(chosen == 1, numbers(yes), numbers(no)))
    # A bare NA is logical in R.
    truths = [isinstance(side, bool | Logical) or (isinstance(side, float) and np.isnan(side)) for side in (yes, no)]
    return Logical(values) if all(truths) else values


def combine(*values: Value, **named: Value) -> Value:
    values = (*values, *named.values())
    if any(map(is_text, values)):
        return factor_of(np.concatenate([as_factor(value).labels for value in values]), "text")
    if any(type(value) is int for value in values):
        return np.concatenate([np.atleast_1d(value).astype(object) for value in values])
    joined = np.concatenate([np.empty(0), *(np.atleast_1d(numbers(value)) for value in values)])
    return Logical(joined) if values and all(isinstance(value, bool | Logical) for value in values) else joined


def seq(start: Value = 1.0, to: Value = None, by: Value = None, length_out: Value = None, **named: Value) -> Array:
    first, count = numbers(named.pop("from", start)).item(), named.pop("length", length_out)
    if named or to is None or not (by is None or count is None):
        raise QLSError("write seq(from, to, by) or seq(from, to, length.out = n).")
    last = numbers(to).item()
    if count == 1:
        return np.array([first])
    step = (last - first) / (np.ceil(count) - 1) if count is not None else by
    return sequence(first, last, float(np.sign(last - first) or 1 if step is None else step))


def cbind(*columns: Value, names: tuple[str, ...]) -> Matrix:
    """`names` is supplied by the evaluator, from the arguments' own names."""
    values = np.array(np.broadcast_arrays(*map(numbers, columns)))
    return Matrix(values, names) if any(names) else Matrix.numbered(values)


def as_numeric(x: Value, *, memory: Memory) -> Array:
    if not is_text(x):
        return x if has_long_integers(x) else numbers(x)
    factor = as_factor(x)
    if factor.sorting == "text":
        return factor.by_level(pd.to_numeric(pd.Series(factor.levels, dtype=object), errors="coerce").astype(float))
    levels = memory.levels(factor, keep_unused=True)
    return recode_known(factor, levels).by_level(np.arange(1.0, len(levels) + 1))


def as_integer(x: Value, *, memory: Memory) -> Array:
    return x if has_long_integers(x) else np.trunc(as_numeric(x, memory=memory))


def as_logical(x: Value) -> Logical:
    if not is_text(x):
        return Logical(truth(x))
    meanings = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}
    factor = as_factor(x)
    return Logical(factor.by_level([meanings.get(level.lower(), np.nan) for level in factor.levels]))


def as_character(x: Value) -> Factor:
    factor = as_factor(x)
    return Factor(factor.codes, factor.levels, "text")


def as_date(x: Value) -> Dates:
    if not is_text(x):
        return Dates(np.floor(numbers(x)))
    return Dates(np.floor(Dates(np.empty(0)).read(x).values))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_numpy, own) for name, own in NUMPY_NAMES.items()},
    **{name: partial(_scipy, own) for name, own in SCIPY_NAMES.items()},
    "I": identity,
    "offset": identity,
    "as.vector": lambda x: as_character(x) if is_text(x) else x,
    "log": log,
    "atan2": lambda y, x: elementwise(np.arctan2, y, x),
    "round": round_,
    "signif": signif,
    "pmin": partial(_extreme, np.minimum, np.fmin),
    "pmax": partial(_extreme, np.maximum, np.fmax),
    "ifelse": ifelse,
    "xor": lambda x, y: Logical(np.abs(truth(x) - truth(y))),
    "is.na": lambda x: Logical(missing(x).astype(float)),
    "c": combine,
    "seq": seq,
    "cbind": cbind,
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": as_integer,
    "as.logical": as_logical,
    "as.character": as_character,
    "as.Date": as_date,
}
