"""The design matrix of new data, built with what was learnt from the training data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.blame import blaming
from .._columns.frames import Frame
from .._columns.values import numbers
from .._errors import QLSError
from .._estimation.basis import Basis
from .._estimation.columns import Columns
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.tree import Attached, Node
from .._types import Array
from .design_columns import build_columns
from .request import Request
from .screening import screen
from .variables import total_offset


class Built(NamedTuple):
    """The complete rows of new data: their places, working columns, offsets, and defects under aliasing."""

    places: Array
    x: Columns
    offset: Array
    defects: Array


@dataclass(frozen=True)
class NewRows:
    request: Request
    design: Design
    basis: Basis
    state: dict[Hashable, Any]

    @property
    def offset_nodes(self) -> list[Node]:
        argument = [node for name, node in self.request.extras.items() if name == "offset"]
        return [self.request.terms.variables[k] for k in self.request.terms.offsets] + argument

    @property
    def nodes(self) -> list[Node]:
        """The expressions that the linear predictor depends on."""
        return [self.request.terms.variables[k] for k in self.request.used_variables] + self.offset_nodes

    def build(self, frame: Frame) -> Built:
        request, terms = self.request, self.request.terms
        evaluator = Evaluator(frame, request.environment, dict(self.state), is_new=True)
        values = {k: evaluator.variable(terms.variables[k]) for k in (*request.used_variables, *terms.offsets)}
        named = {str(terms.variables[k]): value for k, value in values.items()}
        argument = self._offset_argument(evaluator)
        named |= {} if argument is None else {"offset=": argument}
        everywhere = np.ones(len(frame), dtype=bool)
        rows = np.flatnonzero(screen(named, everywhere, None, lambda _: everywhere)[0])
        offset = total_offset(request, values, argument)
        conformed = self.design.conform(values, rows)
        x, relations = build_columns(self.design, self.basis, conformed, rows, None), self.basis.relations
        defects = np.zeros((0, len(rows))) if relations is None else relations @ self.design.build(conformed, rows)
        return Built(rows, x, np.zeros(len(rows)) if offset is None else offset[rows], defects)

    def build_all(self, columns: Mapping[str, Any], rows: int) -> Built:
        """Build rows that were made up, and must all be complete."""
        built = self.build(Frame(list(columns), columns, pd.RangeIndex(rows)))
        if len(built.places) < rows:
            raise QLSError("A term of the formula is undefined at some of the values chosen. Give others in at=.")
        return built

    def without_offset(self) -> NewRows:
        terms = replace(self.request.terms, offsets=())
        return replace(self, request=replace(self.request, terms=terms, extras={}))

    def _offset_argument(self, evaluator: Evaluator) -> Array | None:
        node = self.request.extras.get("offset")
        if isinstance(node, Attached):
            raise QLSError(
                "The fit's offset was a vector, so new data have none. Refit with offset(...) in the formula."
            )
        if node is None:
            return None
        value = evaluator.variable(node)
        with blaming("offset"):
            return numbers(value)
