"""The data's columns that a fit's linear predictor depends on, and the values that they take."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._columns.blame import blaming
from ..._columns.profile import MOST_VALUES, Profile, places_among
from ..._columns.reading import Column
from ..._data.used_rows import UsedRows
from ..._errors import QLSError
from ..._formula.environment import columns_named_by
from ..._formula.tree import Node
from ..._sums import add
from ..._types import Array
from ..analysis import Analysis
from .specs import read_names

T = TypeVar("T")

_MOST_ROWS, _MOST_ENTRIES = 200_000, 30_000_000


class Grid:
    """Every combination of some columns' values, the first column's changing fastest."""

    def __init__(self, values: Mapping[str, pd.Series], width: int = 1) -> None:
        """`width` is the number of entries that each combination will need."""
        self.values, self.shape = values, [len(each) for each in values.values()]
        self.size = math.prod(self.shape)
        if self.size > (limit := min(_MOST_ROWS, _MOST_ENTRIES // width)):
            sizes = ", ".join(f"{name} has {len(each):,}" for name, each in values.items() if len(each) > 1)
            raise QLSError(
                f"The grid would have {self.size:,} rows ({sizes}), and the limit is {limit:,}. Give fewer in at=."
            )

    def codes(self, name: str) -> Array:
        place = list(self.values).index(name)
        return np.arange(self.size) // math.prod(self.shape[:place]) % self.shape[place]

    def columns(self) -> dict[str, pd.Series]:
        return {name: each.iloc[self.codes(name)].reset_index(drop=True) for name, each in self.values.items()}

    def labels(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns(), index=range(self.size))

    def locate(self, columns: Mapping[str, Column], rows: int) -> Array:
        """Return the combination of each row, or -1."""
        places = np.zeros(rows, dtype=np.intp)
        for name, values in reversed(list(self.values.items())):
            own = places_among(columns[name], values)
            places = np.where((own < 0) | (places < 0), -1, places * len(values) + own)
        return places


class Predictors:
    """Of one fit, or of fits to imputed data taken together."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self.analyses, first = analyses, analyses[0]
        terms, self.available = first.design.terms, first.source.names
        self.names = self._columns(first.new_rows.nodes)
        self.in_offsets = set(self._columns(first.new_rows.offset_nodes))
        self.terms = [set(self._columns(terms.variables[k] for k in term)) for term in terms.terms]
        levels = {terms.variables[k]: coding.levels for (k, _), coding in first.design.codings.items() if coding.levels}
        #: The columns that enter some term in steps, and those among them that make a factor.
        self.stepped = set(self._columns(levels))
        self.factors = set(self._columns(node for node, own in levels.items() if own != ("FALSE", "TRUE")))
        self._profiles: dict[str, Profile] = {}

    def _columns(self, nodes: Iterable[Node]) -> list[str]:
        return columns_named_by(nodes, self.available)

    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        return reduce(add, (each.source.sum_used(names, function) for each in self.analyses))

    def profile(self, names: Iterable[str]) -> None:
        """Learn what some columns hold, in one pass."""
        if new := [name for name in names if name not in self._profiles]:
            self._profiles |= self.sum_used(new, lambda rows: {name: Profile(rows.read(name)) for name in new})

    def __getitem__(self, name: str) -> Profile:
        self.profile([name])
        return self._profiles[name]

    def is_factor(self, name: str) -> bool:
        return name in self.factors or self[name].has_labels

    def is_discrete(self, name: str) -> bool:
        return self.is_factor(name) or self[name].count <= 2

    def distinct(self, name: str, limit: int = MOST_VALUES) -> pd.Series:
        if self[name].count > limit:
            raise QLSError(f"{name} has over {limit:,} distinct values. Choose some, as in at={{{name!r}: [...]}}.")
        return self[name].values()

    def chosen(self, name: str, given: Sequence[Any]) -> pd.Series:
        """A number need not be one of the column's own: cut() takes any, and factor() will refuse it."""
        with blaming(f"{name} in at="):
            return self[name].levels_for(given) if self[name].has_labels else self[name].numbers_for(given)

    def differentiable(self, var: Any) -> str:
        names = read_names(var, self.names, "var")
        if len(names) != 1:
            raise QLSError("var must name one numeric column of the formula.")
        if names[0] in self.stepped or self[names[0]].has_labels:
            raise QLSError(
                f"{names[0]} enters the formula as a factor or a condition, and has no slope. Compare its values."
            )
        return names[0]
