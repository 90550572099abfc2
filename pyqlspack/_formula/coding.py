"""How each variable becomes columns, and which terms get contrasts, by R's rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._columns.order import Guess
from .._columns.values import (
    Factor,
    Logical,
    Matrix,
    Value,
    as_factor,
    has_long_integers,
    length,
    missing,
    numbers,
    take,
)
from .._errors import QLSError
from .._types import Array
from .contrasts import Contrast
from .memory import Levels, recode_known
from .terms import Terms


@dataclass(frozen=True)
class Kind:
    """A sum that keeps what a variable was in the rows used. Rows that are all missing have no say."""

    is_seen: bool
    columns: tuple[str, ...] = ("",)
    levels: Levels | None = None
    contrast: Contrast | None = None
    is_condition: bool = False
    guess: Guess | None = None

    @classmethod
    def of(cls, value: Value, rows: Any) -> Kind:
        is_seen = bool(length(value)) and not (missing(take(value, slice(1))).all() and missing(value).all())
        if isinstance(value, Factor | Logical):
            factor = as_factor(value)
            contrast = factor.contrast or Contrast("poly" if factor.ordered else "treatment")
            return cls(
                is_seen,
                levels=Levels(factor, rows),
                contrast=contrast,
                is_condition=isinstance(value, Logical),
                guess=factor.order_guess,
            )
        return cls(is_seen, value.names if isinstance(value, Matrix) and len(value.names) > 1 else ("",))

    def __add__(self, other: Kind) -> Kind:
        if not (self.is_seen and other.is_seen):
            return self if self.is_seen else other
        if self.levels is None or other.levels is None:
            if self.levels is not other.levels:
                raise QLSError("A column holds numbers in one partition and text in another. Give it one dtype.")
            return self
        return replace(self, levels=self.levels + other.levels)


@dataclass(frozen=True)
class Coding:
    """One variable's columns. A factor has `levels`, and in `table` each column's value at each level."""

    suffixes: tuple[str, ...]
    levels: tuple[str, ...] | None = None
    table: Array | None = None

    @property
    def indicated(self) -> list[str]:
        """The level of each column, if each marks one level and no other."""
        table = self.table
        if (
            table is None
            or self.levels is None
            or not (np.isin(table, (0, 1)).all() and (table.sum(axis=1) == 1).all())
        ):
            return []
        return [self.levels[place] for place in table.argmax(axis=1)]

    @property
    def reference(self) -> str | None:
        """The level that the others are compared with, if there is one."""
        indicated = set(self.indicated)
        left = [level for level in self.levels or () if level not in indicated]
        return left[0] if indicated and len(left) == 1 else None

    def conform(self, value: Value, rows: Any) -> Array:
        """Return codes into the learnt levels, or numbers, for all rows. Only `rows` need to be valid."""
        if self.levels is not None:
            return recode_known(as_factor(value), self.levels, rows).codes
        if isinstance(value, Matrix) and len(value.names) == len(self.suffixes):
            return value.values
        return value if isinstance(value, np.ndarray) and not has_long_integers(value) else numbers(value)

    def columns(self, conformed: Array) -> Array:
        if self.table is not None:
            return self.table.take(conformed, axis=1)
        return np.atleast_2d(conformed).astype(float, copy=False)


def code_variable(kind: Kind, levels: list[str] | None, with_contrasts: bool) -> Coding:
    if levels is None or kind.contrast is None:
        return Coding(kind.columns)
    coded = kind.contrast.code(levels) if with_contrasts else Matrix(np.eye(len(levels)), tuple(levels))
    return Coding(coded.names, tuple(levels), coded.values)


def choose_contrasts(terms: Terms, factors: set[int]) -> list[list[tuple[int, bool]]]:
    """Say for each variable of each term whether it gets contrasts, or a column for every level.

    A factor gets contrasts if the rest of its term is empty or lies within an earlier term.
    Without an intercept, the first factor of all gets every level.
    """
    sets = [frozenset(term) for term in terms.terms]
    spare_intercept = not terms.has_intercept
    chosen = []
    for place, term in enumerate(terms.terms):
        parts = []
        for variable in term:
            rest = sets[place] - {variable}
            contrasts = variable in factors and (not rest or any(rest <= earlier for earlier in sets[:place]))
            if spare_intercept and variable in factors:
                contrasts = spare_intercept = False
            parts.append((variable, contrasts))
        chosen.append(parts)
    return chosen
