"""The well-conditioned columns in which a fit works, and the way back to the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._blocks import Blocks
from ..._errors import QLSError, listing
from ..._types import Array
from ..block import Block
from .estimability import Aliasing

# A column is aliased if earlier ones leave less than this share of its length, or (as in R) of its spread.
_OF_LENGTH, _OF_SPREAD = 1e-12, 1e-7


@dataclass(frozen=True)
class Basis:
    """Working columns = rotation (x - centre). The rotation is lower triangular, so leading columns stay leading.

    Only the columns `kept` are fitted, if some were aliased.
    """

    centre: Array
    rotation: Array | None = None
    kept: Array | None = None
    aliasing: Aliasing | None = None

    @property
    def columns(self) -> Array:
        """The user's columns that are fitted."""
        return np.arange(len(self.centre)) if self.kept is None else self.kept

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
        x = x if self.kept is None else x[self.kept]
        return x if self.rotation is None else self.rotation @ x

    def mixture(self, columns: Array) -> Array:
        """Return the matrix that turns changes in some of the user's columns into changes in the working ones."""
        chosen = 1.0 * (self.columns[:, None] == columns)
        return chosen if self.rotation is None else self.rotation @ chosen

    def restore(self, x: Array) -> Array:
        return (x if self.rotation is None else np.linalg.solve(self.rotation, x)) + self.centre[self.columns, None]

    @property
    def to_user(self) -> Array:
        """The matrix that turns working coefficients into the user's."""
        shift = np.eye(len(self.columns))
        shift[0] -= self.centre[self.columns]
        return shift if self.rotation is None else shift @ self.rotation.T

    def leading(self, columns: int) -> Basis:
        rotation = None if self.rotation is None else self.rotation[:columns, :columns]
        return Basis(self.centre[self.columns][:columns], rotation)


class _Triangle:
    """A sum that keeps R of the QR decomposition of its terms' rows."""

    def __init__(self, rows: Array) -> None:
        self.r: Any = np.linalg.qr(rows, mode="r")

    def __add__(self, other: _Triangle) -> _Triangle:
        return _Triangle(np.vstack([self.r, other.r]))


def orthogonalise(
    blocks: Blocks[Block], basis: Basis, names: Sequence[str], judged_by_spread: Array, *, mend: str | None
) -> Basis:
    """Add a rotation to a basis whose columns are nearly dependent.

    Those that are wholly so are refused, with the `mend`, or without one are dropped.
    """
    from scipy.linalg import solve_triangular

    triangle, rows = blocks.sum(lambda block: (_Triangle(block.x.dense().T), len(block.y)))
    r = triangle.r
    kept, aliased = _find_aliased(r, basis.centre, judged_by_spread)
    if aliased and (mend or not kept):
        raise QLSError(f"{_describe_aliasing(r, kept, aliased, names)} {mend or 'Add a term that varies.'}")
    rotation = solve_triangular(np.linalg.qr(r[:, kept], mode="r"), np.eye(len(kept))).T
    if not aliased:
        return Basis(basis.centre, rotation)
    relations = np.eye(len(names))[aliased]
    relations[:, kept] = -(r[:, aliased].T @ (r[:, kept] @ rotation.T)) @ rotation
    sizes = np.linalg.norm(r, axis=0) / np.sqrt(rows)
    return Basis(basis.centre, rotation, np.array(kept), Aliasing(np.array(aliased), relations, sizes))


def _find_aliased(r: Array, centre: Array, judged_by_spread: Array) -> tuple[list[int], list[int]]:
    """Return the columns that add to the span of those before them, and the others."""
    lengths = np.linalg.norm(r + np.outer(r[:, 0], centre), axis=0)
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
    return kept, aliased


def _describe_aliasing(r: Array, kept: list[int], aliased: list[int], names: Sequence[str]) -> str:
    column, others = r[:, aliased[0]], r[:, kept] / np.linalg.norm(r[:, kept], axis=0)
    shares = np.abs(np.linalg.lstsq(others, column, rcond=None)[0])
    partners = [names[k] for k, share in zip(kept, shares) if share > 1e-6 * np.linalg.norm(column)]
    cause = f"is a linear combination of {listing(partners)}" if partners else "does not vary in the rows used"
    return (
        f"Aliased columns: {listing(names[k] for k in aliased)}. {names[aliased[0]]!r} {cause}, so its coefficient "
        "cannot be estimated."
    )
