"""The numbers that a plan supposes, read from its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import QLSError, count, listing, suggest
from .._estimation.model import Model
from .._estimation.point import Point
from .._estimation.residuals import Residuals
from .._types import Array


class FromFit(NamedTuple):
    """An alpha that the user did not give."""

    alpha: pd.Series


def is_named(given: Any) -> bool:
    return isinstance(given, Mapping) or (isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex))


def read_numbers(argument: str, given: Any, names: Sequence[Any], noun: str, rest: Array | None = None) -> Array:
    """Read one number for each name, in order or by name. Those not named take theirs from `rest`, if it is given."""
    values = _finite(argument, [value for _, value in given.items()] if is_named(given) else given)
    if is_named(given):
        keys = [key for key, _ in given.items()]
        if keys == list(names):
            return values
        for key in keys:
            if list(names).count(key) != 1 or keys.count(key) > 1:
                raise QLSError(f"Unknown {noun} {key!r} in {argument}=.{suggest(key, names)} Use {listing(names, 12)}.")
        if rest is not None or len(keys) == len(names):
            found = np.zeros(len(names)) if rest is None else rest.copy()
            found[[list(names).index(key) for key in keys]] = values
            return found
    if len(values) != len(names):
        raise QLSError(f"{argument}= needs {count(len(names), 'number')}, one for each {noun}: {listing(names, 12)}.")
    return values


def _finite(argument: str, given: Any) -> Array:
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise QLSError(f"{argument}= must hold finite numbers, in order or by name.")
    return values


def read_shares(given: Any, kinds: Sequence[Any]) -> Array:
    shares = np.ones(len(kinds)) if given is None else read_numbers("shares", given, kinds, "kind of cluster")
    if shares.min() <= 0:
        raise QLSError("Each of shares= must be above 0. Leave out the rows of a kind that gets no clusters.")
    return shares / shares.sum()


def read_retention(given: Any, times: Sequence[Any]) -> Array:
    retention = read_numbers("retention", given, times, "time")
    if retention[0] > 1 or retention[-1] <= 0 or (np.diff(retention) > 0).any():
        raise QLSError(
            "retention= is the share of clusters still seen at each time, as in [1, 0.9, 0.8]. "
            "It lies above 0 and up to 1, and never rises."
        )
    return retention


def supposed_correlation(model: Model, given: Any) -> Point:
    """Return a point with the supposed alpha, and a beta of 0."""
    correlation, structure = model.correlation, model.spec.structure.name
    names = [parameter.name for parameter in correlation.parameters]
    if isinstance(given, FromFit):
        given = _carried_over(given.alpha, names)
    if given is None and names:
        raise QLSError(f"The {structure} structure needs alpha=, with a value for {listing(names, 12)}.")
    if given is not None and np.size(given) and not names:
        raise QLSError(f"The {structure} structure has no parameter. Leave out alpha=.")
    alpha = read_numbers("alpha", given, names, "parameter") if names else np.empty(0)
    theta = np.array([parameter.restate(value) for parameter, value in zip(correlation.parameters, alpha)])
    is_within = all(each.limits[0] <= value <= each.limits[1] for each, value in zip(correlation.parameters, theta))
    edge = correlation.edge(theta) if is_within else None
    if edge is not None and np.allclose(edge.report(theta), alpha, rtol=0, atol=1e-12):
        return Point(model.spec.family, edge, 0 * model.start.beta, theta)
    point = Point(model.spec.family, correlation, 0 * model.start.beta, theta)
    if not correlation.is_feasible(Residuals(model.blocks, point), theta):
        ends = [sorted(map(each.report, np.clip(each.limits, -700, 700))) for each in correlation.parameters]
        ranges = [f"{name} in ({low:.4g}, {high:.4g})" for name, (low, high) in zip(names, ends)]
        raise QLSError(
            f"alpha = {', '.join(f'{each:g}' for each in alpha[:8])} is outside the feasible region of the {structure} "
            f"structure for these clusters, which needs {', '.join(ranges[:4])} and a positive definite matrix."
        )
    return point


def _carried_over(alpha: pd.Series, names: Sequence[str]) -> pd.Series:
    if unknown := [name for name in names if name not in alpha.index]:
        raise QLSError(f"The plan's rows need {listing(unknown)}, which the fit did not estimate. Give alpha=.")
    return alpha[list(names)]
