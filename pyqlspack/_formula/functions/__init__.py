"""The functions that a formula may call. One that names a `memory` parameter keeps state in it."""

from collections.abc import Callable
from typing import Any

from . import bases, contrast_calls, elementary, factors, summaries

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **elementary.FUNCTIONS,
    **summaries.FUNCTIONS,
    **factors.FUNCTIONS,
    **contrast_calls.FUNCTIONS,
    **bases.FUNCTIONS,
}
