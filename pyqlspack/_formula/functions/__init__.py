"""The functions that a formula may call. One that names a `memory` parameter keeps state in it."""

from collections.abc import Callable
from typing import Any

from . import bases, elementary, factors, summaries

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **elementary.FUNCTIONS,
    **summaries.FUNCTIONS,
    **factors.FUNCTIONS,
    **bases.FUNCTIONS,
}
