"""The package's error and warnings, and the phrases that their messages share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

# Frames of the package's own modules, and of the cached properties in them.
_INSIDE = ("pyqlspack._", "functools")


class QLSError(ValueError):
    """Input that cannot be analysed. The message names the cause and the mend.

    Its traceback leaves out the package's own frames. To see them, set the environment variable
    `PYQLSPACK_TRACEBACK=1`.
    """


class UnknownName(QLSError):
    """A column or a function that is not there. Its message stands alone."""


class QLSWarning(UserWarning):
    """The base of every warning from this package. Each also stands in the fit's summary."""


class ConvergenceWarning(QLSWarning):
    """The iterations did not settle, so the estimates are not a solution."""


class BoundaryWarning(QLSWarning):
    """Alpha lies at or beyond the edge of its feasible region."""


class PrenticeWarning(QLSWarning):
    """No binary distribution has both the fitted means and the fitted correlation.

    It is issued if a correlation passes its bound by over 0.1, and by more than alpha's 95% interval allows for. The
    summary notes any violation.
    """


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


@contextmanager
def explaining(doubts: Callable[[], Iterable[object]]) -> Iterator[None]:
    """Add to a refusal what was seen in the data, which may be its real cause."""
    try:
        yield
    except UnknownName:
        raise
    except QLSError as error:
        if new := [text for text in dict.fromkeys(map(str, doubts())) if text not in str(error)][:3]:
            error.args = (f"{error} This may be why: {' '.join(new)}",)
        raise


def suggest(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest choice, or nothing if none is near."""
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).strip().casefold(), folded, n=1, cutoff=0.7)
    unseen = "" if str(word).isascii() else f" (It is written {str(word)!a}.)"
    return f" Did you mean {folded[nearest[0]]!r}?{unseen}" if nearest else unseen


def listing(items: Iterable[object], most: int = 6) -> str:
    """Quote the first few items and count the rest."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(repr(str(item)) for item in items[:most]) + rest


def abridged(texts: Sequence[str], most: int) -> str:
    return ", ".join(texts if len(texts) <= most else [*texts[:most], "..."])


def kind_of(given: object) -> str:
    """Name a value's type, by the first of its classes that is not private."""
    return next(each.__name__ for each in type(given).__mro__ if not each.__name__.startswith("_"))


def count(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
