"""A fit's summary under one kind of standard error."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .._display.rendering import Document
from .._errors import QLSWarning
from .analysis import Analysis
from .notices import doubt_errors
from .report import write_report
from .tables import coefficient_quantities, coefficient_table, correlation_table, scale_table


class Summary(Document):
    """What `Fit.summary` returns. It prints as qlspack's summary does, and shows as HTML in a notebook.

    Attributes
    ----------
    coefficients : DataFrame
        `Estimate`, `Std.err`, `Wald` and `Pr(>|W|)`.
    scale : DataFrame
        `Estimate` and `Std.err`.
    correlation : DataFrame
        `Estimate`, `Std.err`, and the interval's limits `2.5 %` and `97.5 %`. At a boundary the last three are NaN.
    """

    def __init__(self, analysis: Analysis, kind: str, notices: Sequence[QLSWarning]) -> None:
        self.coefficients: pd.DataFrame = coefficient_table(
            coefficient_quantities(analysis, kind), analysis.coefficients.names
        )
        self.scale: pd.DataFrame = scale_table(analysis, kind)
        self.correlation: pd.DataFrame = correlation_table(analysis, kind)
        tables = self.coefficients, self.scale, self.correlation
        super().__init__(write_report(analysis, kind, tables, [*notices, *doubt_errors(analysis, kind)]))
