"""Fits to imputed data sets, pooled into one result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .._errors import QLSError
from .._public import public
from .fit import Fit
from .results import Results

if TYPE_CHECKING:
    from .._reports.summary import PooledSummary


class PooledFit(Results):
    """What `pool` returns. It prints its summary, and shows it as HTML in a notebook.

    It has `formula`, `nobs`, `n_clusters`, `coef`, `se`, `vcov`, `confint`, `tidy`, `wald_test`, `anova`,
    `joint_tests`, `contrast`, `delta_method`, `emmeans`, `emtrends`, `margins` and `slopes`, as a `Fit` does.
    `tidy` gains `df` and `fmi`.
    """

    _noun, _advice = "A pool of fits", "attribute of a pool"

    def __init__(self, fits: Sequence[Fit]) -> None:
        super().__init__([fit._analysis for fit in fits])
        self._fits = fits

    @property
    def alpha(self) -> pd.Series:
        """The mean of the correlation parameters over the imputations."""
        return pd.concat([fit.alpha for fit in self._fits], axis=1).mean(axis=1).rename("alpha")

    def summary(
        self, std_err: str | None = None, *, level: float | None = None, exponentiate: bool = False
    ) -> PooledSummary:
        """Return the summary. It has `coefficients`, `to_html()`, `to_latex()` and `to_markdown()`."""
        from .._reports.coefficients import View
        from .._reports.summary import PooledSummary

        return PooledSummary(
            self._analyses,
            self._analysis.kind(std_err),
            [fit._notices for fit in self._fits],
            View(level, exponentiate),
        )


@public
def pool(fits: Iterable[Fit]) -> PooledFit:
    """Pool fits to imputed data sets by Rubin's rules, with Barnard and Rubin's degrees of freedom.

    Parameters
    ----------
    fits : iterable of Fit
        The same call on each of two or more completed data sets, from any imputer.
    """
    from .._analysis.same_model import refuse_different_models

    fits = list(fits) if isinstance(fits, Iterable) else []
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise QLSError("pool takes two or more fits, as in pool(qls(formula, each, id) for each in imputed).")
    refuse_different_models([fit._analysis for fit in fits])
    return PooledFit(fits)
