"""A bracketed root finder. scipy.optimize has one, but importing it takes longer than most fits."""

from collections.abc import Callable


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Find where a function rises through zero in [low, high], or the end that is nearer to doing so.

    Chandrupatla's method: inverse quadratic interpolation where it is safe, and bisection elsewhere.
    """
    a, b, at_a, at_b = low, high, function(low), function(high)
    if at_a >= 0 or at_b <= 0:
        return low if at_a >= 0 else high
    share = 0.5
    for _ in range(200):
        x = a + share * (b - a)
        at_x = function(x)
        if (at_x < 0) == (at_a < 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = x, at_x
        least = (1e-15 * abs(a) + 1e-15 * (high - low)) / abs(b - a)
        if least > 0.5 or at_a == 0:
            break
        along, rise = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        share = 0.5
        if rise * rise < along and (1 - rise) * (1 - rise) < 1 - along:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
        share = min(max(share, least), 1 - least)
    return a if abs(at_a) < abs(at_b) else b


def last_true(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """Bisect for the point between `inside` and `outside` at which a condition stops holding."""
    for _ in range(40):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
