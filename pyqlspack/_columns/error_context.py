"""Errors that name the column or the expression at fault."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._errors import QLSError, UnknownName, listing, suggest


@contextmanager
def error_context(subject: object) -> Iterator[None]:
    """Turn any failure into a QLSError that names the expression."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (MemoryError, UnknownName):
        raise
    except QLSError as error:
        raise QLSError(f"Cannot use {subject}: {error}") from None
    except Exception as error:
        raise QLSError(f"Cannot evaluate {subject}: {type(error).__name__}: {error}") from error


def unknown_column(name: object, columns: Any) -> QLSError:
    return UnknownName(f"Unknown column {name!r}.{suggest(name, columns)} The data have {listing(columns, 12)}.")
