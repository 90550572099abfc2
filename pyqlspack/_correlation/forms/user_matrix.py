"""The working correlation of a structure that gives only its matrix and a start value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ..._clusters import Clusters
from ..._errors import QLSError, listing
from ..._sums import Extent
from ..._types import Array
from ..protocols.panel import Panel
from ..protocols.parameters import Parameter, Stretched
from .dense import Dense

_AROUND = np.array([-8, -4, -2, -1.5, -0.9, -0.5, 0.5, 1, 2, 4, 8])
_LOGITS = (-220, -150, -100, -66, -44, -30, -20, -14, -10, -7, *range(-5, 24), 30, 44, 66, 100, 150, 220)
_NO_CHANGE = 1e-4


class Described(Protocol):
    """What a user's subclass of `Structure` says of itself."""

    start: Mapping[str, float] | Sequence[float] | float
    bounds: Mapping[str, tuple[float, float]] | Sequence[tuple[float, float]] | None
    name: str
    batched: bool
    max_cluster_size: int

    def matrix(self, alpha: Array, time: Array) -> Array: ...


class UserMatrix(Dense):
    # Derivatives come from differences, whose rounding shakes theta by about this much.
    precision = 1e-8
    depends_on_gaps = True

    def __init__(self, structure: Described, parameters: list[Parameter], start: Array) -> None:
        super().__init__(parameters, start)
        self.structure = structure

    def coordinates(self, clusters: Clusters) -> Array:
        return clusters.times[None]

    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        raise NotImplementedError("An entry may depend on the whole cluster: use `matrices` or `pairs`.")

    def matrices(self, theta: Array, places: Array) -> Array:
        times, matrix = places[0].copy(), self.structure.matrix
        alpha = self.report(theta)
        found = matrix(alpha, times) if self.structure.batched else [matrix(alpha.copy(), t) for t in times]
        matrices, n = np.asarray(found, dtype=float), times.shape[1]
        if matrices.shape != (len(times), n, n):
            raise QLSError(
                f"{self.structure.name}.matrix must return a {n} by {n} matrix for a cluster of {n}, "
                f"but gave the shape {matrices.shape[1:]}."
            )
        return matrices

    def pairs(self, theta: Array, clusters: Clusters, reach: int) -> Iterator[tuple[Array, Array, Array]]:
        for batch in self.batches(clusters):
            first, second = np.triu_indices(batch.size, 1)
            near = second - first <= reach
            first, second = first[near], second[near]
            values = self.matrices(theta, batch.places)[:, first, second][batch.which]
            yield batch.rows[:, first].ravel(), batch.rows[:, second].ravel(), values.ravel()

    def count_improper(self, clusters: Clusters) -> int:
        """Count the batches whose matrices, at the start, lack symmetry or a unit diagonal."""
        stacks = (self.matrices(self.start, batch.places) for batch in self.batches(clusters))
        return sum(not (np.allclose(r, r.swapaxes(1, 2)) and np.allclose(r.diagonal(0, 1, 2), 1)) for r in stacks)


def bind_user_matrix(structure: Described, panel: Panel) -> UserMatrix:
    name = structure.name
    panel.refuse_larger(structure.max_cluster_size, name)
    parameters, start = _read_parameters(structure)
    if parameters:
        panel.refuse_singletons(name)
    working = UserMatrix(structure, parameters, start)
    if panel.sum(working.count_improper):
        raise QLSError(f"{name}.matrix must be finite and symmetric with ones on its diagonal. Check it at `start`.")
    if panel.sum(lambda clusters: working.count_below(start, 1e-12, working.batches(clusters))):
        ties = f" {panel.describe_ties()}" if panel.ties.rows else ""
        raise QLSError(f"{name}.matrix is not positive definite at `start`. Start nearer to independence.{ties}")
    working.refuse_uninformed(panel, name, "Remove it, or choose a start at which it changes the matrix.")
    found = [_explore(working, place, panel) for place in range(len(parameters))]
    return UserMatrix(structure, [parameter for parameter, _ in found], np.array([theta for _, theta in found]))


def _explore(working: UserMatrix, place: int, panel: Panel) -> tuple[Parameter, float]:
    """Give a parameter its starts, and stretch it if the matrix still changes very near a bound."""
    given, start = working.parameters[place], working.start[place]
    ends = [_last_change(working, place, panel, *side) for side in zip((given.low, given.high), given.search)]
    if tuple(ends) == given.search:
        spread = np.linspace(ends[0], ends[1], 11)[1:-1] if np.isfinite(ends).all() else start + given.unit * _AROUND
        return replace(given, starts=tuple(each for each in spread if not given.touches(each))), start
    scale = Stretched(given.name, bounds=(given.low, given.high))
    theta = scale.restate(start)
    low, high = (scale.restate(end) if np.isfinite(end) else theta + 40 * np.sign(end) for end in ends)
    return replace(scale, low=low, high=high, starts=tuple(each for each in _LOGITS if low < each < high)), theta


def _last_change(working: UserMatrix, place: int, panel: Panel, bound: float, near: float) -> float:
    """Move from `near` towards a bound until going on no longer changes the matrices."""

    def change(values: tuple[float, float], clusters: Clusters) -> Extent:
        thetas = [np.where(np.arange(len(working.start)) == place, value, working.start) for value in values]
        pairs = ([working.matrices(theta, batch.places) for theta in thetas] for batch in working.batches(clusters))
        return Extent(np.array([np.abs(first - second).max() for first, second in pairs]))

    for share in (1e-6, 1e-12, 1e-24, 1e-48, 1e-96) if bound == 0 else (1e-4,) if np.isfinite(bound) else ():
        nearer = bound + share * (near - bound)
        if not panel.sum(partial(change, (near, nearer))).high > _NO_CHANGE:
            break
        near = nearer
    return near


def _read_parameters(structure: Described) -> tuple[list[Parameter], Array]:
    given, bounds = structure.start, structure.bounds
    try:
        start = np.array(list(given.values()) if isinstance(given, Mapping) else given, dtype=float).reshape(-1)
    except (TypeError, ValueError):
        raise QLSError(f'{structure.name}.start must hold numbers, as in {{"alpha": 0.5}}, not {given!r}.') from None
    if not len(start):
        raise QLSError(
            f'The structure {structure.name} has no start value. Set start = {{"alpha": 0.5}} in its class, '
            "or use Fixed(matrix) if there is nothing to estimate."
        )
    numbered = ["alpha"] if len(start) == 1 else [f"alpha{k + 1}" for k in range(len(start))]
    names = [str(name) for name in given] if isinstance(given, Mapping) else numbered
    limits = dict(bounds) if isinstance(bounds, Mapping) else dict(zip(names, bounds or ()))
    if set(limits) - set(names) or any(np.shape(pair) != (2,) for pair in limits.values()):
        raise QLSError(f"{structure.name}.bounds must give a (low, high) pair for each of {listing(names)}.")
    parameters = []
    for name, value in zip(names, start):
        low, high = limits.get(name, (-np.inf, np.inf))
        parameters.append(Parameter(name, float(low), float(high), abs(value) or 1.0))
        if parameters[-1].touches(value):
            raise QLSError(f"{structure.name} starts {name} at {value:g}, which is not inside ({low:g}, {high:g}).")
    return parameters, start
