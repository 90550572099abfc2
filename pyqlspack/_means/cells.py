"""The combinations of levels that occur in the rows used, and which columns are nested in which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._model_frame.used_rows import UsedRows
from .._types import Array
from .predictors import Predictors
from .term_levels import TermLevels


def _count(levels: Mapping[str, TermLevels], rows: UsedRows) -> list[pd.Series]:
    codes = [pd.Series(own.locate(rows.read(name).series), name=name) for name, own in levels.items()]
    weights = np.ones(len(rows.places)) if rows.given_weights is None else rows.given_weights
    return [pd.Series(weights).groupby(codes).sum()]


class Cells:
    """The observed cross-classification of the factors. `names` are the columns that have levels."""

    def __init__(self, predictors: Predictors) -> None:
        self.predictors = predictors
        names = [name for name in predictors.names if any(name in term for term in predictors.terms)]
        predictors.profile(predictors.names)
        self.names = [name for name in names if predictors.is_discrete(name) and predictors.has_levels(name)]

    @cached_property
    def _totals(self) -> pd.Series:
        """The weight of the rows in each combination, indexed by the places of its levels."""
        levels = {name: self.predictors.levels(name) for name in self.names}
        return pd.concat(self.predictors.sum_used(self.names, partial(_count, levels)))

    def totals(self, codes: Mapping[str, Array]) -> Array:
        """Return the weight of the rows at each of the given combinations of some columns' levels."""
        found = self._totals.groupby(level=list(codes)).sum()
        wanted = pd.MultiIndex.from_arrays(list(codes.values())) if len(codes) > 1 else next(iter(codes.values()))
        return found.reindex(wanted, fill_value=0).to_numpy()

    def _occurring(self, names: Sequence[str]) -> int:
        return self._totals.groupby(level=list(names)).ngroups

    @cached_property
    def nests(self) -> dict[str, list[str]]:
        """For each nested column, those that it is nested in."""
        # A covariate's values may each occur in one arm, and it is still to be adjusted for.
        names = [name for name in self.names if self.predictors.is_categorical(name)]
        found = {name: [each for each in names if self._determines(name, each)] for name in names}
        for name in names:
            outer = [each for each in names if each in self._outer_by_formula(name)]
            if outer and self._occurring([name, *outer]) < self._occurring([name]) * self._occurring(outer):
                found[name] += [each for each in outer if each not in found[name] and name not in found[each]]
        return {name: outer for name, outer in found.items() if outer}

    def _determines(self, inner: str, outer: str) -> bool:
        """Say whether each level of one occurs with a single level of the other. Of two alike, the later is inner."""
        if inner == outer:
            return False
        own, theirs = (len(self.predictors.levels(name).values) for name in (inner, outer))
        is_finer = (own, self.names.index(inner)) > (theirs, self.names.index(outer))
        return is_finer and theirs > 1 and self._occurring([inner, outer]) == own

    def _outer_by_formula(self, name: str) -> set[str]:
        """Return the columns without which one never stands, though they stand without it: arm, in arm / site."""
        terms = self.predictors.terms
        always = frozenset.intersection(*(term for term in terms if name in term))
        return {each for each in always if any(each in term and name not in term for term in terms)}
