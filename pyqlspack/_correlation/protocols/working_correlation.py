"""A structure bound to the data: all that estimation and inference ask of a correlation."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..._blocks import Blocks
from ..._clusters import Clusters
from ..._products import crossprod
from ..._types import Array
from ..solvers.roots import last_true
from .differences import CURVE, differentiate, second_order
from .pair_classes import PairClasses
from .parameters import TOUCH, Parameter

T = TypeVar("T")
#: What a structure keeps of a block's clusters, and the small sums of residuals from which it solves stage one.
Layout = TypeVar("Layout")
Tally = TypeVar("Tally")
Layout_co = TypeVar("Layout_co", covariant=True)
Tally_co = TypeVar("Tally_co", covariant=True)

# The least eigenvalue that stage one's estimate must have to be used, and the one that it is otherwise shrunk to.
_USABLE, _SHRUNK = 10 * TOUCH, 0.1


class BlockResiduals(Protocol[Layout_co, Tally_co]):
    """The residuals at one beta, as a structure sees them."""

    @property
    def tally(self) -> Tally_co:
        """The sum of `WorkingCorrelation.tally` over the blocks."""

    def hold(self, condense: Callable[[Layout_co, Array], T]) -> Blocks[T]:
        """Keep condense(layout, z) for each block, to be summed over many times."""

    def sum(self, function: Callable[[Layout_co], T]) -> T:
        """Add function(layout) over the blocks."""


class Root(NamedTuple):
    """The solution of one stage. `rejected` is the root of its equations, if that could not be used."""

    theta: Array
    at_boundary: bool = False
    converged: bool = True
    rejected: Array | None = None


class SparseInverse(NamedTuple):
    """R^-1 as its diagonal, plus the entries beside that, plus one number for all the entries of each cluster."""

    clusters: Clusters
    diagonal: Array | float
    beside: Array | None = None
    shared: Array | None = None


class Equations(NamedTuple):
    """One block's part in the estimating equations of both stages, and in their derivatives."""

    slopes: Array  # (parameters, rows): dR^-1(delta) z
    bias: Array  # (parameters, clusters): tr(dR^-1(delta) R(alpha))
    hessian: Array  # of z' R^-1(delta) z
    bias_by_delta: Array
    bias_by_alpha: Array


