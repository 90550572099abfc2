"""Groups within groups: R = (1 - alpha_d) I plus a constant block for every group at every level."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._clusters import Clusters
from ..._types import Array


class Groups(NamedTuple):
    """Runs of neighbouring items."""

    starts: Array
    sizes: Array

    @classmethod
    def starting_at(cls, is_first: Array) -> Groups:
        starts = np.flatnonzero(is_first)
        return cls(starts, np.diff(starts, append=len(is_first)))

    def totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Array) -> Array:
        return np.repeat(values, self.sizes, axis=-1)

    def largest(self, values: Array) -> Array:
        """Return the place of each group's largest value."""
        if len(self.starts) == len(values):
            return self.starts
        is_largest = values == self.spread(np.maximum.reduceat(values, self.starts))
        return np.maximum.reduceat(is_largest * np.arange(len(values)), self.starts)


class Tree:
    """Nested groups of rows.

    `leaves` are the innermost groups of rows. `levels` gather the leaves, from the clusters inwards. A leaf's rows
    differ from their mean only along eigenvectors of the eigenvalue 1 - alpha_d. So the work is done on one number for
    each leaf: its total over the root of its size.
    """

    def __init__(self, clusters: Clusters) -> None:
        labels = clusters.coordinates
        is_first = np.logical_or.accumulate(np.vstack([~clusters.linked, labels[:, 1:] != labels[:, :-1]]))
        #: The groups of rows at every level.
        self.of_rows = [Groups.starting_at(np.append(True, each)) for each in is_first]
        self.leaves = self.of_rows[-1]
        self.levels = [Groups.starting_at(np.append(True, each)[self.leaves.starts]) for each in is_first[:-1]]
        self.roots = np.sqrt(self.leaves.sizes)

    def reduce(self, values: Array) -> Array:
        return self.leaves.totals(values) / self.roots

    def expand(self, reduced: Array) -> Array:
        return self.leaves.spread(reduced / self.roots)

    def times(self, reduced: Array) -> Array:
        """Return B_k v. B_k marks the pairs that share a group at level k, and none further in."""
        totals, found = self.roots * reduced, np.empty((len(self.levels) + 1, len(reduced)))
        shared = [*(level.spread(level.totals(totals)) for level in self.levels), totals, reduced / self.roots]
        for row, outer, inner in zip(found, shared, shared[1:]):
            np.subtract(outer, inner, out=row)
        found *= self.roots
        return found

    def partners(self, values: Array) -> Array:
        """Return B_k v for values by row."""
        return -np.diff([*(level.spread(level.totals(values)) for level in self.of_rows), values], axis=0)


class TreeInverse:
    """R^-1 on the leaves, by Sherman and Morrison's formula from the innermost level outwards."""

    def __init__(self, tree: Tree, theta: Array, floor: float = 0.0) -> None:
        """With a `floor`, it is that of R - floor I."""
        self.tree, self.within, self.steps = tree, 1 - theta[-1] - floor, np.diff(theta, prepend=0)
        self.diagonal = self.within + self.steps[-1] * tree.leaves.sizes
        ones = tree.roots / self.diagonal
        #: For each level: its step in correlation, its groups, their solutions for a vector of ones, and their pivots.
        self.updates: list[tuple[Any, Groups, Array, Array]] = []
        for step, level in zip(self.steps[-2::-1], tree.levels[::-1]):
            pivots = 1 + step * level.totals(tree.roots * ones)
            self.updates.append((step, level, ones, pivots))
            ones = ones / level.spread(pivots)

    def solve(self, reduced: Array) -> Array:
        solved = reduced / self.diagonal
        for step, level, ones, pivots in self.updates:
            solved -= ones * level.spread(level.totals(self.tree.roots * solved) * (step / pivots))
        return solved

    @property
    def least_pivot(self) -> float:
        """It nears 0 as R nears a singular matrix."""
        return min(self.within, np.abs(self.diagonal).min(), np.abs(self.updates[-1][3]).min())

    def count_negative(self) -> int:
        """A negative pivot adds a negative eigenvalue if its step is down, and removes one if it is up."""
        changes = sum(np.sign(step) * (pivots <= 0).sum() for step, _, _, pivots in self.updates)
        return int((self.diagonal <= 0).sum() - changes) if self.within > 0 else 1

    def traces(self) -> Array:
        """Return each cluster's tr(R^-1 B_k), as (parameters, clusters).

        A group's 1' R^-1 1 is its `mass` on its own, less what the groups around it explain. If each level added a
        random effect, `around` would be the variance of the outer ones' sum, given the data.
        """
        tree, sizes = self.tree, self.tree.leaves.sizes
        around, sums = np.zeros(len(sizes)), np.zeros((len(self.updates) + 2, len(sizes)))
        for own, (step, level, ones, pivots) in zip(sums, reversed(self.updates)):
            mass, outer = level.totals(tree.roots * ones) / pivots, around[level.starts]
            own[level.starts] = mass * (1 - mass * outer)
            around = level.spread((step + outer / pivots) / pivots)
        mass = sizes / self.diagonal
        left = 1 - mass * around
        sums[-2], sums[-1] = mass * left, (sizes - 1) / self.within + left / self.diagonal
        return -np.diff(tree.levels[0].totals(sums), axis=0)
