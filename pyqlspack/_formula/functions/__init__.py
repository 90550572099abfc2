"""The functions that a formula may call. One that names a `memory` parameter keeps state in it."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from ..._errors import QLSError
from ..arguments import complete_names
from . import bases, contrast_calls, elementary, factors, summaries

T = TypeVar("T")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **elementary.FUNCTIONS,
    **summaries.FUNCTIONS,
    **factors.FUNCTIONS,
    **contrast_calls.FUNCTIONS,
    **bases.FUNCTIONS,
}


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


def keeps_state(name: str) -> bool:
    return "memory" in _signature(name).parameters


def bind_arguments(name: str, arguments: Sequence[tuple[str | None, T]]) -> tuple[tuple[T, ...], dict[str, T]]:
    """Match a call's arguments to the parameters of our function of that name."""
    if name == "cbind":
        return tuple(value for _, value in arguments), {}
    named = complete_names({key: value for key, value in arguments if key is not None}, _signature(name))
    if "memory" in named:
        raise QLSError(f"{name}() has no argument memory.")
    own = {"memory": None} if keeps_state(name) else {}
    try:
        bound = _signature(name).bind(*(value for key, value in arguments if key is None), **named, **own)
    except TypeError as error:
        raise QLSError(f"{name}() is not offered with these arguments ({error}).") from None
    return bound.args, {key: value for key, value in bound.kwargs.items() if key not in own}
