"""A column's levels as the formula's terms see them: in their order, and one where they cannot be told apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns.frames import Frame
from .._columns.reading import Column
from .._columns.values import Factor, Logical, Value, as_factor
from .._formula.memory import Levels
from .._formula.tree import Node
from .._model_frame.new_rows import NewRows
from .._types import Array


@dataclass(frozen=True)
class Views:
    """The expressions through which the terms see a column. `others` has a value of each that they summarise."""

    new_rows: NewRows
    column: str
    nodes: Sequence[Node]
    others: Mapping[str, pd.Series]

    def evaluate(self, values: pd.Series) -> list[Value]:
        columns = {name: each.iloc[np.zeros(len(values), dtype=int)] for name, each in self.others.items()}
        frame = Frame.of({**columns, self.column: values}, len(values))
        return list(map(self.new_rows.evaluator(frame).variable, self.nodes))

    def factors(self, values: pd.Series) -> list[Factor]:
        """Return the factors that tell the values apart. Only those that make factors, with conditions, merge any."""
        found = self.evaluate(values)
        factors = [each for each in found if isinstance(each, Factor)]
        if factors and all(isinstance(each, Factor | Logical) for each in found):
            return [*factors, *(as_factor(each) for each in found if isinstance(each, Logical))]
        return [*factors, as_factor(Column(values).value)]

    def examples(self, values: pd.Series) -> pd.Series:
        """Return one of the values for each level."""
        codes = pd.DataFrame(dict(enumerate(each.codes for each in self.factors(values))))
        return values.iloc[np.flatnonzero(~codes.duplicated())]

    def keys(self, values: pd.Series) -> list[tuple[str, ...]]:
        return list(zip(*(each.labels for each in self.factors(values))))


class TermLevels(NamedTuple):
    """A value of the column for each level, and what the level is called."""

    views: Views
    values: pd.Series
    labels: pd.Series

    def locate(self, values: pd.Series) -> Array:
        """Return the level of each value, or -1."""
        codes, distinct = pd.factorize(values)
        places = {key: place for place, key in enumerate(self.views.keys(self.values))}
        return np.array([*(places.get(key, -1) for key in self.views.keys(pd.Series(distinct))), -1])[codes]


def in_term_order(views: Views, values: pd.Series) -> pd.Series:
    """Sort values, which are in their own order, by the first factor that is made of them."""
    factor = next((each for each in views.evaluate(values) if isinstance(each, Factor)), None)
    if factor is None:
        return values
    ranks = factor.recode(Levels(factor, slice(None)).in_order(keep_unused=False)).codes
    return values.iloc[np.argsort(ranks, kind="stable")].reset_index(drop=True)


def find_levels(views: Views, values: pd.Series, is_complete: bool) -> TermLevels:
    """`values` are the column's distinct ones or, unless `is_complete`, some for each level."""
    examples = in_term_order(views, views.examples(values).reset_index(drop=True))
    if is_complete and len(examples) == len(set(as_factor(Column(values).value).labels)):
        return TermLevels(views, examples, examples)
    return TermLevels(views, examples, pd.Series([" ".join(key) for key in views.keys(examples)]))
