"""The well-conditioned columns in which a fit works, and the way back to the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._blocks import Blocks
from .._errors import QLSError, listing
from .._types import Array
from .block import Block

# A column is aliased if earlier ones leave less than this share of its length, or (as in R) of its spread.
_OF_LENGTH, _OF_SPREAD = 1e-12, 1e-7


@dataclass(frozen=True)
class Basis:
    """Working columns = rotation (x - centre). The rotation is lower triangular, so leading columns stay leading."""

    centre: Array
    rotation: Array | None = None

    @classmethod
    def centred_on(cls, sample: Array, has_intercept: bool) -> Basis:
        """Centre the columns that lie far from 0, as dates do. The subtraction is exact for them."""
        far = has_intercept & (np.abs(sample.mean(axis=1)) > 10 * sample.std(axis=1))
        far[0] = False
        return cls(np.where(far, sample[:, 0], 0.0))

    def apply(self, x: Array) -> Array:
        """Turn the user's (columns, rows) into working ones, overwriting them."""
        for column in np.flatnonzero(self.centre):
            x[column] -= self.centre[column]
        return x if self.rotation is None else self.rotation @ x

    def restore(self, x: Array) -> Array:
        return (x if self.rotation is None else np.linalg.solve(self.rotation, x)) + self.centre[:, None]

    @property
    def to_user(self) -> Array:
        """The matrix that turns working coefficients into the user's."""
        shift = np.eye(len(self.centre))
        shift[0] -= self.centre
        return shift if self.rotation is None else shift @ self.rotation.T

    def leading(self, columns: int) -> Basis:
        return Basis(self.centre[:columns], None if self.rotation is None else self.rotation[:columns, :columns])


class _Triangle:
    """A sum that keeps R of the QR decomposition of its terms' rows."""

    def __init__(self, rows: Array) -> None:
        self.r: Any = np.linalg.qr(rows, mode="r")

    def __add__(self, other: _Triangle) -> _Triangle:
        return _Triangle(np.vstack([self.r, other.r]))


def orthogonalise(blocks: Blocks[Block], basis: Basis, names: Sequence[str], judged_by_spread: Array) -> Basis:
    """Add a rotation to a basis whose columns are nearly dependent, or name those that are wholly so."""
    r = blocks.sum(lambda block: _Triangle(block.x.T)).r
    lengths = np.linalg.norm(r + np.outer(r[:, 0], basis.centre), axis=0)
    floors = np.maximum(_OF_LENGTH * lengths, _OF_SPREAD * np.linalg.norm(r[1:], axis=0) * judged_by_spread)
    spanned, kept, aliased = np.empty((len(r), 0)), [], []
    for column, rest in enumerate(r.T):
        for _ in range(2):  # One sweep of Gram-Schmidt leaves rounding error in the span.
            rest = rest - spanned @ (rest @ spanned)
        if np.linalg.norm(rest) > floors[column]:
            spanned = np.column_stack([spanned, rest / np.linalg.norm(rest)])
            kept.append(column)
        else:
            aliased.append(column)
    if aliased:
        raise QLSError(_describe_aliasing(r, kept, aliased, names))
    from scipy.linalg import solve_triangular

    return Basis(basis.centre, solve_triangular(r, np.eye(len(r))).T)


def _describe_aliasing(r: Array, kept: list[int], aliased: list[int], names: Sequence[str]) -> str:
    column, others = r[:, aliased[0]], r[:, kept] / np.linalg.norm(r[:, kept], axis=0)
    shares = np.abs(np.linalg.lstsq(others, column, rcond=None)[0])
    partners = [names[k] for k, share in zip(kept, shares) if share > 1e-6 * np.linalg.norm(column)]
    cause = f"is a linear combination of {listing(partners)}" if partners else "does not vary in the rows used"
    return (
        f"Aliased columns: {listing(names[k] for k in aliased)}. {names[aliased[0]]!r} {cause}, so its coefficient "
        "cannot be estimated. Remove a term from the formula, or merge levels that have no rows together."
    )
