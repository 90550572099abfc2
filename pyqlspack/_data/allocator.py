"""Lets temporary arrays reuse their memory.

glibc hands freed memory back to the system above a threshold, and the page faults of getting it again can take longer
than the arithmetic.
"""

from __future__ import annotations

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

# mallopt's names for its two thresholds.
_TRIM, _MAP = -1, -3
_USUAL_MAP, _REUSED = 2**17, 2**23
# It heeds no block of over 32 MB.
_LARGEST_REUSED = 30 * 2**20


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """glibc raises its threshold to the largest block yet freed. This one is never touched, and so costs nothing."""
    if library := _glibc():
        library.malloc.restype = ctypes.c_void_p
        library.free(ctypes.c_void_p(library.malloc(ctypes.c_size_t(_LARGEST_REUSED))))


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Dask fixes its workers' thresholds at 128 kB or less. Raise them a little while the block runs."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_tuned = "MALLOC_MMAP_THRESHOLD_" in os.environ or "GLIBC_TUNABLES" in os.environ
    if not trim.isdigit() or int(trim) > _REUSED or is_tuned or not (library := _glibc()):
        yield
        return
    mallopt = library.mallopt
    mallopt(_MAP, _REUSED)
    mallopt(_TRIM, 4 * _REUSED)
    try:
        yield
    finally:
        mallopt(_MAP, _USUAL_MAP)
        mallopt(_TRIM, int(trim))
        library.malloc_trim(0)  # A worker decides when to spill by its resident size.
