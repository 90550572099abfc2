"""The data's columns that a fit's linear predictor depends on, and the values that they take."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from .._analysis.analysis import Analysis
from .._columns.error_context import error_context
from .._columns.frames import Frame
from .._columns.order import doubt_order
from .._columns.reading import Column
from .._columns.summary import MOST_VALUES, ColumnSummary
from .._columns.values import Factor, Logical
from .._errors import QLSError
from .._formula.calculus.operations import row_sources, views_of
from .._formula.environment import columns_named_by
from .._formula.tree import Node
from .._model_frame.used_rows import UsedRows
from .._sums import add
from .specs import read_names
from .term_levels import TermLevels, Views, find_levels, in_term_order

T = TypeVar("T")


class Setting(NamedTuple):
    """The values that a column is given, and what they are called."""

    values: pd.Series
    labels: pd.Series


class Predictors:
    """The columns that the linear predictor reads. Of one fit, or of fits to imputed data taken together."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self.analyses, first = analyses, analyses[0]
        terms, self.available, self._new_rows = first.design.terms, first.source.names, first.new_rows
        self.names = columns_named_by(self._new_rows.nodes, self.available)
        self._evaluator = self._new_rows.evaluator(Frame.of(dict.fromkeys(self.names), 0))
        self.in_offsets = self.sources(self._new_rows.offset_nodes)
        self.variables = [terms.variables[k] for k in first.source.request.used_variables]
        #: The columns of each term.
        self.terms = [self.sources(terms.variables[k] for k in term) for term in terms.terms]
        #: The variables that are factors, and those that are bare conditions.
        self.factors = [terms.variables[k] for k in first.design.factors]
        self.conditions = [terms.variables[k] for k in first.design.conditions]
        self._profiles: dict[str, ColumnSummary] = {}
        self._levels: dict[str, TermLevels] = {}

    def sources(self, nodes: Iterable[Node]) -> frozenset[str]:
        """Return the columns that some expressions read row by row."""
        return frozenset(name for node in nodes for name in row_sources(node, self._evaluator) if name in self.names)

    def sum_used(self, names: Collection[str], function: Callable[[UsedRows], T]) -> T:
        return reduce(add, (each.source.sum_used(names, function) for each in self.analyses))

    def profile(self, names: Iterable[str]) -> None:
        """Learn what some columns hold, in one pass."""
        if new := [name for name in names if name not in self._profiles]:
            self._profiles |= self.sum_used(new, lambda rows: {name: ColumnSummary(rows.read(name)) for name in new})

    def __getitem__(self, name: str) -> ColumnSummary:
        self.profile([name])
        return self._profiles[name]

    def is_discrete(self, name: str) -> bool:
        """Say whether a reference grid takes all the column's levels, and not its mean."""
        if name not in self.sources(self._new_rows.nodes):
            return False
        return name in self.sources(self.factors) or self[name].has_labels or self[name].count <= 2

    def views(self, name: str) -> Views:
        nodes = [view for node in self._new_rows.nodes for view in views_of(name, node, self._evaluator)]
        others = {each: self[each].first() for each in columns_named_by(nodes, self.available) if each != name}
        return Views(self._new_rows, name, list(dict.fromkeys(nodes)), others)

    def distinct(self, name: str, limit: int = MOST_VALUES) -> pd.Series:
        """Return the values that the column really takes."""
        if not self[name].count:
            raise QLSError(f"{name} has no value in the rows used. Choose another column.")
        if self[name].count > limit:
            raise QLSError(f"{name} has over {limit:,} distinct values. Choose some, as in at={{{name!r}: [...]}}.")
        return in_term_order(self.views(name), self[name].values())

    def has_levels(self, name: str) -> bool:
        """Say whether the terms tell apart few enough of the column's values to list them."""
        return self[name].count <= MOST_VALUES or self.is_categorical(name)

    def is_categorical(self, name: str) -> bool:
        """Say whether the terms see only the column's levels, and never a number that lies between them."""
        if self[name].has_labels or self[name].count <= 2:
            return True
        kinds = {type(each) for each in self.views(name).evaluate(self[name].first())}
        return Factor in kinds and kinds <= {Factor, Logical}

    def levels(self, name: str) -> TermLevels:
        if name not in self._levels:
            views, is_complete = self.views(name), self[name].count <= MOST_VALUES
            if is_complete or not self.has_levels(name):
                values = self.distinct(name)
            else:
                values = self.sum_used(
                    [name], lambda rows: ColumnSummary(Column(views.examples(rows.read(name).series)))
                ).values()
            self._levels[name] = find_levels(views, values, is_complete)
        return self._levels[name]

    def doubt_orders(self, names: Iterable[str]) -> dict[str, str]:
        """Return a warning for each column whose levels are in an order that nobody gave."""
        found = {}
        for name in names:
            if self[name].has_labels:
                values = self.levels(name).values if name in self.names else self.distinct(name)
                factor = self.views(name).factors(values)[0]
                found[name] = doubt_order(name, 'contrast("poly")', factor.labels.tolist(), factor.order_guess)
        return {name: doubt for name, doubt in found.items() if doubt}

    def every_level(self, name: str) -> Setting:
        return Setting(self.levels(name).values, self.levels(name).labels)

    def chosen(self, name: str, given: Sequence[Any]) -> Setting:
        """A number need not be one of the column's own: cut() takes any, and factor() will refuse it."""
        with error_context(f"{name} in at="):
            if merged := self._merged_levels(name, given):
                return merged
            values = self[name].read(given)
        return Setting(values, values)

    def _merged_levels(self, name: str, given: Sequence[Any]) -> Setting | None:
        """Read the labels of levels that stand for several values, such as cut()'s."""
        if not (all(isinstance(each, str) for each in given) and self.is_discrete(name) and self.has_levels(name)):
            return None
        _, values, labels = self.levels(name)
        if labels is values or not set(given) <= set(labels):
            return None
        places = [labels.tolist().index(each) for each in given]
        return Setting(*(each.iloc[places].reset_index(drop=True) for each in (values, labels)))

    def differentiable(self, var: Any) -> str:
        names = read_names(var, self.names, "var")
        if len(names) != 1:
            raise QLSError("var must name one numeric column of the formula.")
        if self[names[0]].has_labels:
            raise QLSError(f"{names[0]} is a factor or a condition, and has no slope. Compare its values.")
        return names[0]
