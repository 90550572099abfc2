"""Progress bars that show at a terminal or in a notebook, and nowhere else."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def progress(
    label: str, total: int | None = None, unit: str = "it", *, shown: bool = True
) -> Iterator[Callable[[], object]]:
    """Give a function to call at each step. The bar clears itself when the block ends, on Ctrl-C too."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if not (shown and (in_notebook or getattr(sys.stderr, "isatty", bool)())):
        yield lambda: None
        return
    with _bar_class()(desc=label, total=total, unit=unit, leave=False) as bar:
        yield bar.update


@cache
def _bar_class() -> Any:
    """Keep tqdm from starting a thread, and from making a lock that fixes multiprocessing's start method."""
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock(), "monitor": None})
