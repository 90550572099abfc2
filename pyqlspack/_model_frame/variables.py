"""Every expression of a request, evaluated on all the rows of a frame or of one partition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from .._columns.error_context import error_context
from .._columns.ids import Ids, read_ids
from .._columns.python import to_python
from .._columns.reading import Column
from .._columns.values import Value, numbers
from .._formula.environment import columns_named
from .._formula.evaluator import Evaluator
from .._formula.memory import together
from .._formula.terms import Terms
from .._formula.tree import Name, Node
from .._types import Array
from .request import Request, title


class Variables:
    """The value of each expression of a fit.

    `right` holds the formula's variables by their places, and `extras` the weights, offset and subset.
    """

    def __init__(self, request: Request, evaluator: Evaluator) -> None:
        self.request, self.evaluator = request, evaluator
        terms, times = request.terms, request.times
        nodes = list(dict.fromkeys([terms.response, *request.all_variables, *request.extras.values(), *times]))
        steps: list[Callable[[], Any]] = [partial(self._evaluate, node) for node in nodes]
        *found, groupings = together([*steps, partial(evaluate_ids, request.groupings.values(), evaluator)])
        self.groupings: dict[str, Ids] = dict(zip(request.groupings, groupings))
        self.ids = [self.groupings[f"The id {title(node)}"] for node in request.ids]
        self.values: dict[Node, Value] = dict(zip(nodes, found))
        self.response = self.values[terms.response]
        self.right = self.of(terms)
        self.extras = {name: self.values[node] for name, node in request.extras.items()}
        self._screened = [*times, *(node for name, node in request.extras.items() if name != "subset")]

    def _evaluate(self, node: Node) -> Value:
        """Labels that only group the rows may be any bytes."""
        is_grouping = node in self.request.groupings.values() and node not in self.request.all_variables
        if is_grouping and isinstance(node, Name) and node.name in self.evaluator.frame:
            with error_context(node):
                return self.evaluator.column(node.name).value
        return self.evaluator.variable(node)

    def of(self, terms: Terms) -> dict[int, Value]:
        return {place: self.values[node] for place, node in enumerate(terms.variables)}

    def numbers(self, extra: str) -> Array | None:
        with error_context(extra):
            return numbers(self.extras[extra]) if extra in self.extras else None

    def by_name(self) -> dict[str, Value]:
        """Return all that a row must have to be used."""
        terms = self.request.terms
        nodes = [*self._screened, terms.response, *self.request.all_variables]
        ids = {str(node): each for node, each in zip(self.request.groupings.values(), self.groupings.values())}
        values = {str(node): self.values[node] for node in nodes}
        # A label that is blank is missing as an id, though not as a value.
        return (
            {name: each for name, each in ids.items() if name not in values}
            | values
            | {name: each for name, each in ids.items() if each.absent.any()}
        )

    def sources_missing(self, name: str) -> Array:
        """Mark the rows in which a variable's own columns are missing: all, if it is a column or has none."""
        frame = self.evaluator.frame
        node = next((node for node in self.values if str(node) == name), None)
        columns = [] if node is None or isinstance(node, Name) else columns_named(node, frame.vectors)
        gaps = [self.evaluator.column(column).series.isna().to_numpy() for column in columns]
        return np.any(gaps, axis=0) if gaps else np.ones(len(frame), dtype=bool)


def evaluate_ids(nodes: Iterable[Node], evaluator: Evaluator) -> list[Ids]:
    def read(node: Node) -> Ids:
        if isinstance(node, Name):
            with error_context(f"the id {title(node)}"):
                return read_ids(evaluator.column(node.name))
        return read_ids(Column(to_python(evaluator.variable(node), evaluator.python.rows)))

    return together(partial(read, node) for node in nodes)


def total_offset(request: Request, values: Mapping[int, Value], argument: Array | None) -> Array | None:
    offsets = [] if argument is None else [argument]
    for variable in request.terms.offsets:
        with error_context(request.terms.variables[variable]):
            offsets.append(numbers(values[variable]))
    return reduce(np.add, offsets) if offsets else None
