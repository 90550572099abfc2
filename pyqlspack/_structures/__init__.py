"""Correlation structures, one pattern a file, and those that can be given by name."""

from __future__ import annotations

from collections.abc import Collection

from .._correlation.structure import Structure
from .._errors import QLSError
from .._spellings import canonical
from .ar1 import AR1
from .decay import Decay
from .exchangeable import Exchangeable
from .familial import ExtendedFamilial, Familial
from .independence import Independence
from .markov import Markov
from .tridiagonal import Tridiagonal
from .unstructured import Unstructured

NAMED: dict[str, type[Structure]] = {
    kind.name: kind
    for kind in (AR1, Exchangeable, Markov, Decay, Tridiagonal, Familial, ExtendedFamilial, Unstructured, Independence)
}


def as_structure(given: object, offered: Collection[str] | None = None) -> Structure:
    """Read the `correlation` argument: a name, a structure, or a class that needs no arguments."""
    if isinstance(given, Structure):
        return given
    if isinstance(given, type) and issubclass(given, Structure):
        try:
            return given()
        except TypeError:
            raise QLSError(f"{given.__name__} needs arguments: write correlation={given.__name__}(...).") from None
    if getattr(given, "__module__", "").startswith("statsmodels."):
        raise QLSError('Name the structure instead of giving statsmodels\' object, as in correlation="exchangeable".')
    if hasattr(given, "shape"):
        raise QLSError("To use a known matrix, write correlation=Fixed(matrix).")
    return NAMED[canonical("correlation", given, offered)]()


def as_moment_structure(given: object) -> Structure:
    """Read it for `gee`, which takes only the structures that have a moment estimate."""
    structure = as_structure(given, [name for name, kind in NAMED.items() if kind._has_moments])
    if not structure._has_moments:
        raise QLSError(
            f"gee() has no moment estimate for the {structure.name} structure. "
            "Use qls(), which takes the same arguments."
        )
    return structure
