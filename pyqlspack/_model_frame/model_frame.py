"""The rows that a fit uses of a frame, or of one partition of it."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from .._clusters import taken
from .._columns.frames import Frame
from .._columns.text_checks import suspect_levels
from .._correlation.protocols.panel import Axis
from .._errors import DataWarning, QLSError, explaining
from .._formula.evaluator import Evaluator
from .._formula.memory import TotalsNeeded, together
from .._types import Array
from .axes import is_read, read_axis, read_visits
from .request import Request
from .response import Response, count_trials, read_response
from .screening import RowCounts, read_subset, screen
from .used_rows import UsedRows
from .variables import Variables, total_offset

#: The key under which a partition that lacks totals sends its counts of rows along.
ROW_COUNTS = "row counts"


class ModelFrame:
    """A fit's variables, and the rows that it uses.

    As in R, variables are evaluated on all rows, and rows are dropped afterwards.
    """

    def __init__(self, request: Request, frame: Frame, state: dict[Hashable, Any], *, is_part: bool) -> None:
        self.request, self.frame = request, frame
        self.evaluator = Evaluator(frame, request.environment, state, is_part=is_part)
        with explaining(self.suspicions):
            self._read(request, frame)

    def _read(self, request: Request, frame: Frame) -> None:
        self.variables = Variables(request, self.evaluator)
        self.weights = self._multiply_weights()
        self.chosen = read_subset(self.variables.extras.get("subset"), len(frame))
        self.rows, self.row_counts = self._screen()
        self.n_rows = self.row_counts.used
        if not self.evaluator.is_part:
            self.row_counts.check(request.omits_missing)
        try:
            self.ordering, self.waves, self.response = together(
                [self._read_axes, self._read_waves, self._read_response]
            )
        except TotalsNeeded as needed:
            # If no rows are left, the next pass would refuse them for a lesser reason.
            needed.shares[ROW_COUNTS] = self.row_counts
            raise
        self._refuse_negative_weights()
        self.offset = total_offset(request, self.variables.right, self.variables.numbers("offset"))

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen in the columns that may explain a refusal."""
        columns = {name: each for name, each in self.evaluator.columns.items() if each.series.dtype.kind == "O"}
        untidy = []
        for name, column in columns.items():
            with suppress(TypeError):  # Its values may be what was refused.
                untidy += suspect_levels(name, column.value)
        return untidy + ([] if self.evaluator.is_part else self.evaluator.checks.warnings())

    def _multiply_weights(self) -> Array | None:
        parts = self.variables.numbers("weights"), count_trials(self.variables.response, self.request.family)
        given = [each for each in parts if each is not None]
        return reduce(np.multiply, given) if given else None

    def _screen(self) -> tuple[Any, RowCounts]:
        variables = self.variables
        used, row_counts = screen(variables.by_name(), self.chosen, self.weights, variables.sources_missing)
        return slice(None) if row_counts.used == len(self.frame) else np.flatnonzero(used), row_counts

    def _read_axes(self) -> list[tuple[Axis, Array]]:
        memory, values = self.evaluator.memory, self.variables.values
        return together(
            partial(read_axis, axis, values[axis.node], self.rows, memory(f"axis {axis.node}"))
            for axis in self.request.axes
            if is_read(axis, values[axis.node])
        )

    def _read_waves(self) -> tuple[list[Any], Array] | None:
        if (node := self.request.waves) is None:
            return None
        return read_visits(node, self.variables.values[node], self.rows, self.evaluator.memory("waves"))

    def _read_response(self) -> Response:
        request, memory = self.request, self.evaluator.memory("response")
        with np.errstate(all="ignore"):
            return read_response(request.terms.response, self.variables.response, request.family, self.rows, memory)

    def _refuse_negative_weights(self) -> None:
        weights = self.variables.numbers("weights")
        if weights is not None and (least := weights[self.rows].min(initial=0)) < 0:
            raise QLSError(f"The weights have the negative value {least:g}. Use 0 to leave out a row.")

    @property
    def places(self) -> Array:
        return np.arange(len(self.frame)) if isinstance(self.rows, slice) else self.rows

    def used(self) -> UsedRows:
        weights = (taken(each, self.rows) for each in (self.weights, self.variables.numbers("weights")))
        return UsedRows(self.frame, self.places, *weights)

    def id_labels(self) -> dict[str, Array]:
        """Return the distinct values, in the rows used, of each grouping that is not made of numbers."""
        return {
            name: each.in_rows(self.rows) for name, each in self.variables.groupings.items() if each.labels is not None
        }
