"""Scaling, polynomials and splines, with R's definitions."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from formulaic import transforms

from ..._columns.values import Matrix, Value, numbers
from ..._errors import QLSError
from ..._sums import Distinct
from ..._types import Array
from ..memory import Memory
from .summaries import mean, mean_square, present, range_

_HIGHEST_DEGREE = 25
_MOST_KNOTS = 200


class Curve(NamedTuple):
    """A basis that has learnt what it needs: its columns at the rows in hand, and their derivatives by x."""

    values: Callable[[], Value]
    slopes: Callable[[], Array]


def _whole(name: str, value: Value, low: int, high: int) -> int:
    if np.ndim(value) or value not in range(low, high + 1):
        raise QLSError(f"its {name} must be a whole number from {low} to {high}.")
    return int(value)


def _standardise(x: Value, center: Value, scale: Value, lost: float, memory: Memory) -> Curve:
    centre = mean(x, memory=memory) if center is True else numbers(center).item()
    spread = np.sqrt(mean_square(x, centre, lost, memory)) if scale is True else numbers(scale).item()
    if not spread and scale is not False:
        raise QLSError("the column does not vary. Leave it out.")
    return Curve(
        lambda: transforms.scale(numbers(x), _state={"center": centre, "scale": spread or None}),
        lambda: np.full_like(numbers(x), 1 / (spread or 1)),
    )


def scale(x: Value, center: Value = True, scale: Value = True, *, memory: Memory) -> Curve:
    return _standardise(x, center, scale, 1, memory)


def center(x: Value, *, memory: Memory) -> Curve:
    return _standardise(x, True, False, 1, memory)


def standardize(x: Value, center: bool = True, rescale: bool = True, ddof: float = 0, *, memory: Memory) -> Curve:
    return _standardise(x, center, rescale, ddof, memory)


def poly(x: Value, degree: Value = 1, *, raw: bool = False, memory: Memory) -> Curve:
    order = _whole("degree", degree, 1, _HIGHEST_DEGREE)
    if raw:
        powers = np.arange(1.0, order + 1)[:, None]
        return Curve(lambda: Matrix.numbered(numbers(x) ** powers), lambda: powers * numbers(x) ** (powers - 1))
    if not memory.total("distinct", lambda: Distinct(present(x), order)).overflows:
        raise QLSError("its degree must be below the number of distinct values. Lower it.")
    centred = numbers(x) - mean(x, memory=memory)
    # The three-term recurrence is learnt from sums, which partitions can share, and then handed to formulaic.
    values = present(centred)
    previous, current = np.zeros_like(values), np.ones_like(values)
    means: dict[int, float] = {}
    norms: dict[int, float] = {}
    for k in range(order + 1):
        share = np.array([current @ current, values * current @ current])
        norms[k], moment = memory.total(k, share.copy)
        means[k] = moment / norms[k]
        previous, current = current, (values - means[k]) * current - norms[k] / norms.get(k - 1, 1) * previous
    state = {"alpha": means, "norms2": norms}
    return Curve(
        lambda: Matrix.numbered(np.asarray(transforms.poly(centred, order, _state=state)).T),
        lambda: _polynomial_slopes(centred, means, norms),
    )


def _polynomial_slopes(x: Array, means: dict[int, float], norms: dict[int, float]) -> Array:
    """Differentiate the three-term recurrence."""
    values, slopes = [np.zeros_like(x), np.ones_like(x)], [np.zeros_like(x), np.zeros_like(x)]
    for k in range(len(norms) - 1):
        step = norms[k] / norms.get(k - 1, 1)
        slopes.append(values[-1] + (x - means[k]) * slopes[-1] - step * slopes[-2])
        values.append((x - means[k]) * values[-1] - step * values[-2])
    return np.array([slope / np.sqrt(norms[k]) for k, slope in enumerate(slopes[2:], 1)])


def _basis(x: Value, inner: Value, count: int, boundary: Value, degree: int, memory: Memory) -> tuple[Any, Array]:
    """Return B-splines on the inner knots, or on `count` at quantiles (-1: no df), and the boundary knots."""
    from scipy.interpolate import BSpline

    ends = range_(x, memory=memory) if boundary is None else np.sort(numbers(boundary))

    def at_quantiles() -> Array:
        values = present(x)
        return np.quantile(values[(values >= ends[0]) & (values <= ends[1])], np.linspace(0, 1, count + 2)[1:-1])

    if inner is None:
        inner = memory.whole("knots", at_quantiles, "Give the knots, as in knots = c(10, 20).") if count > 0 else []
    knots = np.sort(np.atleast_1d(numbers(inner)))
    if count >= 0 and count != len(knots):
        raise QLSError(f"its df asks for {count} inner knots, and {len(knots)} are given. Give df or knots, not both.")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise QLSError("it needs two different boundary knots, and a column that varies.")
    if len(knots) > _MOST_KNOTS or not ((ends[0] < knots) & (knots < ends[1])).all():
        raise QLSError(f"it takes up to {_MOST_KNOTS} knots, strictly inside the data. Lower df, or give the knots.")
    knots = np.concatenate([np.repeat(ends[0], degree + 1), knots, np.repeat(ends[1], degree + 1)])
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree), ends


def bs(
    x: Value,
    df: Value = None,
    knots: Value = None,
    degree: Value = 3,
    intercept: bool = False,
    Boundary_knots: Value = None,
    *,
    include_intercept: bool = False,
    memory: Memory,
) -> Curve:
    order, intercept = _whole("degree", degree, 1, _HIGHEST_DEGREE), intercept or include_intercept
    count = -1 if df is None else _whole("df", df, order + intercept, _MOST_KNOTS) - order - intercept
    splines, _ = _basis(x, knots, count, Boundary_knots, order, memory)

    def slopes() -> Array:
        """At the knot of a linear spline, take the mean of both sides."""
        return (splines(numbers(x), 1) + splines(np.nextafter(numbers(x), -np.inf), 1)).T[1 - intercept :] / 2

    return Curve(lambda: Matrix.numbered(splines(numbers(x)).T[1 - intercept :]), slopes)


def ns(
    x: Value,
    df: Value = None,
    knots: Value = None,
    intercept: bool = False,
    Boundary_knots: Value = None,
    *,
    memory: Memory,
) -> Curve:
    count = -1 if df is None else _whole("df", df, 1 + intercept, _MOST_KNOTS) - 1 - intercept
    splines, ends = _basis(x, knots, count, Boundary_knots, 3, memory)
    inside = np.clip(numbers(x), *ends)
    # Straight beyond the boundary knots, and without curvature at them.
    slopes = splines(inside, 1).T[1 - intercept :]
    turn = np.linalg.qr(splines(ends, 2).T[1 - intercept :] + 0.0, mode="complete")[0][:, 2:].T
    return Curve(
        lambda: Matrix.numbered(turn @ (splines(inside).T[1 - intercept :] + (numbers(x) - inside) * slopes)),
        lambda: turn @ slopes,
    )


def _giving_values(basis: Callable[..., Curve]) -> Callable[..., Value]:
    return wraps(basis)(lambda *arguments, **named: basis(*arguments, **named).values())


BASES: dict[str, Callable[..., Curve]] = {each.__name__: each for each in (scale, center, standardize, poly, bs, ns)}
FUNCTIONS = {name: _giving_values(basis) for name, basis in BASES.items()}
