"""Further fits of a model: to other rows or columns, or of another family under independence."""

from __future__ import annotations

from dataclasses import replace

from .._blocks import Blocks, LocalBlocks
from .._correlation.forms.identity import Uncorrelated
from .._correlation.protocols.panel import Panel
from .._correlation.structure import Structure
from .._errors import QLSError
from .._families.family import Family, Fitted
from .._types import Array
from .block import Block
from .estimating_equation import EstimatingEquation
from .model import Estimate, Model, Specification
from .scoring import fit_independence
from .stages import Stages, fit_stages
from .start import Start, find_start


class _NoStructure(Structure):
    def _bind(self, panel: Panel) -> Uncorrelated:
        return Uncorrelated()


def fit_glm(spec: Specification, family: Family, blocks: Blocks[Block]) -> Estimate:
    """Fit another family under independence, with the same tolerance."""
    plain = replace(spec, family=family, structure=_NoStructure(), maxiter=max(spec.maxiter, 100))
    return fit_independence(Model(plain, blocks, (), _start_anew(blocks, family)))


def estimate_family(spec: Specification, blocks: Blocks[Block]) -> Family:
    def fit(family: Family) -> Blocks[Fitted]:
        point = fit_glm(spec, family, blocks).point
        return blocks.map(lambda block: Fitted(block.y, point.means(block), block.total_weights))

    return spec.family.estimated(fit)


def refit(model: Model, blocks: Blocks[Block]) -> Stages:
    """Fit the same model to other rows, or to fewer columns."""
    return fit_stages(Model(model.spec, blocks, model.panel.axes, _start_anew(blocks, model.spec.family)))


def refit_draw(model: Model, draw: Block) -> Stages:
    """Fit everything anew to a bootstrap draw of the clusters."""

    def coefficients(family: Family, block: Block) -> Array:
        return fit_glm(replace(model.spec, equation=EstimatingEquation()), family, LocalBlocks([block])).point.beta

    return refit(model, LocalBlocks(model.spec.equation.resampled(draw, coefficients).split()))


def _start_anew(blocks: Blocks[Block], family: Family) -> Start:
    start = find_start(blocks, family)
    if start.information.eigenvalues.min() < 1e-12:
        raise QLSError("The columns are aliased in these rows.")
    return start
