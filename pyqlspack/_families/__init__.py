"""Families and links, and the families that can be given by name."""

from __future__ import annotations

from collections.abc import Callable

from .._errors import QLSError
from .._spellings import canonical
from .family import Family
from .standard import Gamma, binomial, gaussian, inverse_gaussian, negative_binomial, poisson

_CONSTRUCTORS: dict[str, Callable[..., Family]] = {
    "gaussian": gaussian,
    "binomial": binomial,
    "poisson": poisson,
    "Gamma": Gamma,
    "inverse.gaussian": inverse_gaussian,
    "negative.binomial": negative_binomial,
}


def as_family(given: object) -> Family:
    """Read the `family` argument: a name, a constructor, or a constructor's result."""
    if isinstance(given, Family):
        return given
    known = [constructor for constructor in _CONSTRUCTORS.values() if constructor is given]
    constructor = known[0] if known else _CONSTRUCTORS[canonical("family", given)]
    if constructor is negative_binomial:
        raise QLSError("The negative binomial needs its theta: write family=negative_binomial(theta).")
    return constructor()
