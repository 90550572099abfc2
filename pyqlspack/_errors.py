"""The package's error and warnings, and the phrases that their messages share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import FrameType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Frames of the package's own modules, and of the cached properties in them.
_INSIDE = ("pyqlspack._", "functools")


class QLSError(ValueError):
    """Input that cannot be analysed. The message names the cause and the mend."""


class QLSWarning(UserWarning):
    """The base of every warning from this package. Each also stands in the fit's summary."""


class ConvergenceWarning(QLSWarning):
    """The iterations did not settle, so the estimates are not a solution."""


class BoundaryWarning(QLSWarning):
    """Alpha lies at or beyond the edge of its feasible region."""


class PrenticeWarning(QLSWarning):
    """No binary distribution has both the fitted means and the fitted correlation."""


class DataWarning(QLSWarning):
    """The data could be analysed, but may not mean what was intended."""


def caller() -> tuple[FrameType, int]:
    """Find the nearest frame outside the package, and its stack level as seen by the function that asks."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    return frame, level


def caller_namespace() -> Mapping[str, Any]:
    """Return the variables that the user's own line can see."""
    frame = caller()[0]
    return ChainMap(frame.f_locals, frame.f_globals)


def warn(notices: Iterable[QLSWarning]) -> None:
    """Issue warnings that point at the user's line."""
    for notice in notices:
        warnings.warn(notice, stacklevel=caller()[1])


def without_numpy_warnings(function: F) -> F:
    """Silence NumPy in a public call: a doubtful fit gives NaN or inf, and has its own warning that says why."""

    @wraps(function)
    def quiet(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)

    return cast(F, quiet)


def suggest(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest choice, or nothing if none is near."""
    folded = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Quote the first few items and count the rest."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(repr(str(item)) for item in items[:most]) + rest


def count(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
