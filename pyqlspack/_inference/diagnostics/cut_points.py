"""Exact quantiles from sums over blocks, so that they depend on neither the order of the rows nor their blocks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..._blocks import Blocks
from ..._sums import Distinct, Extent
from ..._types import Array

B = TypeVar("B")

MOST_CUTS = 200
# Values are placed on a lattice over their range, on which those that differ only by rounding are tied.
_BITS, _BITS_A_PASS = 36, 9


class Lattice(NamedTuple):
    low: float
    step: float

    def codes(self, values: Array) -> Array:
        """An infinite value goes to its end, and a missing one lies beyond every cut."""
        places = np.clip(np.rint((values - self.low) / self.step), 0, 2**_BITS - 1)
        return np.nan_to_num(places, nan=2**_BITS).astype(np.int64)


class Cuts(NamedTuple):
    """Rising places on a lattice."""

    lattice: Lattice
    codes: Array

    @property
    def values(self) -> Array:
        return self.lattice.low + self.lattice.step * self.codes

    def groups(self, values: Array) -> Array:
        """Return the first cut that each value does not exceed, or the number of cuts."""
        return np.searchsorted(self.codes, self.lattice.codes(values))


def cut_points(blocks: Blocks[B], read: Callable[[B], Array]) -> Cuts:
    """Return every distinct value if they are few, and otherwise those at evenly spaced ranks."""
    extent = blocks.sum(lambda block: Extent((values := read(block))[np.isfinite(values)]))
    low, high = (extent.low, extent.high) if extent.low <= extent.high else (0.0, 0.0)
    lattice = Lattice(low, (high - low or 1.0) / 2 ** (_BITS - 1))

    def codes(block: B) -> Array:
        return (found := lattice.codes(read(block)))[found < 2**_BITS]

    distinct, rows = blocks.sum(lambda block: (Distinct(found := codes(block), MOST_CUTS), len(found)))
    if not distinct.overflows:
        return Cuts(lattice, distinct.values)
    ranks = np.arange(MOST_CUTS) * (rows - 1) // (MOST_CUTS - 1)
    return Cuts(lattice, np.unique(_select(blocks, codes, ranks)))


def _select(blocks: Blocks[B], codes: Callable[[B], Array], ranks: Array) -> Array:
    """Find the codes at some ranks by a radix search: each pass settles their next few bits."""
    found = np.zeros_like(ranks)
    for shift in range(_BITS - _BITS_A_PASS, -1, -_BITS_A_PASS):
        heads, owners = np.unique(found, return_inverse=True)
        counts = blocks.sum(partial(_count_digits, codes, heads, shift))[owners]
        is_below = counts.cumsum(axis=1) <= ranks[:, None]
        found, ranks = (found << _BITS_A_PASS) + is_below.sum(axis=1), ranks - (counts * is_below).sum(axis=1)
    return found


def _count_digits(codes: Callable[[B], Array], heads: Array, shift: int, block: B) -> Array:
    """Count the values of the next digit, among the codes that begin with each head."""
    radix = 2**_BITS_A_PASS
    own, digits = np.divmod(codes(block) >> shift, radix)
    places = np.searchsorted(heads, own)
    cells = (places * radix + digits)[heads.take(places, mode="clip") == own]
    return np.bincount(cells, minlength=len(heads) * radix).reshape(-1, radix)
