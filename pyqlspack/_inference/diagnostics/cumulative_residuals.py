"""Residuals added up along a column, and what they would look like under the model (Lin, Wei and Ying 2002)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._blocks import Blocks
from ..._estimation.block import Block
from ..._estimation.design.derivatives import Derivatives
from ..._estimation.model import Estimate, without_nuisance
from ..._estimation.point import Equation, Point
from ..._types import Array
from .cut_points import Cuts, cut_points

#: A block, and some of the data's own columns in its rows.
Paired = tuple[Block, Array]
Reader = Callable[[Paired], Array]

_DRAWS_AT_ONCE = 4096


class Process(NamedTuple):
    """The cumulative residual at each cut, and a root of its covariance under the model."""

    cuts: Array
    observed: Array
    root: Array

    @property
    def statistic(self) -> float:
        return float(np.abs(self.observed).max())

    def paths(self, draws: int, seed: int | None) -> Iterator[Array]:
        """Yield (draws, cuts), some at a time. The sum of G_i a_i is normal, so no cluster needs a draw of its own."""
        generator = np.random.default_rng(seed)
        for start in range(0, draws, _DRAWS_AT_ONCE):
            yield generator.standard_normal((min(_DRAWS_AT_ONCE, draws - start), len(self.cuts))) @ self.root

    def p_value(self, draws: int, seed: int | None) -> float:
        """The observed path counts as a draw, so the p-value is never 0."""
        beyond = sum(int((np.abs(each).max(axis=1) >= self.statistic).sum()) for each in self.paths(draws, seed))
        return (beyond + 1) / (draws + 1)


def cumulative_residuals(estimate: Estimate, blocks: Blocks[Paired], read: Reader) -> Process | None:
    """Return None if the model already gives each value that is read its own mean."""
    point, cuts = estimate.point, cut_points(blocks, read)
    counts, totals, gram, slopes = blocks.sum(partial(_by_cut, point, read, cuts))
    # What the design leaves unexplained of the indicator of each cut.
    left = counts - np.einsum("pc,pc->c", totals, np.linalg.solve(gram, totals))
    if (left <= 1e-9 * counts).all():
        return None
    observed, products = blocks.sum(partial(_products, point, read, cuts, slopes.T @ estimate.totals.bread))
    covariance, m = without_nuisance(products, len(observed)), estimate.model.panel.n_clusters
    # Only the symmetric root is continuous in the covariance, and so gives a seed the same paths in any order of rows.
    values, vectors = np.linalg.eigh(covariance / m)
    return Process(cuts.values, observed / np.sqrt(m), vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _accumulated(by_group: Array) -> Array:
    """The last group lies beyond every cut."""
    return by_group[..., :-1].cumsum(axis=-1)


def _by_cut(point: Point, read: Reader, cuts: Cuts, paired: Paired) -> tuple[Array, Array, Array, Array]:
    """Return the number of rows up to each cut, their totals of X, X'X, and their totals of w dmu/dbeta."""
    block, groups, count = paired[0], cuts.groups(read(paired)), len(cuts.codes) + 1
    slopes = Derivatives(block.x, *point.family.mean_slopes(point.predictor(block), point.cuts))
    return (
        _accumulated(np.bincount(groups, minlength=count)),
        _accumulated(block.x.by_group(groups, count, np.ones(len(groups)))),
        block.x.uncorrelated_gram(None, block.clusters),
        _accumulated(slopes.by_group(groups, count, block.total_weights)[0]),
    )


def _products(point: Point, read: Reader, cuts: Cuts, absorbed: Array, paired: Paired) -> tuple[Array, Array]:
    """Return the sums of A_i and of a_i a_i', where a_i = A_i - absorbed U_i is followed by any nuisance scores."""
    block, count = paired[0], len(cuts.codes) + 1
    cells = block.clusters.spread(np.arange(len(block.clusters))) * count + cuts.groups(read(paired))
    residuals = block.total_weights * (block.y - point.means(block))
    terms = _accumulated(np.bincount(cells, residuals, len(block.clusters) * count).reshape(-1, count)).T
    observed = terms.sum(axis=1)
    terms -= absorbed @ Equation(point, block).scores()
    if (nuisance := point.equation.nuisance_scores(block)) is not None:
        terms = np.vstack([terms, nuisance])
    return observed, terms @ terms.T
