"""The design matrix of new data, built with what was learnt from the training data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._columns.blame import blaming
from .._columns.values import numbers
from .._errors import QLSError
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.tree import Node
from .._types import Array
from .model_frame import total_offset
from .request import Request
from .screening import screen


@dataclass(frozen=True)
class NewRows:
    request: Request
    design: Design
    state: dict[Hashable, Any]

    def build(self, frame: pd.DataFrame) -> tuple[Array, Array | float, Array]:
        """Return the columns and the offset of the complete rows, and the places of those rows."""
        request, terms = self.request, self.request.terms
        evaluator = Evaluator(frame, request.environment, dict(self.state), is_new=True)
        values = {k: evaluator.variable(terms.variables[k]) for k in (*request.used_variables, *terms.offsets)}
        named = {str(terms.variables[k]): value for k, value in values.items()}
        argument = request.extras.get("offset")
        if isinstance(argument, Node):
            value = evaluator.variable(argument)
            with blaming("offset"):
                argument = named["offset="] = numbers(value)
        elif argument is not None:
            raise QLSError(
                "The fit's offset was a vector, so new data have none. Refit with offset(...) in the formula."
            )
        everywhere = np.ones(len(frame), dtype=bool)
        rows = np.flatnonzero(screen(named, everywhere, None, lambda _: everywhere)[0])
        offset = total_offset(request, values, argument)
        return self.design.build(self.design.conform(values, rows), rows), 0.0 if offset is None else offset[rows], rows
