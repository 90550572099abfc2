"""The usual families of contrasts among levels, under emmeans' names and labels."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence, Set
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._display.digits import format_label
from .._errors import QLSError, listing, suggest
from .._spellings import canonical
from .._types import Array

Key = tuple[str, ...]

MOST_CONTRASTS = 5000
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "degree 5", "degree 6")


class Contrasts(NamedTuple):
    """A contrast matrix.

    `matrix` has a row for each label. `pairs` holds the two levels of each, if they are differences.
    """

    labels: list[str]
    matrix: Array
    adjust: str = "none"
    pairs: list[tuple[str, str]] | None = None
    is_trend: bool = False

    def as_ratios(self) -> list[str]:
        return self.labels if self.pairs is None else [f"{a} / {b}" for a, b in self.pairs]


def make_contrasts(method: Any, levels: Sequence[str], control: int | None) -> Contrasts:
    name, k = canonical("contrast method", method), len(levels)
    if k < 2:
        raise QLSError("Contrasts need at least two rows to compare. Name a factor in specs, or give values in at=.")
    if (k * (k - 1) // 2 if name.endswith("pairwise") else k) > MOST_CONTRASTS:
        raise QLSError(f"{k:,} levels give over {MOST_CONTRASTS:,} contrasts. Use by=, or choose levels in at=.")
    if name == "poly":
        return Contrasts(list(_DEGREES[: k - 1]), _polynomials(k), is_trend=True)
    if name == "eff":
        return Contrasts([f"{_enclosed(level)} effect" for level in levels], np.eye(k) - 1 / k)
    if name == "pairwise":
        return _differences(list(combinations(range(k), 2)), levels, "tukey")
    if name == "revpairwise":
        return _differences([(a, b) for a in range(k) for b in range(a)], levels, "tukey")
    if name == "consec":
        return _differences([(a + 1, a) for a in range(k - 1)], levels, "mvt")
    control = (k - 1 if name == "trt.vs.ctrlk" else 0) if control is None else control
    return _differences([(a, control) for a in range(k) if a != control], levels, "mvt")


def _enclosed(level: str) -> str:
    return f"({level})" if re.search(r"[-+*/]", level) else level


def _differences(places: list[tuple[int, int]], levels: Sequence[str], adjust: str) -> Contrasts:
    pairs, matrix = (
        [(_enclosed(levels[a]), _enclosed(levels[b])) for a, b in places],
        np.zeros((len(places), len(levels))),
    )
    matrix[np.arange(len(places))[:, None], np.array(places)] = 1, -1
    return Contrasts([f"{a} - {b}" for a, b in pairs], matrix, adjust, pairs)


def _polynomials(k: int) -> Array:
    """Return orthogonal polynomials on evenly spaced levels, in the smallest whole numbers."""
    x = [Fraction(2 * place - k + 1, 2) for place in range(k)]
    rows = [[Fraction(1)] * k, x]
    for n in range(1, min(k - 1, len(_DEGREES))):
        step = Fraction(n * n * (k * k - n * n), 4 * (4 * n * n - 1))
        rows.append([at * last - step * before for at, last, before in zip(x, rows[-1], rows[-2])])
    multiples = [math.lcm(*(each.denominator for each in row)) for row in rows]
    wholes = [[int(each * multiple) for each in row] for row, multiple in zip(rows[1:], multiples[1:])]
    return np.array([np.array(row, dtype=float) / math.gcd(*row) for row in wholes])


def own_contrasts(given: Mapping[Any, Any] | pd.DataFrame, levels: Sequence[str], keys: Sequence[Key]) -> Contrasts:
    """Read a weight for each level. `keys` hold the levels' own values, as text."""
    try:
        matrix = np.array([_read_weights(weights, levels, keys) for _, weights in given.items()], dtype=float)
    except QLSError:
        raise
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape[1:] != (len(levels),) or not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
        raise QLSError(
            f"Each contrast needs a list of {len(levels)} numbers, not all 0, for {listing(levels, 12)} in that order."
        )
    return Contrasts([str(name) for name, _ in given.items()], matrix)


def _read_weights(weights: Any, levels: Sequence[str], keys: Sequence[Key]) -> Any:
    """Weights that have labels are read by them, with 0 for the rest. A Series' default index is no label."""
    if not isinstance(weights, Mapping | pd.Series):
        return [] if isinstance(weights, Set) else list(weights)
    places = {key: k for own in (zip(levels), zip(map(" ".join, keys)), keys) for k, key in enumerate(own)}
    labels = [tuple(map(format_label, each if isinstance(each, tuple) else [each])) for each, _ in weights.items()]
    is_unlabelled = (
        isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex) and weights.index.start == 0
    )
    if is_unlabelled and set(labels) != set(keys):
        return list(weights)
    for each in labels:
        if each not in places:
            text = " ".join(each)
            raise QLSError(
                f"A weight has the label {text!r}, which is no level.{suggest(text, levels)} "
                f"Choose from {listing(levels, 12)}."
            )
    if len({places[each] for each in labels}) < len(labels):
        raise QLSError("A level is given two weights in one contrast. Give it one.")
    return np.bincount([places[each] for each in labels], [weight for _, weight in weights.items()], len(levels))
