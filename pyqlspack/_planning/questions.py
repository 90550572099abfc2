"""What is asked of a plan: the power, the number of clusters, or the least effect."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.hypothesis import read_hypothesis
from .._errors import ConvergenceWarning, DataWarning, QLSError, listing, warn
from .._options.options import check_draws
from .._spellings import canonical
from .._types import Array
from .power import HAVE_FORMULA, Power, PowerFormula
from .study import Study
from .trials import SimulatedPower, Trials

MOST_CLUSTERS = 10_000_000
# A simulated search finds an effect to within one part in this many.
_EFFECT_STEPS = 40
# Rounding up to a multiple of this many clusters surprises nobody.
_FINE_STEP = 20


@dataclass(frozen=True)
class PlannedTest:
    """The test that will be run, and how its power is found. `fit` holds further arguments for simulated fits."""

    hypothesis: Any
    significance: float
    std_err: str
    draws: int | None
    seed: int | None
    fit: Mapping[str, Any]

    def __post_init__(self) -> None:
        _check_chance("significance", self.significance)
        object.__setattr__(self, "std_err", canonical("std_err", self.std_err))
        if self.draws is not None:
            check_draws(self.draws)
        elif self.fit:
            raise QLSError(
                f"{listing(self.fit)} would be an argument of the simulated fits. Give draws=, or leave it out."
            )

    def constraints(self, study: Study) -> tuple[Array, Array]:
        return read_hypothesis(self.hypothesis, study.coefficients.names, study.coefficients.places_by_term())

    def formula(self, study: Study) -> PowerFormula:
        """Where the power is to be simulated, a formula only guides the search, and any will do."""
        kind = self.std_err if self.draws is None or self.std_err in HAVE_FORMULA else "cr2"
        return PowerFormula(study, *self.constraints(study), self.significance, kind)

    def power_curve(self, study: Study) -> Callable[[float], Power | SimulatedPower]:
        if (draws := self.draws) is None:
            return cache(self.formula(study))
        trials, fit = Trials(study), {**self.fit, "std_err": self.std_err}
        if "formula" not in fit:
            self.constraints(study)  # Refuses an unknown coefficient before any work.
        return cache(lambda m: trials.power(self.hypothesis, whole(m), self.significance, draws, self.seed, fit))


def _check_chance(name: str, given: Any) -> None:
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < 1:
        raise QLSError(f"{name} must lie strictly between 0 and 1, not {given!r}.")


def _check_target(power: float, test: PlannedTest) -> None:
    _check_chance("power", power)
    if power <= test.significance:
        raise QLSError(f"Any study has a power of {power:g}, which is no more than its significance. Ask for more.")


def read_clusters(given: Any) -> list[float]:
    found = list(given) if pd.api.types.is_list_like(given) else [given]
    if not found or not all(isinstance(each, Real) and 1 < float(each) <= MOST_CLUSTERS for each in found):
        raise QLSError(
            f"clusters is the number in the whole study, or a list of them: above 1, up to {MOST_CLUSTERS:,}."
        )
    return found


def whole(clusters: Any) -> int:
    if not isinstance(clusters, Real) or not 1 <= float(clusters) < np.inf or float(clusters) % 1:
        raise QLSError(f"Only a whole number of clusters can be simulated, not {clusters!r}.")
    return int(float(clusters))


def _table(test: PlannedTest, clusters: Sequence[float], found: Sequence[Power | SimulatedPower]) -> pd.DataFrame:
    table = pd.DataFrame(found).rename(columns={"mc_error": "mc.error"})
    table.insert(0, "clusters", clusters)
    if len(few := table["clusters"][table["power"].isna()]):
        raise QLSError(f'{few.max():g} clusters are too few for this test under std_err="{test.std_err}". Plan more.')
    if "failed" in table and (failed := table["failed"].sum()):
        message = f"{failed:,} of the simulated studies gave no test, and count as not rejecting."
        warn([ConvergenceWarning(f"{message} Fit one from simulate() to see why.")])
    return table


def power_table(study: Study, test: PlannedTest, clusters: Any) -> pd.DataFrame:
    sizes = read_clusters(clusters)
    return _table(test, sizes, list(map(test.power_curve(study), sizes)))


def least_step(study: Study) -> int:
    """Return the fewest clusters that the shares divide."""
    fractions = [Fraction(share).limit_denominator(1_000_000) for share in np.unique(study.shares)]
    return math.lcm(*(each.denominator for each in fractions))


def sample_size(study: Study, test: PlannedTest, power: float) -> pd.DataFrame:
    _check_target(power, test)
    formula, step = test.formula(study), least_step(study)
    if step > max(10_000, len(study.shares)):
        raise QLSError("No modest number of clusters divides into these shares. Give whole numbers, as in [1, 2].")
    if not formula.noncentrality > 1e-20:
        raise QLSError("The supposed effect is zero, so no study can detect it. Give it a size in coef=.")
    most = MOST_CLUSTERS // step
    guess = _least(lambda steps: formula(steps * step).power >= power, int(8 / formula.noncentrality / step), most)
    curve = test.power_curve(study)
    if guess is not None and test.draws is not None:
        guess = _least(lambda steps: _reaches(curve, steps * step, power), guess, min(8 * guess, most))
    if guess is None:
        raise QLSError(f"No study within reach has a power of {power:g}. Check the effect's size against scale=.")
    clusters = max(guess * step, 2)
    if step > _FINE_STEP and formula(0.9 * clusters).power >= power:
        warn([_coarse_shares(step, _least(lambda m: formula(m).power >= power, clusters, clusters))])
    return _table(test, [clusters], [curve(clusters)])


def _coarse_shares(step: int, enough: int | None) -> DataWarning:
    return DataWarning(
        f"The shares divide only multiples of {step:,} clusters, and by formula {enough:,} would reach the power. "
        "Give fewer kinds, or shares in small whole numbers, as in [1, 2]."
    )


def _reaches(curve: Callable[[float], Power | SimulatedPower], clusters: int, power: float) -> bool:
    return clusters > 1 and curve(clusters).power >= power


def _least(holds: Callable[[int], bool], guess: int, most: int) -> int | None:
    """Find the least whole number from 1 at which something holds, by strides that double from a guess."""
    low = high = min(max(guess, 1), most)
    stride = max(high // 16, 1)
    if holds(high):
        while (low := max(high - stride, 0)) and holds(low):
            high, stride = low, 2 * stride
    else:
        while not holds(high := min(low + stride, most)):
            if high == most:
                return None
            low, stride = high, 2 * stride
    while high - low > 1:
        low, high = (low, middle) if holds(middle := (low + high) // 2) else (middle, high)
    return high


def detectable(study: Study, test: PlannedTest, clusters: Any, power: float) -> pd.DataFrame:
    _check_target(power, test)
    rows, values = test.constraints(study)
    if np.count_nonzero(rows) != 1 or values.any():
        raise QLSError(
            f"detectable() takes one coefficient's name. The plan has {listing(study.coefficients.names, 12)}."
        )
    place, sizes = int(np.flatnonzero(rows[0])[0]), read_clusters(clusters)

    def supposing(effect: float) -> Study:
        return study.with_coef(np.where(np.arange(rows.size) == place, effect, study.coef))

    effects = [_least_effect(supposing, test, size, power, study.coef[place] < -1e-12) for size in sizes]
    found = [test.power_curve(supposing(effect).checked())(size) for effect, size in zip(effects, sizes)]
    table = _table(test, sizes, found).assign(effect=effects)
    if (table["power"] < power - 1e-6).any():
        raise _undetectable(min(sizes), power)
    return table


def _least_effect(
    supposing: Callable[[float], Study], test: PlannedTest, clusters: float, power: float, is_negative: bool
) -> float:
    from scipy.optimize import brentq

    sign = -1.0 if is_negative else 1.0

    @cache
    def excess(size: float) -> float:
        study = supposing(sign * size)
        return size - test.formula(study).least_distance(clusters, power) if study.has_valid_means else np.nan

    low, high = 0.0, -1.02 * excess(0.0)
    if np.isnan(high):
        _table(test, [clusters], [test.formula(supposing(0.0).checked())(clusters)])
    # The variance may grow with the effect, so that the power falls again: take the first crossing.
    for _ in range(40):
        if excess(high) >= 0:
            effect = sign * float(brentq(excess, low, high, xtol=1e-9 * high))
            return effect if test.draws is None else _simulated_effect(supposing, test, clusters, power, effect)
        low, high = (
            (low, (low + high) / 2)
            if np.isnan(excess(high))
            else (high, min(high - 1.1 * excess(high), 1.3 * high) + high / 100)
        )
    raise _undetectable(clusters, power)


def _simulated_effect(
    supposing: Callable[[float], Study], test: PlannedTest, clusters: float, power: float, guess: float
) -> float:
    def holds(steps: int) -> bool:
        return test.power_curve(supposing(steps * guess / _EFFECT_STEPS).checked())(clusters).power >= power

    if (steps := _least(holds, _EFFECT_STEPS, 4 * _EFFECT_STEPS)) is None:
        raise _undetectable(clusters, power)
    return steps * guess / _EFFECT_STEPS


def _undetectable(clusters: float, power: float) -> QLSError:
    return QLSError(
        f"With {clusters:g} clusters, no effect that the family allows has a power of {power:g}. Plan more."
    )
