"""The rows of a fit as plain numbers, with their clusters, times and groups: what a picture of the data needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._columns.values import Dates, Factor, Value, as_factor, numbers, numbers_if_shown, take
from .._correlation.protocols.panel import Need
from .._errors import QLSError
from .._estimation.block import Block
from .._formula.evaluator import Evaluator
from .._formula.memory import Levels
from .._formula.tree import Node
from .._model_frame.request import Request, plain_name
from .._types import Array
from .analysis import Analysis


class Times(NamedTuple):
    """Each row's time. Labels are counted from 0, and dates are days since 1970."""

    name: str
    values: Array
    levels: list[str] | None = None
    date_label: Callable[[float], str] | None = None


class Observations:
    """The rows used, cluster after cluster. `cluster` numbers them from 0, as places in `ids`."""

    def __init__(self, analysis: Analysis, purpose: str) -> None:
        if not analysis.source.in_memory:
            raise QLSError(
                f"{purpose} needs the rows in memory, and this fit's are on Dask. Take some whole clusters, as in "
                "some = data[data['id'].isin(ids)].compute(), and draw fit.update(data=some)."
            )
        self._analysis = analysis
        self._frame = analysis.source.sum_used((), lambda used: used.frame)
        self.ids = self.gather(lambda block: block.clusters.ids)
        self.cluster = np.repeat(np.arange(len(self.ids)), self.gather(lambda block: block.clusters.sizes))
        self._places = self.gather(lambda block: block.places)

    def gather(self, function: Callable[[Block], Array]) -> Array:
        return np.concatenate(self._analysis.estimate.model.blocks.gather(function), axis=-1)

    def times(self) -> Times:
        source = self._analysis.source
        if (node := _time_of(source.request)) is None:
            return Times("Place in cluster", self.gather(lambda block: block.clusters.positions) + 1.0)
        evaluator = Evaluator(self._frame, source.request.environment, dict(source.state))
        value = numbers_if_shown(take(evaluator.variable(node), self._places))
        if isinstance(value, Factor):
            codes, levels = _coded(value)
            return Times(plain_name(node), codes.astype(float), levels)
        return Times(plain_name(node), numbers(value), date_label=value.label if isinstance(value, Dates) else None)

    def groups(self, name: Any) -> tuple[Array, list[str]]:
        """Return each row's place among a column's levels, and those. Missing values make a last level."""
        if not isinstance(name, str):
            raise QLSError(f'by must name one column, as in by="arm", not {name!r}. To cross two, make a column.')
        codes, levels = _coded(take(self._frame.read(name).value, self._places))
        return (np.where(codes < 0, len(levels), codes), [*levels, "NA"]) if (codes < 0).any() else (codes, levels)


def _time_of(request: Request) -> Node | None:
    ordered = [axis.node for axis in request.axes if axis.need in (Need.ORDER, Need.DISTANCE)]
    return next(filter(None, (request.time, request.waves, *reversed(ordered))), None)


def _coded(value: Value) -> tuple[Array, list[str]]:
    factor = as_factor(value)
    levels = Levels(factor, slice(None)).in_order(keep_unused=False)
    return factor.recode(levels).codes, levels
