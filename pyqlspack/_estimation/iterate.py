"""One pass over the data at one point, and the step that scoring would take from there."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._correlation.protocols.working_correlation import Root
from .._types import Array
from .block import Block
from .information import Information
from .model import Model
from .point import Equation, Point
from .residuals import CorrelationRule, Residuals

_ROUNDING = 8 * np.finfo(float).eps


class _Sums(NamedTuple):
    score: Array
    pearson: float
    information: Array | None
    tally: object
    own_tally: object


def _sums(point: Point, with_information: bool, rule: CorrelationRule | None, block: Block) -> _Sums:
    equation = Equation(point, block)
    return _Sums(
        equation.score(),
        equation.pearson,
        equation.information() if with_information else None,
        None if rule is None else rule.tally(block, equation.z),
        point.equation.tally(point.gamma, block, equation.z),
    )


class Iterate:
    """One iterate of Fisher scoring: its score and step.

    With a `rule`, theta is estimated anew here. H is computed unless a recent one is given as `information`.
    """

    def __init__(
        self, model: Model, point: Point, rule: CorrelationRule | None, information: Information | None
    ) -> None:
        self.model, self.point, self._rule, self._recent = model, point, rule, information
        is_penalised = point.equation.is_penalised
        self._sums = model.blocks.sum(partial(_sums, point, information is None or is_penalised, rule))
        self.score, self.pearson = self._sums.score, self._sums.pearson
        if is_penalised and self.is_finite:
            # A second pass. With an older H the score would not be that of the point, which step halving relies on.
            self.score = self.score + point.equation.penalty_score(model.blocks, point, self.information)

    @property
    def is_finite(self) -> bool:
        """False where a mean is out of range, or R cannot be inverted."""
        matrix = self._sums.information
        return bool(np.isfinite(self.score.sum() + self.pearson + (0 if matrix is None else matrix.sum())))

    @cached_property
    def information(self) -> Information:
        matrix, reference = self._sums.information, self.model.start.information
        return (self._recent or reference) if matrix is None else Information(matrix, reference)

    @cached_property
    def step(self) -> Array:
        return self.information.solve(self.score)

    @cached_property
    def root(self) -> Root:
        if self._rule is None:
            return Root(self.point.theta)
        return self._rule.estimate(Residuals(self.model.blocks, self.point, self._sums.tally), self.point.theta)

    @cached_property
    def target(self) -> Point:
        return replace(
            self.point,
            beta=self.point.beta + self.step,
            theta=self.root.theta,
            gamma=self.point.gamma + self._own_step[0],
        )

    @cached_property
    def _own_step(self) -> tuple[Array, Array]:
        return self.point.equation.step(self.point.gamma, self._sums.own_tally)

    @cached_property
    def nuisance_step(self) -> Array:
        """The change in theta and gamma, without units."""
        return np.append(self.theta_step, self._own_step[1])

    @cached_property
    def theta_step(self) -> Array:
        return (self.root.theta - self.point.theta) / self.point.correlation.sizes(self.point.theta)

    @cached_property
    def standardised_score(self) -> float:
        """The root of U' H^-1 U, which is how far the step moves the standardised fitted values."""
        return float(np.linalg.norm(self.information.whiten(self.step)))

    @property
    def spread(self) -> float:
        """The size of the residuals. One row that is all but impossible must not make every step look small."""
        return math.sqrt(min(self.pearson, self.model.start.most_pearson)) or 1e-150

    @cached_property
    def size(self) -> float:
        """The step's move relative to the residuals, or the change in theta if that is larger. It has no units."""
        return max(self.standardised_score / self.spread, np.abs(self.nuisance_step).max(initial=0))

    @property
    def rounding(self) -> float:
        """The size of a step that rounding alone would give."""
        return float(_ROUNDING * np.linalg.norm(self.information.whiten(self.point.beta)) / self.spread)

    @cached_property
    def quasi_likelihood(self) -> float:
        return self.model.blocks.sum(self.point.quasi_likelihood) + self.point.equation.penalty(self.information)
