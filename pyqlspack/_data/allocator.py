"""Lets a task reuse its small temporary arrays' memory on a Dask worker.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps and unmaps every array of over 128 kB, and the
page faults take longer than the arithmetic.
"""

from __future__ import annotations

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# mallopt's names for its two thresholds.
_TRIM, _MAP = -1, -3
_USUAL_MAP, _REUSED = 2**17, 2**23


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Raise both thresholds a little while the block runs, and then put them back."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_tuned = "MALLOC_MMAP_THRESHOLD_" in os.environ or "GLIBC_TUNABLES" in os.environ
    if not trim.isdigit() or int(trim) > _REUSED or is_tuned or platform.libc_ver()[0] != "glibc":
        yield
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_MAP, _REUSED)
    mallopt(_TRIM, 4 * _REUSED)
    try:
        yield
    finally:
        mallopt(_MAP, _USUAL_MAP)
        mallopt(_TRIM, int(trim))