class WorkingCorrelation(ABC, Generic[Layout, Tally]):
    """The working correlation R of the data in hand.

    Values are (..., rows) arrays over one block, and `layout` is what `prepare` made of that block.
    """

    #: The least change in theta that the solvers can resolve.
    precision = 0.0
    #: Whether a correlation is better read against the gap in time than against the lag.
    depends_on_gaps = False
    #: Whether it is better read by the parameters' own classes of pairs than by either.
    has_levels = False
    #: Whether rows that share a time are part of the design.
    expects_ties = False
    #: Whether a block's layout is its own. If not, it works from the clusters, whatever the block was prepared for.
    has_layout = True

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)

    @abstractmethod
    def prepare(self, clusters: Clusters) -> Layout:
        """Work out once what every pass needs to know of a block."""

    def coordinates(self, clusters: Clusters) -> Array:
        """Return, as (axes, rows), what decides the correlation of two rows."""
        return clusters.places[None]

    @abstractmethod
    def entries(self, theta: Array, first: Array, second: Array) -> Array:
        """Return the correlations of rows at two arrays of coordinates, which broadcast."""

    def matrices(self, theta: Array, places: Array) -> Array:
        """Return (patterns, n, n) matrices for coordinates of shape (axes, patterns, n)."""
        return self.entries(theta, places[..., :, None], places[..., None, :])

    def factors(self, theta: Array, cluster: Clusters) -> list[tuple[Array, Array]]:
        """For a product of correlations, return each factor's levels and matrix in one cluster."""
        return []

    def pairs(self, theta: Array, clusters: Clusters, reach: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the pairs of rows up to `reach` places apart, with their correlations."""
        places = self.coordinates(clusters)
        for lag in range(1, min(reach + 1, clusters.sizes[-1])):
            first = clusters.neighbours(lag)
            yield first, first + lag, self.entries(theta, places[:, first], places[:, first + lag])

    def pairs_by_gap(self, theta: Array, clusters: Clusters, reach: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield about `reach` pairs for each row, as `pairs` does, that show the correlation against the gap."""
        return self.pairs(theta, clusters, reach)

    def deciding_pairs(self, theta: Array, clusters: Clusters, logits: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield pairs of rows, as `pairs` does, such that if any pair breaks its Prentice bounds, one of these does."""
        return self.pairs(theta, clusters, sys.maxsize)

    @abstractmethod
    def solve(self, theta: Array, layout: Layout, values: Array) -> Array:
        """Return R^-1 values."""

    def gram(self, theta: Array, layout: Layout, values: Array) -> Array:
        """Return v' R^-1 v for (columns, rows), or its sum over the series for (columns, series, rows)."""
        return crossprod(values, self.solve(theta, layout, values))

    def sparse_inverse(self, theta: Array, layout: Layout) -> SparseInverse | None:
        """Return R^-1 itself, if it has that form."""
        return None

    @abstractmethod
    def tally(self, layout: Layout, z: Array) -> Tally:
        """Return small sums that suffice for stage one, or None if the structure has none."""

    @abstractmethod
    def stage_one(self, residuals: BlockResiduals[Layout, Tally], start: Array | None) -> Root:
        """Minimise the sum of z' R^-1 z over the feasible region."""

    def lower_minimum(self, residuals: BlockResiduals[Layout, Tally], theta: Array) -> Root | None:
        """Look for a minimum below the one at theta, if `stage_one` stays near its start."""
        return None

    @abstractmethod
    def stage_two(self, residuals: BlockResiduals[Layout, Tally], delta: Array) -> Root:
        """Solve sum tr(dR^-1(delta) R(alpha)) = 0 for a feasible alpha."""

    def clears(self, residuals: BlockResiduals[Layout, Tally], theta: Array, floor: float) -> bool:
        """Say whether R's eigenvalues exceed `floor`, but for any that are small only as one correlation nears 1."""
        return True

    def is_feasible(self, residuals: BlockResiduals[Layout, Tally], theta: Array) -> bool:
        limits = (parameter.limits for parameter in self.parameters)
        return all(low < value < high for (low, high), value in zip(limits, theta)) and self.clears(
            residuals, theta, 1e-12
        )

    def touches(self, theta: Array) -> bool:
        return any(parameter.touches(value) for parameter, value in zip(self.parameters, theta))

    def admit(self, residuals: BlockResiduals[Layout, Tally], root: Array, delta: Array) -> Root:
        """Take stage two's root if it is feasible, and otherwise stage one's estimate."""
        if self.touches(delta):
            return self.fall_back(residuals, delta, None)
        return Root(root) if self.is_feasible(residuals, root) else self.fall_back(residuals, delta, root)

    def fall_back(self, residuals: BlockResiduals[Layout, Tally], delta: Array, rejected: Array | None) -> Root:
        """Return stage one's estimate, shrunk towards the identity if even it gives a singular matrix."""

        def shrunk(share: float) -> Array:
            return np.array([parameter.shrunk(value, share) for parameter, value in zip(self.parameters, delta)])

        if not self.clears(residuals, delta, _USABLE):
            delta = shrunk(last_true(lambda share: self.clears(residuals, shrunk(share), _SHRUNK), 0, 1))
        return Root(delta, at_boundary=True, rejected=rejected)

    def edge(self, theta: Array) -> Correlation | None:
        """Return the simpler correlation to fit instead, if theta is on an edge that is one. It has the same layout."""
        return None

    def describe_edge(self, theta: Array) -> str:
        """Return a warning, if this correlation is such an edge."""
        return ""

    def sizes(self, theta: Array) -> Array:
        return np.array([parameter.size(value) for parameter, value in zip(self.parameters, theta)])

    def report(self, theta: Array) -> Array:
        """Return alpha."""
        return np.array([parameter.report(value) for parameter, value in zip(self.parameters, theta)], dtype=float)

    def remark(self, theta: Array) -> str:
        """Return a line that helps to read alpha, if it needs one."""
        return ""

    def doubt(self) -> str:
        """Return a warning, if the data are too thin for the structure."""
        return ""

    def trace(self, delta: Array, alpha: Array, layout: Layout) -> Array:
        """Return each cluster's tr(R^-1(delta) R(alpha)). Only the default `equations` needs it."""
        raise NotImplementedError

    def equations(self, delta: Array, alpha: Array, layout: Layout, z: Array) -> Equations:
        slopes, bends = second_order(lambda at: self.solve(at, layout, z), delta, self.parameters)
        bias, by_delta = second_order(lambda at: self.trace(at, alpha, layout), delta, self.parameters)

        def total_bias(against: Array) -> Array:
            return differentiate(lambda at: self.trace(at, against, layout).sum(), delta, self.parameters, CURVE)

        by_alpha = differentiate(total_bias, alpha, self.parameters, CURVE).T
        return Equations(slopes, bias, bends @ z, by_delta.sum(axis=-1), by_alpha)

    def pair_classes(self, adjacent_only: bool) -> PairClasses:
        """Return the pairs that a moment estimate averages. Only the structures that `gee` takes have them."""
        raise NotImplementedError

    def prentice_limits(self, clusters: Clusters, logits: Array) -> tuple[float, float] | None:
        """Return one block's Prentice bounds on alpha, if they have a closed form."""
        return None


#: Any working correlation, for the code that hands its layouts and tallies back to it unread.
Correlation = WorkingCorrelation[Any, Any]
