"""Correlation among parents and their children."""

from __future__ import annotations

import numpy as np

from .._correlation.forms.linear import Assignment, Linear, linear_matrix
from .._correlation.protocols.panel import Panel
from .._correlation.structure import Structure
from .._types import Array

_ONE_PARENT = ("parent-child", "sibling")
_TWO_PARENTS = ("parent1-child", "parent2-child", "parent1-parent2", "sibling")


def _one_parent(first: Array, second: Array) -> Array:
    return np.minimum(np.minimum(first, second), 1)


def _two_parents(first: Array, second: Array) -> Array:
    elder, younger = np.minimum(first, second), np.maximum(first, second)
    return np.where(younger == 1, 2, np.where(elder < 2, elder, 3))


def _bind_family(structure: Structure, names: tuple[str, ...], assign: Assignment, panel: Panel) -> Linear:
    panel.refuse_singletons(structure.name)
    panel.refuse_larger(structure.max_cluster_size, structure.name)
    working = Linear(names, assign)
    working.refuse_uninformed(panel, structure.name, 'It needs a family with two children: use "exchangeable".')
    return working


class Familial(Structure):
    """``"fam"``: the first row of a cluster, in `time` order, is the parent, and the rest are children.

    The parameters are the parent-child and the sibling correlation.
    """

    name = "fam"
    _is_one_series = False
    start = dict.fromkeys(_ONE_PARENT, 0.0)

    def matrix(self, alpha: Array, time: Array) -> Array:
        return linear_matrix(_one_parent, alpha, time)

    def _bind(self, panel: Panel) -> Linear:
        return _bind_family(self, _ONE_PARENT, _one_parent, panel)


class ExtendedFamilial(Structure):
    """``"ex.fam"``: the first two rows of a cluster, in `time` order, are the parents, and the rest are children.

    The parameters are the correlations of first parent and child, second parent and child, the parents, and siblings.
    """

    name = "ex.fam"
    _is_one_series = False
    start = dict.fromkeys(_TWO_PARENTS, 0.0)

    def matrix(self, alpha: Array, time: Array) -> Array:
        return linear_matrix(_two_parents, alpha, time)

    def _bind(self, panel: Panel) -> Linear:
        return _bind_family(self, _TWO_PARENTS, _two_parents, panel)
