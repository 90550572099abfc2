"""What every public function and method does on the way in and out.

It explains another tool's keyword, keeps NumPy quiet, and shortens the traceback of a refusal.
"""

from __future__ import annotations

import inspect
import os
import sysconfig
from collections.abc import Callable, Mapping
from functools import wraps
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn, ParamSpec, TypeVar

import numpy as np

from ._errors import QLSError, listing
from ._other_tools import advise, advise_on_keyword

P = ParamSpec("P")
T = TypeVar("T")

_WHOLE_TRACEBACK = "PYQLSPACK_TRACEBACK"


def public(function: Callable[P, T]) -> Callable[P, T]:
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: P.args, **named: P.kwargs) -> T:
        try:
            signature.bind(*arguments, **named)
        except TypeError as error:
            name = type(arguments[0]).__name__ if function.__name__ == "__init__" else function.__name__
            raise TypeError(_describe_call(name, signature, named, error)) from None
        try:
            # A doubtful fit gives NaN or inf, and has its own warning that says why.
            with np.errstate(all="ignore"):
                return function(*arguments, **named)
        except QLSError as error:
            if os.environ.get(_WHOLE_TRACEBACK, "0") not in ("", "0"):
                raise
            raise _shortened(error) from error.__cause__ and _shortened(error.__cause__)

    return call


def _describe_call(name: str, signature: inspect.Signature, named: Mapping[str, Any], error: TypeError) -> str:
    kinds = {key: each.kind for key, each in signature.parameters.items() if key != "self"}
    known = [
        key
        for key, kind in kinds.items()
        if kind not in (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    ]
    unknown = [] if inspect.Parameter.VAR_KEYWORD in kinds.values() else [key for key in named if key not in known]
    choices = f" It takes {listing(known, len(known)) or 'none by name'}."
    if unknown:
        return f"{name}() has no argument {unknown[0]!r}.{advise_on_keyword(name, unknown[0], known) or choices}"
    return f"{name}() cannot be called so: {error}.{choices}"


def _shortened(error: BaseException) -> BaseException:
    """Keep only the frames of the user's own code, such as a function in a formula."""
    libraries = tuple(sysconfig.get_path(each) for each in ("stdlib", "purelib", "platlib"))
    kept, entry = [], error.__traceback__
    while entry is not None:
        is_ours = entry.tb_frame.f_globals.get("__name__", "").partition(".")[0] == "pyqlspack"
        kept += [] if is_ours or entry.tb_frame.f_code.co_filename.startswith((*libraries, "<frozen")) else [entry]
        entry = entry.tb_next
    for each in reversed(kept):
        entry = TracebackType(entry, each.tb_frame, each.tb_lasti, each.tb_lineno)
    error.__suppress_context__ = True
    if isinstance(error, QLSError):  # Its subclasses are private.
        error.__class__ = QLSError
    return error.with_traceback(entry)


class Public:
    """A result whose methods are all `public`, and that answers an unknown attribute with the one probably meant."""

    #: What an error calls the object, and which table of advice serves it.
    _noun: str
    _advice: str

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if not name.startswith("_") and inspect.isfunction(member):
                setattr(cls, name, public(member))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            advice = advise(self._advice, name, (each for each in dir(self) if not each.startswith("_")))
            raise AttributeError(f"{self._noun} has no attribute {name!r}.{advice}")
