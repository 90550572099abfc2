"""The design matrix of new data, built with what was learnt from the training data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._columns.blame import blaming
from .._columns.frames import Frame
from .._columns.values import numbers
from .._errors import QLSError
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.tree import Attached
from .._types import Array
from .request import Request
from .screening import screen
from .variables import total_offset


@dataclass(frozen=True)
class NewRows:
    request: Request
    design: Design
    state: dict[Hashable, Any]

    def build(self, frame: Frame) -> tuple[Array, Array | float, Array]:
        """Return the columns and the offset of the complete rows, and the places of those rows."""
        request, terms = self.request, self.request.terms
        evaluator = Evaluator(frame, request.environment, dict(self.state), is_new=True)
        values = {k: evaluator.variable(terms.variables[k]) for k in (*request.used_variables, *terms.offsets)}
        named = {str(terms.variables[k]): value for k, value in values.items()}
        argument = self._offset_argument(evaluator)
        named |= {} if argument is None else {"offset=": argument}
        everywhere = np.ones(len(frame), dtype=bool)
        rows = np.flatnonzero(screen(named, everywhere, None, lambda _: everywhere)[0])
        offset = total_offset(request, values, argument)
        return self.design.build(self.design.conform(values, rows), rows), 0.0 if offset is None else offset[rows], rows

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
