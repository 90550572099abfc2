"""Calling a function that is not ours, such as NumPy's or the caller's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.alignment import is_default, places_in
from ..._columns.python import from_python
from ..._columns.values import Value, has_long_integers
from ..._errors import QLSError
from ..environment import hides_builtin
from ..memory import Memory

_COMPUTE_FIRST = "Compute it as a column first."

Arguments = Sequence[tuple[str | None, Any]]


def convert(arguments: Arguments, applies: Callable[[Any], bool], change: Callable[[Any], Any]) -> Arguments:
    """Change some of the arguments, and some of the items of lists among them."""

    def visit(given: Any) -> Any:
        return list(map(visit, given)) if isinstance(given, list) else change(given) if applies(given) else given

    return [(key, visit(each)) for key, each in arguments]


def items_of(arguments: Arguments) -> list[Any]:
    return [item for _, each in arguments for item in (each if isinstance(each, list) else [each])]


@dataclass(frozen=True)
class Foreign:
    """Calls a function so that integers do not wrap round, and what comes back is in the order of `rows`.

    `name` is that of the function, or of the method or attribute if it `is_member` of its first argument.
    """

    function: Callable[..., Any]
    name: str
    rows: pd.Index
    is_member: bool = False

    def is_column(self, given: Any) -> bool:
        return isinstance(given, pd.Series | np.ndarray) and given.shape[:1] == (len(self.rows),)

    def own_code(self, arguments: Arguments) -> list[Any]:
        """Return the functions in the call that are the caller's, and no library's."""
        functions = [*([] if self.is_member else [self.function]), *filter(callable, items_of(arguments))]
        return list(filter(hides_builtin, functions))

    def __call__(self, arguments: Arguments) -> Value:
        wholes = list(filter(_is_whole, items_of(arguments)))
        in_floats = convert(arguments, _is_whole, lambda each: each.astype(float))
        takes_floats = any(set(types.partition("-")[0]) == {"d"} for types in getattr(self.function, "types", ()))
        if takes_floats and not any(has_long_integers(from_python(each)) for each in wholes):
            return self._call(in_floats)
        value = self._call(arguments)
        if wholes and isinstance(value, np.ndarray) and value.dtype.kind in "iu":
            with suppress(Exception):  # The function may have no use for floats.
                if np.abs(wide := self._call(in_floats).astype(float)).max() >= 2.0**63:
                    return wide
        return value

    def _call(self, arguments: Arguments) -> Value:
        named = {key: value for key, value in arguments if key is not None}
        found = self.function(*(value for key, value in arguments if key is None), **named)
        if isinstance(found, pd.Series | pd.DataFrame) and len(found) == len(self.rows):
            found = found.iloc[self._places(found.index, arguments)]
        return from_python(found)

    def _places(self, index: pd.Index, arguments: Arguments) -> Any:
        """A fresh index says nothing, and that of a look-up repeats its keys."""
        if is_default(index) or index.equals(self.rows):
            return slice(None)
        if (places := places_in(index, self.rows)) is None:
            keys = (each for each in items_of(arguments) if self.is_column(each) and each.ndim == 1)
            if any(index.equals(pd.Index(each)) for each in keys):
                return slice(None)
            raise QLSError(f"its index is not that of the data, so its rows cannot be matched. {_COMPUTE_FIRST}")
        return places


def _is_whole(argument: Any) -> bool:
    return isinstance(argument, pd.Series) and argument.dtype.kind in "iub"


def recall(memory: Memory, is_new: bool) -> Value | None:
    """Return what a call came to in the training rows, if it summed them up. Refuse one that cannot carry over."""
    if is_new and (memory.owner, "looks at other rows") in memory.state:
        raise QLSError(
            f"its value in a row depends on the other rows, so it would differ on new data. {_COMPUTE_FIRST}"
        )
    return memory.state.get((memory.owner, "summary"))


def learn_summary(memory: Memory, value: Value) -> Value:
    return memory.whole("summary", lambda: value, "Use mean(), sd(), min() or max(), or write the number.")


def learn_dependence(memory: Memory) -> None:
    memory.whole("looks at other rows", lambda: True, _COMPUTE_FIRST)


def with_state(arguments: Arguments, memory: Memory) -> Arguments:
    """Give one of formulaic's transforms the place in which it keeps what it learns."""
    return [*arguments, ("_state", memory.whole("state", dict, _COMPUTE_FIRST))]
