"""GEE's moment estimates of the correlation."""

from __future__ import annotations

import numpy as np

from .._clusters import scaled
from .._correlation.protocols.working_correlation import Root
from .._errors import QLSError
from .._products import inner
from .._types import Array
from .block import Block
from .model import Model
from .residuals import Residuals


class MomentRule:
    """Fits R to the products of residuals over phi.

    geepack weights each pair by its rows' weights. SAS and GEEQBOX take p from the counts of rows and of pairs.
    """

    def __init__(self, model: Model) -> None:
        convention = model.spec.moments
        self.is_weighted = convention == "geepack"
        self.classes = model.correlation.pair_classes(adjacent_only=not self.is_weighted)
        self.counts, self.total_weight = model.blocks.sum(self._count)
        lost = 0 if self.is_weighted else len(model.start.beta)
        self.divisors = self.counts - lost / (self.classes.multiplicity if convention == "geeqbox" else 1)
        self.rows = self.total_weight - lost
        #: What the squares of residuals add up to, if they are standardised already.
        self.known_pearson = model.panel.n_rows if model.spec.equation.has_own_scale else None
        if lost and (self.divisors.min() < 1e-6 or self.rows <= 0):
            raise QLSError(
                f'moments="{convention}" needs more pairs of rows than the {lost} coefficients, and a correlation '
                f'here has {self.counts.min():.0f}. Use moments="geepack" or qls().'
            )

    def roots(self, block: Block) -> Array | None:
        """Return the roots of the rows' weights in the moments, where None stands for ones."""
        return block.root_weights if self.is_weighted else None

    def weights(self, block: Block) -> Array:
        return block.weights if self.is_weighted else np.ones(len(block.y))

    def _count(self, block: Block) -> tuple[Array, float]:
        counts, weights = self.classes.counts(block.clusters), self.weights(block)
        if self.roots(block) is not None:
            counts = self.classes.products(block.clusters, weights) * (counts > 0)
        return counts, weights.sum()

    def tally(self, block: Block, z: Array) -> tuple[Array, float]:
        return self.classes.products(block.clusters, scaled(z, self.roots(block))), inner(z, z)

    def means(self, tally: tuple[Array, float]) -> Array:
        products, pearson = tally
        return (
            products
            / np.where(self.counts > 0, self.divisors, np.inf)
            / max((self.known_pearson or pearson) / self.rows, 1e-300)
        )

    def estimate(self, residuals: Residuals, last: Array | None) -> Root:
        return Root(self.classes.fit(self.means(residuals.tally), self.counts))
