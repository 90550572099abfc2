"""How a fit is weighted for dropout."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

from .._errors import QLSError
from .._public import public
from .._spellings import canonical


@dataclass(frozen=True, init=False)
class Dropout:
    """A logistic model for staying until the next visit, whose inverse probabilities weight the fit.

    Parameters
    ----------
    formula : str
        The right side of a formula in a row's own columns, such as "factor(visit) + y + arm".
    cap : float, optional
        Larger weights are truncated to it.
    gaps : {"refuse", "cut"}
        For a cluster that misses a visit and returns, or misses the first: "cut" drops what follows the gap.
    """

    formula: str
    cap: float | None = None
    gaps: str = "refuse"

    @public
    def __init__(self, formula: str, cap: float | None = None, gaps: str = "refuse") -> None:
        if not isinstance(formula, str) or "~" in formula.lstrip(" ~"):
            raise QLSError('dropout takes the right side of a formula, as in dropout="factor(visit) + y + arm".')
        if cap is not None and not (isinstance(cap, Real) and float(cap) > 1):
            raise QLSError(f"Dropout's cap must be a number above 1, since no weight is less, not {cap!r}.")
        object.__setattr__(self, "formula", formula.lstrip(" ~"))
        object.__setattr__(self, "gaps", canonical("gaps", gaps))
        object.__setattr__(self, "cap", cap)


def as_dropout(given: Any) -> Dropout | None:
    return given if given is None or isinstance(given, Dropout) else Dropout(given)
