"""Families and links, and the families that can be given by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._errors import QLSError, listing
from .._spellings import canonical
from .family import Family
from .negative_binomial import negative_binomial
from .nominal import nominal
from .ordinal import ordinal
from .standard import Gamma, binomial, gaussian, inverse_gaussian, poisson

_CONSTRUCTORS: dict[str, Callable[..., Family]] = {
    "gaussian": gaussian,
    "binomial": binomial,
    "poisson": poisson,
    "Gamma": Gamma,
    "inverse.gaussian": inverse_gaussian,
    "negative.binomial": negative_binomial,
    "ordinal": ordinal,
    "nominal": nominal,
}


_POWER_LINKS = {1: "identity", 0.5: "sqrt", -1: "inverse", -2: "1/mu^2"}


def make_family(name: object, arguments: Sequence[Any] = (), named: Mapping[str, Any] | None = None) -> Family:
    constructor = _CONSTRUCTORS[canonical("family", name)]
    try:
        return constructor(*arguments, **named or {})
    except TypeError:
        accepted = listing(inspect.signature(constructor).parameters)
        raise QLSError(f"The family {name} takes only the arguments {accepted}.") from None


def as_family(given: object) -> Family:
    """Read the `family` argument: a name, a constructor, a constructor's result, or a family of statsmodels."""
    if isinstance(given, Family):
        return given
    if getattr(given, "__module__", "").startswith("statsmodels."):
        return _from_statsmodels(given() if isinstance(given, type) else given)
    return make_family(next((name for name, constructor in _CONSTRUCTORS.items() if constructor is given), given))


def _from_statsmodels(family: Any) -> Family:
    name, link = type(family).__name__, getattr(family, "link", None)
    named: dict[str, Any] = {"link": _POWER_LINKS.get(getattr(link, "power", 0), type(link).__name__)}
    return make_family(name, named=named | ({"theta": 1 / family.alpha} if name == "NegativeBinomial" else {}))
