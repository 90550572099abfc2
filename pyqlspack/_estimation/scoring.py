"""Fisher scoring for beta, with theta either held or estimated anew in the same pass."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._correlation.forms.identity import Uncorrelated
from .._errors import QLSError
from .acceleration import Accelerator
from .estimating_equation import EstimatingEquation
from .information import Information
from .iterate import Iterate
from .model import Convergence, Estimate, Model
from .point import Point
from .residuals import CorrelationRule

_HALVINGS, _DOUBLINGS = 40, 10
# H is reused until the fit has moved this far.
_STALE = 1e-2
# Extrapolation starts once steps are this small.
_NEAR = 0.2
# Scoring that shrinks its steps by less than this factor is slow.
_SLOW = 0.3
# As means run to the edge of their range, H in some direction falls or rises by this much from the start.
_FLAT, _COLLAPSED, _EXPLODED = 1e-6, 1e-11, 1e8
# Residuals of which rounding is this share are nothing but rounding, or too near it to use.
_EXACT = 1e-3


def score(
    model: Model, point: Point, rule: CorrelationRule | None = None, tick: Callable[[], object] = lambda: None
) -> Estimate:
    """Solve the estimating equations under the point's correlation, starting from it."""
    return _Scoring(model, point, rule, tick).solve()


def fit_independence(model: Model, tick: Callable[[], object] = lambda: None) -> Estimate:
    """Fit the plain equation if the model's own `follows_plain_fit`, and otherwise that."""
    equation = EstimatingEquation() if model.spec.equation.follows_plain_fit else model.spec.equation
    start = Point(model.spec.family, Uncorrelated(), model.start.beta, np.empty(0), equation)
    return _IndependenceScoring(model, start, None, tick).solve()


class _Scoring:
    """Progress is a fall in the standardised score."""

    def __init__(self, model: Model, start: Point, rule: CorrelationRule | None, tick: Callable[[], object]) -> None:
        self.model, self.start, self.rule, self.tick = model, start, rule, tick
        self.is_linear = start.family.is_linear and start.equation.is_linear
        self.tol = model.spec.tol if rule is None else max(model.spec.tol, model.correlation.precision)
        self.accelerator = Accelerator()
        self.sizes: list[float] = []
        #: How far the fit has moved since H was computed.
        self.drift = np.inf
        self.left_range = False
        self.failed_roots = 0

    def solve(self) -> Estimate:
        here = self.begin(self.start)
        for _ in range(self.model.spec.maxiter):
            self.record(here)
            if (convergence := self.verdict(here)) is not None:
                return self.end(here, convergence)
            there = self.extrapolate(here) or self.search(here)
            if there is None:
                return self.end(here, self.diagnose(here, is_stuck=True))
            here = there
        return self.end(here, self.diagnose(here, is_stuck=False))

    def begin(self, start: Point) -> Iterate:
        here = self.visit(start, None)
        if not here.is_finite:
            alpha = np.array2string(start.correlation.report(start.theta), precision=4, threshold=6)
            mend = "another structure" if self.model.spec.moments is None else "qls(), or another structure"
            raise QLSError(f"The working correlation cannot be inverted at alpha = {alpha}. Use {mend}.")
        return here

    def visit(self, point: Point, recent: Information | None) -> Iterate:
        self.drift = self.drift if recent else 0.0
        return Iterate(self.model, point, self.rule, recent)

    def record(self, here: Iterate) -> None:
        self.tick()
        self.sizes.append(here.size)
        self.failed_roots = 0 if here.root.converged else self.failed_roots + 1
        moved = np.abs(here.nuisance_step).max(initial=0) if self.is_linear else here.size
        self.drift += np.inf if self.is_slow and not self.is_linear else moved

    @property
    def is_slow(self) -> bool:
        return len(self.sizes) > 1 and self.sizes[-1] > _SLOW * self.sizes[-2]

    def verdict(self, here: Iterate) -> Convergence | None:
        # A linear equation is solved by one step, if that is short enough for its rounding not to matter.
        if here.size < self.tol + here.rounding or (self.is_linear and self.rule is None and here.size < _STALE):
            return Convergence.CONVERGED if here.root.converged else Convergence.NO_CORRELATION
        if self.failed_roots > 2 or not np.isfinite(here.size):
            return Convergence.NO_CORRELATION
        return None

    def extrapolate(self, here: Iterate) -> Iterate | None:
        """Go where the last few steps lead, if that proves better."""
        if here.size > _NEAR or here.root.at_boundary:
            self.accelerator.forget()
            return None
        measure = np.append(self.model.start.information.whiten(here.step) / here.spread, here.nuisance_step)
        guess = self.accelerator.extrapolate(here.target, measure)
        if guess is None or not self.wants(guess):
            return None
        there = self.visit(guess, here.information if self.drift <= _STALE else None)
        if there.is_finite and self.improves(here, there) and there.size <= 2 * here.size:
            self.left_range = False
            return there
        self.accelerator.forget()
        self.drift = np.inf
        return None

    def wants(self, guess: Point) -> bool:
        return self.rule is None or not guess.correlation.touches(guess.theta)

    def search(self, here: Iterate) -> Iterate | None:
        """Take the scoring step, or the longest of its halves that makes progress."""
        self.left_range = False
        for halvings in range(_HALVINGS):
            recent = here.information if self.drift <= _STALE and not halvings else None
            there = self.visit(here.point.towards(here.target, 0.5**halvings), recent)
            self.left_range |= not there.is_finite
            if there.is_finite and self.improves(here, there):
                return there
            if there.is_finite and 0.5**halvings * here.size < 1e-6 * min(here.size, 1):
                break
        return None

    def improves(self, here: Iterate, there: Iterate) -> bool:
        if self.is_linear or here.size < 1000 * here.rounding:
            return True
        # The score need not fall at every step of an iteration that converges, so the last few set the mark.
        return there.standardised_score / here.spread < max(self.sizes[-3:])

    def diagnose(self, here: Iterate, is_stuck: bool) -> Convergence:
        if self.left_range and self.model.spec.family.closed and not self.is_linear:
            return Convergence.ON_EDGE
        recent = self.sizes[-10:]
        is_closing = len(recent) < 10 or min(recent[5:]) < 0.9 * min(recent[:5])
        return Convergence.UNFINISHED if is_closing and not is_stuck else self.stall()

    def stall(self) -> Convergence:
        return Convergence.NO_ROOT

    def end(self, here: Iterate, convergence: Convergence) -> Estimate:
        is_solved = convergence is Convergence.CONVERGED
        return Estimate(
            self.model,
            here.target if is_solved and not self.left_range else here.point,
            iterations=len(self.sizes),
            convergence=convergence,
            at_boundary=here.root.at_boundary,
            is_exact=is_solved and bool(here.rounding > _EXACT or not here.pearson),
            last_step=here.step,
            known_information=here.information.matrix if is_solved and self.is_linear and self.rule is None else None,
        )


