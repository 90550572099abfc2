"""A request evaluated on a frame, or on one partition of it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from .._clusters import Clusters
from .._columns.blame import blaming
from .._columns.frames import read_vector
from .._columns.reading import read_column
from .._columns.values import Value, numbers
from .._correlation.protocols.survey import Axis, Need
from .._errors import DataWarning, QLSError
from .._estimation.basis import Basis
from .._estimation.block import Block
from .._formula.coding import Kind
from .._formula.design import Design
from .._formula.environment import columns_named
from .._formula.evaluator import Evaluator
from .._formula.memory import together
from .._formula.tree import Node
from .._sums import First
from .._types import Array
from .axes import read_axis
from .ordering import arrange, number_clusters
from .request import Request
from .response import Response, count_trials, read_response
from .screening import Account, read_subset, screen

_SAMPLE = 64


@dataclass(frozen=True)
class Description:
    """What holds for all the rows. `labels` are those of a response with two; the second is the event."""

    design: Design
    account: Account
    axes: tuple[Axis, ...]
    basis: Basis
    labels: tuple[str, ...]
    is_binary: bool
    notices: list[DataWarning]


class ModelFrame:
    """As in R, variables are evaluated on all rows, and rows are dropped afterwards."""

    def __init__(self, request: Request, frame: pd.DataFrame, state: dict[Hashable, Any], *, is_part: bool) -> None:
        self.request, self.frame = request, frame
        self.evaluator = Evaluator(frame, request.environment, state, is_part=is_part)
        outcome, self.values, extras = self._evaluate()
        self.ids = [read_vector("id", given, frame) for given in request.ids]
        axes = [self._read_ordering(given, need) for given, need in request.axes]
        self.weights = self._multiply_weights(outcome, extras)
        self.rows, account = self._screen(outcome, extras, axes)
        self.n_rows = account.used
        self.account, self.kinds, self.ordering = self._learn(account, axes)
        self.notices = self.account.check(request.omits_missing)
        self.response = self._read_response(outcome)
        self._refuse_negative(extras.get("weights"))
        self.offset = total_offset(request, dict(enumerate(self.values)), extras.get("offset"))

    def _evaluate(self) -> tuple[Value, list[Value], dict[str, Value]]:
        """Return the response, the right side's variables, and the weights, offset and subset."""
        terms, extras = self.request.terms, self.request.extras
        steps = [partial(self.evaluator.variable, node) for node in (terms.response, *terms.variables)]
        found = together(steps + [partial(self._read_extra, name) for name in extras])
        return found[0], found[1 : len(steps)], dict(zip(extras, found[len(steps) :]))

    def _multiply_weights(self, outcome: Value, extras: dict[str, Value]) -> Array | None:
        weights = [
            each for each in (extras.get("weights"), count_trials(outcome, self.request.family)) if each is not None
        ]
        return reduce(np.multiply, weights) if weights else None

    def _screen(
        self, outcome: Value, extras: dict[str, Value], axes: list[tuple[str, pd.Series, Value, Need]]
    ) -> tuple[Any, Account]:
        request, terms = self.request, self.request.terms
        named: dict[str, Any] = {_name(given, "time"): axis[2] for (given, _), axis in zip(request.axes, axes)}
        if request.time is not None and not any(given is request.time for given, _ in request.axes):
            named[_name(request.time, "time")] = read_vector("time", request.time, self.frame)
        named |= {_name(request.ids[k], f"id[{k}]" if k else "id"): each for k, each in enumerate(self.ids)}
        named |= {_name(request.extras[name], name): value for name, value in extras.items() if name != "subset"}
        named |= dict(zip(map(str, (terms.response, *terms.variables)), (outcome, *self.values)))
        chosen = read_subset(extras.get("subset"), len(self.frame))
        used, account = screen(named, chosen, self.weights, self._sources_missing)
        return slice(None) if account.used == len(self.frame) else np.flatnonzero(used), account

    def _learn(
        self, account: Account, axes: list[tuple[str, pd.Series, Value, Need]]
    ) -> tuple[Account, dict[int, Kind], list[tuple[Axis, Array]]]:
        memory = self.evaluator.memory
        total, kinds, *ordering = together(
            [
                lambda: memory("rows").total("account", lambda: account),
                lambda: memory("rows").total("kinds", self._find_kinds),
                *(partial(read_axis, *axis, memory(f"axis {axis[0]}")) for axis in axes),
            ]
        )
        return total, kinds, [each for each in ordering if each is not None]

    def _read_response(self, outcome: Value) -> Response:
        request, memory = self.request, self.evaluator.memory("response")
        with np.errstate(all="ignore"):
            return read_response(request.terms.response, outcome, request.family, self.rows, memory)

    def _refuse_negative(self, weights: Array | None) -> None:
        if weights is not None and (least := weights[self.rows].min(initial=0)) < 0:
            raise QLSError(f"The weights have the negative value {least:g}. Use 0 to leave out a row.")

    def _read_extra(self, name: str) -> Value:
        given = self.request.extras[name]
        found = self.evaluator.variable(given) if isinstance(given, Node) else read_vector(name, given, self.frame)
        with blaming(name):
            value = read_column(found) if isinstance(found, pd.Series) else found
            return value if name == "subset" else numbers(value)

    def _read_ordering(self, given: Any, need: Need) -> tuple[str, pd.Series, Value, Need]:
        column = read_vector("time", given, self.frame)
        with blaming(_name(given, "time")):
            return given if isinstance(given, str) else "time", column, read_column(column), need

    def _sources_missing(self, name: str) -> Array:
        nodes = {str(node): node for node in (self.request.terms.response, *self.request.terms.variables)}
        columns = columns_named(nodes[name], self.frame.columns) if name in nodes else []
        return self.frame[columns].isna().any(axis=1).to_numpy() if columns else np.ones(len(self.frame), dtype=bool)

    def _find_kinds(self) -> dict[int, Kind]:
        return {variable: Kind.of(self.values[variable], self.rows) for variable in self.request.used_variables}

    @property
    def places(self) -> Array:
        return np.arange(len(self.frame)) if isinstance(self.rows, slice) else self.rows

    def describe(self) -> Description:
        design, response, memory = Design(self.request.terms, self.kinds), self.response, self.evaluator.memory("rows")

        def sample() -> First[Array] | None:
            rows = self.places[:: 1 + self.n_rows // _SAMPLE]
            return (
                First(design.build(design.conform(dict(enumerate(self.values)), self.rows), rows))
                if len(rows)
                else None
            )

        def count_fractions() -> int:
            if not self.request.family.counts_successes:
                return 1
            y = response.y[self.rows]
            several = 0 if response.trials is None else np.count_nonzero(response.trials[self.rows] != 1)
            return int(np.count_nonzero((y != 0) & (y != 1)) + several)

        found, fractions = together(
            [lambda: memory.total("sample", sample), lambda: memory.total("y", count_fractions)]
        )
        basis = Basis.centred_on(found.value, self.request.terms.has_intercept)
        axes = tuple(axis for axis, _ in self.ordering)
        return Description(
            design, self.account, axes, basis, response.labels, not fractions, self.notices + design.notices
        )

    def clustered(self, design: Design, basis: Basis) -> Block:
        """Return the rows used as one block of clusters in order."""
        coordinates = np.array([values[self.rows] for _, values in self.ordering]).reshape(-1, self.n_rows)
        with blaming("id"):
            codes, labels = number_clusters(self.ids, self.rows)
        clusters, order = arrange(codes, labels, coordinates)
        del codes
        return self._block(design, basis, clusters, order)

    def unclustered(self, design: Design, basis: Basis) -> Block:
        """Return the rows used in their own order, for work that goes row by row."""
        one = Clusters(np.array([self.n_rows]), np.zeros(1), np.empty((0, self.n_rows)))
        return self._block(design, basis, one, None)

    def _block(self, design: Design, basis: Basis, clusters: Clusters, order: Array | None) -> Block:
        places = self.places
        x = design.build(design.conform(dict(enumerate(self.values)), self.rows), places, basis.apply)
        if order is not None:
            places = order if isinstance(self.rows, slice) else places.take(order)
            # One column at a time stays in cache, and needs no second matrix.
            for column in x[int(design.terms.has_intercept and basis.rotation is None) :]:
                column[...] = column.take(order)
        root_weights = None if self.weights is None else np.sqrt(self.weights.take(places))
        offset = None if self.offset is None else self.offset.take(places)
        return Block(clusters, x, self.response.y.take(places), root_weights, offset, places)


def total_offset(request: Request, values: dict[int, Value], argument: Array | None) -> Array | None:
    offsets = [] if argument is None else [argument]
    for variable in request.terms.offsets:
        with blaming(request.terms.variables[variable]):
            offsets.append(numbers(values[variable]))
    return reduce(np.add, offsets) if offsets else None


def _name(given: Any, argument: str) -> str:
    """Name a column by its own name, and a vector by its argument's, in a form that no variable can have."""
    return str(given) if isinstance(given, str | Node) else f"{argument}="
