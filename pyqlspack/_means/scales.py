"""The scale on which means are estimated, and the way back to that of the outcome."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._analysis.analysis import Analysis
from .._columns.error_context import error_context
from .._errors import QLSError
from .._families.links import Identity, Link, Log
from .._formula.calculus.inverses import Transformation, find_transformation
from .._formula.evaluator import Evaluator
from .._formula.tree import Name
from .._model_frame.request import Request
from .._model_frame.used_rows import UsedRows
from .._types import Array

_NO_STEPS = Transformation((), "")


class Ratio(NamedTuple):
    """A difference, over `multiple`, is the logarithm of a ratio. `of` says of what, if not of the plain means."""

    name: str
    multiple: float = 1.0
    of: str | None = None


class Scale(NamedTuple):
    """Quantities are tested on the link's scale. If `is_inverted`, they are shown with it and `transformation` undone.

    `title` is the scale's name, unless it is that of the outcome itself.
    """

    link: Link = Identity()
    is_inverted: bool = False
    ratio: Ratio | None = None
    title: str | None = None
    transformation: Transformation = _NO_STEPS

    @classmethod
    def of_ratios(cls, ratio: Ratio) -> Scale:
        return cls(Log(), True, ratio._replace(multiple=1.0), "log")

    @property
    def is_linear(self) -> bool:
        return isinstance(self.link, Identity) and not self.transformation.split_linear()[2].steps

    def show(self, values: Array) -> tuple[Array, Array]:
        """Return the values as they are shown, and the derivatives of those."""
        if not self.is_inverted:
            return values, np.ones_like(values)
        means = self.link.inverse(values)
        slopes = self.link.slope(values, means) * self.transformation.inverse_slope(means)
        return self.transformation.inverse(means), slopes

    def limits(self, values: Array, reach: Array) -> Array:
        if not self.is_inverted:
            return Identity().limits(values, reach)
        return self.transformation.inverse_limits(self.link.inverse(values), self.link.limits(values, reach))

    def note(self) -> str | None:
        if self.title is None:
            return None
        if not self.is_inverted:
            return f"On the {self.title} scale, not that of the response."
        end = f" to {self.transformation.outcome}" if self.transformation.steps else ""
        of = (
            f" The {self.ratio.name}s are those of {self.ratio.of}." if self.ratio and self.ratio.of and not end else ""
        )
        return f"Back-transformed{end} from the {self.title} scale. Intervals and tests are made on that scale.{of}"


def _read_transformation(request: Request, state: dict[Hashable, Any], rows: UsedRows) -> set[Transformation | None]:
    with error_context(request.terms.response):
        evaluator = Evaluator(rows.frame, request.environment, dict(state))
        return {find_transformation(request.terms.response, evaluator, rows.places)}


def _is_plain(analysis: Analysis) -> bool:
    """Say whether the response is the outcome itself: a column, or an event however it is written."""
    model = analysis.estimate.model
    if isinstance(analysis.design.terms.response, Name) or model.spec.family.counts_successes:
        return True
    return not model.blocks.sum(lambda block: np.count_nonzero((block.y != 0) & (block.y != 1)))


def _transformation(analyses: Sequence[Analysis]) -> Transformation | None:
    """Return None if the response has no inverse that all the fits share."""
    if _is_plain(analyses[0]):
        return _NO_STEPS
    sources = [each.source for each in analyses]
    found = {
        own for each in sources for own in each.sum_used((), partial(_read_transformation, each.request, each.state))
    }
    return found.pop() if len(found) == 1 else None


def _title(analysis: Analysis, transformation: Transformation | None) -> str | None:
    link, response = analysis.estimate.point.family.link, analysis.design.terms.response
    if transformation is not None and not transformation.steps:
        return None if isinstance(link, Identity) else link.name
    return str(response) if isinstance(link, Identity) else f"{link.name} of {response}"


def _ratio(analysis: Analysis, transformation: Transformation) -> Ratio | None:
    family, (multiple, _, rest) = analysis.estimate.point.family, transformation.split_linear()
    if family.ratio_name:
        return Ratio(family.ratio_name, of=str(analysis.design.terms.response) if transformation.steps else None)
    names = {"log": "ratio", "qlogis": "odds ratio"}
    if isinstance(family.link, Identity) and rest.steps and rest.steps[0].name in names:
        return Ratio(names[rest.steps[0].name], multiple, rest.steps[0].operand)
    return None


def scale_of_means(analyses: Sequence[Analysis], is_inverted: bool) -> Scale:
    first, family = analyses[0], analyses[0].estimate.point.family
    if not family.has_mean:
        if is_inverted:
            raise QLSError(
                f"emmeans of the {family.name} family are on the latent scale. For probabilities, use margins()."
            )
        # A difference of logits is a log odds ratio, which ratio=True may then show.
        ratio = Ratio(family.ratio_name) if family.ratio_name else None
        return Scale(Log() if ratio else family.link, False, ratio, f"latent {family.link.name}")
    found = _transformation(analyses)
    if found is None and is_inverted:
        raise QLSError(
            f'type="response" needs the inverse of {first.design.terms.response}, and none is known'
            f'{" that holds in every fit" if len(analyses) > 1 else ""}. Use type="link", or margins(). If that is '
            "the outcome itself, compute it as a column first."
        )
    return Scale(family.link, is_inverted, _ratio(first, found or _NO_STEPS), _title(first, found), found or _NO_STEPS)


def scale_of_trends(analysis: Analysis) -> Scale:
    return scale_of_means([analysis], is_inverted=False)._replace(ratio=None)


def name_scale_of_margins(analysis: Analysis) -> str:
    family, response = analysis.estimate.point.family, analysis.design.terms.response
    return "the response scale" if not family.has_mean or _is_plain(analysis) else f"the scale of {response}"
