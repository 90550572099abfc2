"""The design matrix of new data, built with what was learnt from the training data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._columns.error_context import error_context
from .._columns.frames import Frame
from .._columns.given_values import recode_like
from .._columns.reading import Column
from .._columns.values import numbers
from .._errors import QLSError, warn
from .._estimation.design.basis import Basis
from .._estimation.design.columns import Columns, DenseColumns
from .._estimation.design.estimability import Defects
from .._formula.design import Design
from .._formula.evaluator import Evaluator
from .._formula.tree import Attached, Node
from .._types import Array
from .design_columns import build_columns
from .request import Request
from .screening import screen
from .variables import total_offset

if TYPE_CHECKING:
    from .._formula.calculus.derivatives import Breaks, Differentiator


class Built(NamedTuple):
    """The complete rows of new data: their places, working columns, offsets, and defects under aliasing."""

    places: Array
    x: Columns
    offset: Array
    defects: Defects


class RowSlopes(NamedTuple):
    """The derivatives of new rows by one column. Those of the working columns are `mixture` times `x`."""

    mixture: Array
    x: Columns
    offset: Array
    defects: Defects
    breaks: Breaks


@dataclass(frozen=True)
class NewRows:
    request: Request
    design: Design
    basis: Basis
    state: dict[Hashable, Any]
    #: Those of the training data's columns of labels.
    dtypes: Mapping[str, Any]

    @property
    def offset_nodes(self) -> list[Node]:
        argument = [node for name, node in self.request.extras.items() if name == "offset"]
        return [self.request.terms.variables[k] for k in self.request.terms.offsets] + argument

    @property
    def nodes(self) -> list[Node]:
        """The expressions that the linear predictor depends on."""
        return [self.request.terms.variables[k] for k in self.request.used_variables] + self.offset_nodes

    def evaluator(self, frame: Frame) -> Evaluator:
        recoded = {name: partial(_read_like, frame, name, own) for name, own in self.dtypes.items() if name in frame}
        return Evaluator(
            replace(frame, vectors={**frame.vectors, **recoded}),
            self.request.environment,
            dict(self.state),
            is_new=True,
        )

    def build(self, frame: Frame) -> Built:
        request, terms, evaluator = self.request, self.request.terms, self.evaluator(frame)
        values = {k: evaluator.variable(terms.variables[k]) for k in (*request.used_variables, *terms.offsets)}
        named = {str(terms.variables[k]): value for k, value in values.items()}
        argument = self._offset_argument(evaluator)
        named |= {} if argument is None else {"offset=": argument}
        everywhere = np.ones(len(frame), dtype=bool)
        rows = np.flatnonzero(screen(named, everywhere, None, lambda _: everywhere)[0])
        evaluator.python.see_fillings(rows)
        warn(evaluator.checks.fillings())
        offset = total_offset(request, values, argument)
        conformed = self.design.conform(values, rows)
        x, defects = build_columns(self.design, self.basis, conformed, rows, None), Defects.none(len(rows))
        if self.basis.aliasing is not None:
            defects = self.basis.aliasing.defects(self.design.build(conformed, rows), self.basis.centre)
        return Built(rows, x, np.zeros(len(rows)) if offset is None else offset[rows], defects)

    def build_all(self, frame: Frame) -> Built:
        """Build rows that were made up, and must all be complete."""
        built = self.build(frame)
        if len(built.places) < len(frame):
            raise QLSError("A term of the formula is undefined at some of the values chosen. Give others in at=.")
        return built

    def differentiate(self, frame: Frame, column: str, spread: float) -> RowSlopes:
        """Differentiate complete rows by a column whose values span `spread`."""
        from .._formula.calculus.derivatives import Differentiator

        evaluator, variables = self.evaluator(frame), self.request.terms.variables
        differentiator = Differentiator(evaluator, column, spread)
        slopes = {node: found for node in self.nodes if (found := _finite_slope(differentiator, node)) is not None}
        if not slopes:
            raise QLSError(f"{column} enters the formula only in steps, and has no slope. Compare its values.")
        values = {k: evaluator.variable(variables[k]) for k in self.request.used_variables}
        conformed, rows = self.design.conform(values, slice(None)), np.arange(len(frame))
        places, x = self.design.differentiate(
            conformed, {k: slopes[variables[k]] for k in values if variables[k] in slopes}, rows
        )
        defects = Defects.none(len(frame))
        if self.basis.aliasing is not None:
            whole = (np.arange(len(self.design.names))[:, None] == places) @ x
            defects = self.basis.aliasing.defects(whole, np.zeros(len(whole)))
        offset = sum((slopes.get(node, 0.0) for node in self.offset_nodes), np.zeros(len(frame)))
        return RowSlopes(self.basis.mixture(places), DenseColumns(x), np.ravel(offset), defects, differentiator.breaks)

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
        with error_context("offset"):
            return numbers(value)


def _finite_slope(differentiator: Differentiator, node: Node) -> Array | None:
    with error_context(node):
        slopes = differentiator(node)
        if slopes is not None and not np.isfinite(slopes).all():
            column = differentiator.column
            raise QLSError(
                f"it is infinitely steep at some values of {column}. Choose others, as in at={{{column!r}: 1}}."
            )
    return slopes


def _read_like(frame: Frame, name: str, dtype: Any) -> Column:
    return recode_like(frame.read(name), dtype)
