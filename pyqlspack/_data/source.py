"""The data of a fit: in memory here, and on Dask in `partitioned`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._blocks import Blocks, LocalBlocks
from .._columns.frames import Frame
from .._columns.ids import doubt_lookalike_ids
from .._columns.lookalikes import find_lookalikes
from .._errors import DataWarning, explaining
from .._estimation.block import Block
from .._estimation.design.basis import Basis
from .._estimation.model import Model
from .._model_frame.description import Description, describe
from .._model_frame.model_frame import ModelFrame
from .._model_frame.request import Request
from .._model_frame.survey import survey
from .._model_frame.used_rows import UsedRows
from .._types import Array
from .blocking import clustered

T = TypeVar("T")

#: Gives (columns, rows) of values for a block.
RowFunction = Callable[[Block], Array]


class Source(ABC):
    """The data of a fit, wherever they are kept."""

    in_memory: bool
    #: The data's columns, and the named levels of its index.
    names: list[str]
    request: Request
    description: Description
    #: What the formula's transforms learnt.
    state: dict[Hashable, Any]

    @abstractmethod
    def blocks(self, basis: Basis) -> Blocks[Block]:
        """Build the blocks."""

    @abstractmethod
    def by_row(
        self, blocks: Blocks[Block], basis: Basis, function: RowFunction, names: Sequence[str], is_padded: bool
    ) -> Any:
        """Return a frame of the function's values in the user's row order, on the user's index.

        If it `is_padded`, the rows of the subset that were dropped are there as NaN.
        """

    @abstractmethod
    def row_labels(self, places: Array) -> Any:
        """Return what the user calls the rows at these places."""

    @abstractmethod
    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        """Add a function over the rows used, which reads only the columns named."""

    @abstractmethod
    def sum_paired(self, left: Any, right: Any, function: Callable[[pd.DataFrame, pd.DataFrame], T]) -> T | None:
        """Add a function over matching pieces of two results of `by_row`; None if the pieces do not match."""

    @abstractmethod
    def beside(self, model: Model, basis: Basis, read: Callable[[UsedRows], Array]) -> Blocks[tuple[Block, Array]]:
        """Pair each of a model's blocks with its share of the (columns, rows) read from the fit's own columns."""

    def release(self) -> None:  # noqa: B027
        """Let go of what only `blocks` needed."""


class MemorySource(Source):
    in_memory = True

    def __init__(self, request: Request, frame: Frame) -> None:
        for name, vector in request.vectors.items():
            frame = frame.attach(name, name.removesuffix("="), vector)
        self.request, self.state, self.index = request, {}, frame.index
        self._rows = self._choose_rows(frame)
        with explaining(self._rows.suspicions):
            description, self._chosen = describe(request, survey(self._rows)), self._rows.chosen
        self.names, self._used = [name for name in frame.vectors if name not in request.vectors], self._rows.used()
        doubts = [_doubt_alignment(name) for name in request.columns(frame.vectors) if name in frame.misaligned]
        for name, labels in self._rows.id_labels().items():
            doubts += doubt_lookalike_ids(name, find_lookalikes(labels))
        self.description = replace(description, notices=description.notices + doubts)

    def _choose_rows(self, frame: Frame) -> ModelFrame:
        return ModelFrame(self.request, frame, self.state, is_part=False)

    def blocks(self, basis: Basis) -> LocalBlocks[Block]:
        return LocalBlocks(clustered(self._rows, self.description, basis).split())

    def release(self) -> None:
        del self._rows

    def by_row(
        self, blocks: Blocks[Block], basis: Basis, function: RowFunction, names: Sequence[str], is_padded: bool
    ) -> pd.DataFrame:
        values, used = np.full((len(names), len(self.index)), np.nan), self._chosen & is_padded

        def fill(block: Block) -> None:
            values[:, block.places], used[block.places] = function(block), True

        blocks.sum(fill)
        frame = pd.DataFrame(values.T, index=self.index, columns=names, copy=False)
        return frame if used.all() else frame.iloc[np.flatnonzero(used)]

    def row_labels(self, places: Array) -> Any:
        return self.index[places].to_flat_index()

    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        return function(self._used)

    def sum_paired(self, left: Any, right: Any, function: Callable[[pd.DataFrame, pd.DataFrame], T]) -> T | None:
        return function(left, right) if isinstance(right, pd.DataFrame) else None

    def beside(self, model: Model, basis: Basis, read: Callable[[UsedRows], Array]) -> Blocks[tuple[Block, Array]]:
        values, places = read(self._used), self._used.places
        return model.blocks.map(lambda block: (block, values[:, np.searchsorted(places, block.places)]))


def _doubt_alignment(name: str) -> DataWarning:
    if name.endswith("="):
        return DataWarning(
            f"{name[:-1]} has the data's index in another order, and is matched to the rows by position. "
            "Give a column's name, or .to_numpy() if that is meant."
        )
    return DataWarning(
        f"The column {name} has another index than the dict's first Series, and is matched to the rows by position. "
        "Give pd.DataFrame(data) to match by index, or .to_numpy() if that is meant."
    )
