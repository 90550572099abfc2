"""A correlation parameter: its range, its edge, and how it is reported.

Estimation works on theta. That is alpha itself, except that a Markov decay is kept as the log of its rate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

#: An estimate this close to an edge, as a share of the bound, touches it.
TOUCH = 1e-6
#: An estimate that touches or crosses an edge is put this far inside, as a share of the bound.
MARGIN = 1e-3


@dataclass(frozen=True)
class Parameter:
    """Alpha in the open interval (low, high). `unit` is its usual size."""

    name: str
    low: float = -1.0
    high: float = 1.0
    unit: float = 1.0

    def _inside(self, share: float) -> tuple[float, float]:
        def inset(bound: float) -> float:
            return share * min(abs(bound) or self.unit, self.high - self.low) if math.isfinite(bound) else 0.0

        return self.low + inset(self.low), self.high - inset(self.high)

    @property
    def search(self) -> tuple[float, float]:
        """The closed interval in which solvers look."""
        return self._inside(TOUCH)

    def touches(self, theta: float) -> bool:
        low, high = self.search
        return not low < theta < high

    def settle(self, theta: float) -> float:
        """Put a value that touches or crosses an edge the margin inside."""
        low, high = self._inside(MARGIN)
        return min(max(theta, low), high) if self.touches(theta) else theta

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
class LogRate(Parameter):
    """theta = log(-log(alpha)), which a change in the unit of time only shifts."""

    @classmethod
    def for_gaps(cls, name: str, shortest: float, longest: float) -> LogRate:
        """Span the rates from "the longest gap keeps all correlation" to "the shortest keeps none"."""
        return cls(name, math.log(TOUCH / longest), math.log(25 / shortest))

    @property
    def search(self) -> tuple[float, float]:
        return self.low, self.high

    def settle(self, theta: float) -> float:
        # Alpha = 0 belongs to the region, so that edge needs no margin.
        return self.low + math.log(MARGIN / TOUCH) if theta <= self.low else min(theta, self.high)

    def size(self, theta: float) -> float:
        return 1.0

    def step(self, theta: float, share: float) -> float:
        return share

    def report(self, theta: float) -> float:
        return 0.0 if theta >= self.high else math.exp(-math.exp(theta))

    def report_slope(self, theta: float) -> float:
        return -math.exp(theta) * self.report(theta)

    def interval(self, theta: float, half_width: float) -> tuple[float, float]:
        return self.report(theta + half_width), self.report(theta - half_width)