class _IndependenceScoring(_Scoring):
    """Progress is a rise in the quasi-likelihood. Only here can it be shown that there is no finite solution."""

    def begin(self, start: Point) -> Iterate:
        # A loose tolerance would stop before separation shows.
        self.tol, self.drift = min(self.tol, 1e-8), 0.0
        safe, recent = start.at(self.model.start.safe), self.model.start.information if self.is_linear else None
        for halvings in range(_HALVINGS):
            here = self.visit(safe.towards(start, 0.5**halvings), recent)
            # Where means are stuck at an edge, the quasi-likelihood is too flat to lead away.
            if here.is_finite and (here.information.eigenvalues.min() > _FLAT or halvings > 10):
                return here
        if self.is_linear:
            raise QLSError("The response's sum of squares overflows. Rescale it.")
        raise QLSError(
            f"No starting values keep the means of {start.family!r} in range. Give some as start=, add an intercept, "
            "check the offset, or use the family's default link."
        )

    def verdict(self, here: Iterate) -> Convergence | None:
        family, eigenvalues = here.point.family, here.information.eigenvalues
        if not family.closed or self.is_linear or here.point.equation.is_penalised:
            return super().verdict(here)
        # Means that are stuck at the wrong edge collapse H too, but they leave a large score.
        if eigenvalues.min() < _COLLAPSED and min(here.size, here.standardised_score) < _STALE:
            return Convergence.SEPARATED if np.isfinite(family.means[0]) else Convergence.NO_MAXIMUM
        convergence = super().verdict(here)
        return Convergence.ON_EDGE if convergence is not None and eigenvalues.max() > _EXPLODED else convergence

    def search(self, here: Iterate) -> Iterate | None:
        there = super().search(here)
        if there is None or not (here.point.equation.is_penalised and self.is_slow):
            return there
        # A penalty can cancel most of H's curvature. The steps are then far too short, so double while it still rises.
        for _ in range(_DOUBLINGS):
            if there.score @ here.step < here.score @ here.step / 2:
                break
            further = self.visit(here.point.towards(there.point, 2), None)
            if not (further.is_finite and self.improves(there, further)):
                break
            there = further
        return there

    def wants(self, guess: Point) -> bool:
        """Newton's own convergence is faster than any extrapolation of it."""
        return self.is_slow

    def improves(self, here: Iterate, there: Iterate) -> bool:
        if self.is_linear or here.size < 1000 * here.rounding:
            return True
        if (
            here.point.equation.is_penalised
            and there.information.eigenvalues.min() < 1e-3 * here.information.eigenvalues.min()
        ):
            return False  # A leap to where H has collapsed may be a rise, but no step leads back from there.
        step = there.point.beta - here.point.beta
        is_concave = here.point.family.is_concave and not here.point.equation.is_penalised
        if is_concave and there.score @ step >= 0:
            return True  # A concave function that is still rising has risen all the way.
        if here.size < _STALE and there.standardised_score < _STALE * here.spread:
            return (here.score + there.score) @ step > 0  # The rise by the trapezium rule, which rounding spares.
        return there.quasi_likelihood > here.quasi_likelihood

    def stall(self) -> Convergence:
        return Convergence.NO_MAXIMUM
