"""Summaries of a column. They skip missing values, and prediction reuses those of the training data."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence

import numpy as np

from ..._columns.values import Value, has_long_integers, length, missing, numbers, whole_numbers
from ..._errors import QLSError
from ..._sums import Extent
from ..._types import Array
from ..arguments import complete_names
from ..memory import Memory

_GIVE_THE_NUMBER = "Compute it first, and write the number in the formula."


def present(*values: Value) -> Array:
    joined = np.concatenate([np.atleast_1d(numbers(value)) for value in values])
    return joined[~np.isnan(joined)]


def mean(x: Value, *, memory: Memory) -> float:
    total, rows = memory.total("sum", lambda: (present(x).sum(), len(present(x))))
    return float(total / rows)


def mean_square(x: Value, centre: float, lost: float, memory: Memory) -> float:
    total, rows = memory.total("squares", lambda: (np.square(present(x) - centre).sum(), len(present(x))))
    return float(total / (rows - lost))


def var(x: Value, *, memory: Memory) -> float:
    return mean_square(x, mean(x, memory=memory), 1, memory)


def sd(x: Value, *, memory: Memory) -> float:
    return float(np.sqrt(var(x, memory=memory)))


def range_(*values: Value, memory: Memory) -> Array:
    extent = memory.total("range", lambda: Extent(present(*values)))
    return np.array([extent.low, extent.high])


def _ends(values: Sequence[Value], memory: Memory) -> Sequence[float]:
    """Keep long integers whole, so that x - min(x) is exact."""
    if (memory.owner, "ends") in memory.state:
        return memory.state[memory.owner, "ends"]
    if len(values) == 1 and has_long_integers(values[0]) and (whole := whole_numbers(values[0])) is not None:
        return memory.total("ends", lambda: [function(whole[~missing(whole)]) for function in (min, max)])
    return range_(*values, memory=memory).tolist()


def min_(*values: Value, memory: Memory) -> float:
    return min(_ends(values, memory))


def max_(*values: Value, memory: Memory) -> float:
    return max(_ends(values, memory))


def sum_(*values: Value, memory: Memory) -> float:
    return float(memory.total("sum", lambda: present(*values).sum()))


def length_(x: Value, *, memory: Memory) -> float:
    return memory.total("length", lambda: float(length(x) or 1))


def quantile(x: Value, probs: Value = (0, 0.25, 0.5, 0.75, 1), *, memory: Memory) -> Array:
    return memory.whole("quantiles", lambda: np.quantile(present(x), numbers(probs)), _GIVE_THE_NUMBER)


def median(x: Value, *, memory: Memory) -> Array:
    return quantile(x, 0.5, memory=memory)


def iqr(x: Value, *, memory: Memory) -> float:
    return float(np.diff(quantile(x, (0.25, 0.75), memory=memory))[0])


def _with_na_rm(summary: Callable[..., Value]) -> Callable[..., Value]:
    """Give a summary R's na.rm."""

    def summarise(*values: Value, na_rm: bool = True, memory: Memory, **named: Value) -> Value:
        if not na_rm and any(missing(value).any() for value in (*values, *named.values())):
            raise QLSError("with na.rm = FALSE it is NA, since values are missing. Write na.rm = TRUE.")
        signature = inspect.signature(summary)
        if unknown := [key for key in complete_names(named, signature) if key not in signature.parameters]:
            raise QLSError(f"its argument {unknown[0]} is not offered. {_GIVE_THE_NUMBER}")
        return summary(*values, **complete_names(named, signature), memory=memory)

    return summarise


_SUMMARIES: dict[str, Callable[..., Value]] = {
    "mean": mean,
    "var": var,
    "sd": sd,
    "range": range_,
    "min": min_,
    "max": max_,
    "sum": sum_,
    "quantile": quantile,
    "median": median,
    "IQR": iqr,
}
FUNCTIONS = {name: _with_na_rm(summary) for name, summary in _SUMMARIES.items()} | {"length": length_}
