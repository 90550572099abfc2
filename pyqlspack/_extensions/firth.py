"""Firth's penalty: what it goes with, and what a fit says of it."""

from __future__ import annotations

from collections.abc import Iterator

from .._errors import DataWarning, QLSError, QLSWarning
from .._estimation.model import Estimate
from .._families.family import MeanFamily
from .._inference.scale import estimate_scale
from .._options.options import Options
from .extension import Extension
from .firth_equation import FirthEquation

_OFFERED = (("binomial", "logit"), ("poisson", "log"))
# Separated rows have next to no residuals, and pull an estimated scale below this.
_LEAST_SCALE = 0.75


def find_obstacle(options: Options) -> str | None:
    """Return what rules out the penalty in a call, with the way round it."""
    family = options.family
    if (family.name, family.link.name) not in _OFFERED:
        return f"{family!r}. It takes binomial with the logit link, and poisson with the log link."
    if options.dropout is not None:
        return "dropout=. Leave out one of them, or impute and pool()."
    if options.scale_formula is not None:
        return "a model for scale=. Use one scale."
    return None


class FirthPenalty(Extension):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        if obstacle := find_obstacle(options):
            raise QLSError(f'penalty="firth" is not offered with {obstacle}')
        assert isinstance(options.family, MeanFamily)
        self.equation = FirthEquation(options.family)

    def refuse_errors(self, kind: str) -> None:
        if kind in ("fij", "boot"):
            raise QLSError(
                f'std_err="{kind}" is not offered with penalty="firth": every refit of separated rows gives nearly the '
                'same estimate, so the errors would be far too small. Use "san.se", or "jack".'
            )

    def refuse_score_test(self) -> None:
        raise QLSError(
            'The score test is not offered with penalty="firth", since the smaller model has another penalty. '
            'Use test="wald".'
        )

    def facts(self) -> dict[str, str]:
        return {"Penalty": "Firth"}

    def remarks(self, estimate: Estimate, kind: str) -> Iterator[str]:
        yield "Penalised by Firth's method." + ("" if kind == "model" else " The errors include the penalty's part.")
        if kind == "model" and self.options.std_err != kind:
            yield from map(str, self._doubt_scale(estimate))

    def doubts(self, estimate: Estimate) -> Iterator[QLSWarning]:
        if self.options.std_err == "model":
            yield from self._doubt_scale(estimate)

    def _doubt_scale(self, estimate: Estimate) -> Iterator[QLSWarning]:
        if isinstance(self.scale_rule, str) and (scale := estimate_scale(self.scale_rule, estimate)) < _LEAST_SCALE:
            yield DataWarning(
                f"The scale is estimated at {scale:.3g}. Separated rows pull it down, and model-based errors with it. "
                "Give scale=1, which the penalty assumes."
            )
