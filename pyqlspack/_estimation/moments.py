"""GEE's moment estimates of the correlation."""

from __future__ import annotations

import numpy as np

from .._correlation.protocols.working_correlation import Root
from .._errors import QLSError
from .._types import Array
from .block import Block
from .evidence import Residuals
from .model import Model
from .point import inner


class MomentRule:
    """Fits R to the products z_j z_k / phi. SAS's convention takes p from the counts of rows and of pairs."""

    def __init__(self, model: Model) -> None:
        is_sas = model.recipe.moments == "sas"
        classes = model.correlation.pair_classes(adjacent_only=is_sas)
        if classes is None:
            raise QLSError(
                f"gee() has no moment estimate for the {model.recipe.structure.name} structure. "
                "Use qls(), which takes the same arguments."
            )
        lost = len(model.start.beta) if is_sas else 0
        self.classes, self.counts = classes, model.survey.sum(classes.counts)
        self.divisors = self.counts - lost / classes.multiplicity
        self.rows = model.survey.n_rows - lost
        if self.divisors.min() <= 0 or self.rows <= 0:
            raise QLSError(
                f'moments="sas" needs more pairs of rows than the {lost} coefficients, and a correlation here has '
                f'{self.counts.min():g}. Use moments="geepack" or qls().'
            )

    def tally(self, block: Block, z: Array) -> tuple[Array, float]:
        return self.classes.products(block.clusters, z), inner(z, z)

    def means(self, tally: tuple[Array, float]) -> Array:
        products, pearson = tally
        return products / self.divisors / np.maximum(pearson / self.rows, 1e-300)

    def estimate(self, residuals: Residuals, last: Array | None) -> Root:
        return Root(self.classes.fit(self.means(residuals.tally), self.counts))
