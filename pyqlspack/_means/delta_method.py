"""Any smooth functions of the coefficients, as Stata's nlcom gives them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import Analysis
from .._errors import QLSError
from .._estimation.design.estimability import Defects
from .._formula.calculus.gradients import value_and_gradient
from .._inference.pooling import pooled
from .._inference.quantities import Delta
from .labelled import LabelledEstimates


def delta_method(
    analyses: Sequence[Analysis], given: Any, namespace: Mapping[str, Any], kind: str
) -> LabelledEstimates:
    labels, texts = _read_expressions(given)

    def linearised(analysis: Analysis) -> Delta:
        names, to_user = analysis.coefficients.names, analysis.coefficients.to_user
        found = (value_and_gradient(text, names, to_user @ analysis.estimate.point.beta, namespace) for text in texts)
        values, gradients = map(np.array, zip(*found))
        if not gradients.any(axis=1).all():
            raise QLSError(
                "An expression is flat at the estimates, so the delta method gives it no error. Use another."
            )
        return Delta(values, gradients @ to_user, analysis.variances, kind)

    return LabelledEstimates(
        labels=pd.DataFrame({"expression": labels}),
        quantities=pooled([linearised(each) for each in analyses]),
        defects=Defects.none(len(texts)),
        noun="estimate",
        notes=["Errors are by the delta method."],
        is_contrast=True,
    )


def _read_expressions(given: Any) -> tuple[list[str], list[str]]:
    texts = (
        list(given.values())
        if isinstance(given, Mapping)
        else list(given)
        if isinstance(given, list | tuple)
        else [given]
    )
    if not texts or not all(isinstance(text, str) for text in texts):
        raise QLSError('delta_method takes an expression as text, as in "a / b", or a list or a dict of them.')
    return list(map(str, given)) if isinstance(given, Mapping) else texts, texts
