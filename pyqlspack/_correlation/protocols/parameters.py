"""A correlation parameter: its range, its edge, and how it is reported.

Estimation works on theta. That is alpha itself, except that a Markov decay is kept as the log of its rate, and
a user's parameter that still matters very near a bound as its logit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

#: An estimate this close to an edge, as a share of the bound, touches it.
TOUCH = 1e-6


@dataclass(frozen=True)
class Parameter:
    """Alpha in the open interval (low, high). `unit` is its usual size.

    `starts` are the values among which stage one looks for a lower minimum, if there may be several.
    """

    name: str
    low: float = -1.0
    high: float = 1.0
    unit: float = 1.0
    starts: tuple[float, ...] = ()

    @property
    def search(self) -> tuple[float, float]:
        """The closed interval in which solvers look."""

        def inset(bound: float) -> float:
            return TOUCH * min(abs(bound) or self.unit, self.high - self.low) if math.isfinite(bound) else 0.0

        return self.low + inset(self.low), self.high - inset(self.high)

    @property
    def limits(self) -> tuple[float, float]:
        """The open interval in which stage two's root may lie."""
        return self.low, self.high

    @property
    def alpha_limits(self) -> tuple[float, float]:
        """What alpha nears as theta falls, and as it rises."""
        return self.low, self.high

    def touches(self, theta: float) -> bool:
        low, high = self.search
        return not low < theta < high

    def underflows(self, theta: float) -> bool:
        """Say whether alpha rounds to 0, though theta still gives some correlation."""
        return False

    def shrunk(self, theta: float, share: float) -> float:
        """Move towards no correlation, where that is known to be at 0."""
        return theta if self.starts else share * theta

    def size(self, theta: float) -> float:
        """Return the size against which a change in theta is judged."""
        return max(abs(theta), self.unit)

    def step(self, theta: float, share: float) -> float:
        """Return a step for finite differences that stays well inside the range."""
        # A power of theta bends sharply near 0, whether or not that is a stated bound.
        reach = min(max(abs(theta), self.unit / 10), theta - self.low, self.high - theta)
        return max(share * reach, 1e-9 * self.unit)

    def report(self, theta: float) -> float:
        """Return alpha."""
        return theta

    def restate(self, alpha: float) -> float:
        """Return theta; NaN if there is none."""
        return alpha

    def report_slope(self, theta: float) -> float:
        """Return d alpha / d theta."""
        return 1.0

    def interval(self, theta: float, half_width: float) -> tuple[float, float]:
        """Return limits for alpha, formed on a scale without edges (Fisher's z for a correlation)."""
        below, above = theta - self.low, self.high - theta
        if math.isinf(below + above):
            return max(theta - half_width, self.low), min(theta + half_width, self.high)
        centre = math.log(below / above) / 2
        reach = half_width * (1 / below + 1 / above) / 2
        lower, upper = (self.low + (below + above) * (1 + math.tanh(centre + side * reach)) / 2 for side in (-1, 1))
        return lower, upper


@dataclass(frozen=True)
class _Transformed(Parameter):
    """Theta lies on a scale without edges, and `low` and `high` are where alpha stops changing in effect."""

    @property
    def search(self) -> tuple[float, float]:
        return self.low, self.high

    def step(self, theta: float, share: float) -> float:
        return share

    def interval(self, theta: float, half_width: float) -> tuple[float, float]:
        lower, upper = sorted(self.report(min(max(theta + side * half_width, -700), 700)) for side in (-1, 1))
        return lower, upper


@dataclass(frozen=True)
class LogRate(_Transformed):
    """theta = log(-log(alpha)), which a change in the unit of time only shifts."""

    @classmethod
    def for_gaps(cls, name: str, shortest: float, longest: float) -> LogRate:
        """Span the rates from "the longest gap keeps all correlation" to "the shortest keeps none"."""
        starts = np.arange(math.log(0.02 / longest), math.log(8 / shortest))
        return cls(name, math.log(TOUCH / longest), math.log(25 / shortest), starts=tuple(starts))

    @property
    def limits(self) -> tuple[float, float]:
        """A root lies nearer to 1 than stage one's estimate, and an alpha of 0 is feasible."""
        return self.low + math.log(TOUCH), math.inf

    @property
    def alpha_limits(self) -> tuple[float, float]:
        return 1.0, 0.0

    def size(self, theta: float) -> float:
        return 1.0

    def underflows(self, theta: float) -> bool:
        return theta < self.high and self.report(theta) == 0

    def report(self, theta: float) -> float:
        return 0.0 if theta >= self.high else math.exp(-math.exp(theta))

    def restate(self, alpha: float) -> float:
        if not 0 < alpha < 1:
            return {0.0: self.high + 10, 1.0: self.limits[0]}.get(alpha, math.nan)
        return math.log(-math.log(alpha))

    def report_slope(self, theta: float) -> float:
        return -math.exp(theta) * self.report(theta)


@dataclass(frozen=True)
class Stretched(_Transformed):
    """theta = log(alpha - lower bound) - log(upper bound - alpha), less the term of an infinite bound."""

    bounds: tuple[float, float] = (0.0, 1.0)

    @property
    def alpha_limits(self) -> tuple[float, float]:
        return self.bounds

    def restate(self, alpha: float) -> float:
        if not self.bounds[0] < alpha < self.bounds[1]:
            return math.nan
        below, above = (abs(alpha - bound) if math.isfinite(bound) else 1.0 for bound in self.bounds)
        return math.log(below) - math.log(above)

    def report(self, theta: float) -> float:
        low, high = self.bounds
        if math.isinf(high - low):
            return low + math.exp(theta) if math.isinf(high) else high - math.exp(-theta)
        near = (high - low) / (1 + math.exp(abs(theta)))
        return low + near if theta < 0 else high - near

    def report_slope(self, theta: float) -> float:
        return 1 / sum(1 / max(abs(self.report(theta) - bound), 1e-300) for bound in self.bounds)
