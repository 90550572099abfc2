"""The seam for an argument that changes the estimating equation. As it stands here, it changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._blocks import Blocks
from .._data import open_source
from .._data.source import Source
from .._errors import QLSWarning
from .._estimation.block import Block
from .._estimation.estimating_equation import EstimatingEquation
from .._estimation.model import Estimate
from .._inference.nuisance_variances import NuisanceVariances
from .._inference.variance import Variances
from .._model_frame.new_rows import NewRows
from .._model_frame.request import read_request
from .._options.options import Options
from .._types import Array


class Extension:
    """One is made for each fit. Making it refuses the other arguments that it does not go with."""

    equation = EstimatingEquation()
    #: The analysis of a model that it fits first.
    submodel: Any = None
    #: Whether the rows' weights are estimated, so that an average with them is random though the covariates be not.
    has_random_weights = False
    #: Builds what `scales` needs of new data.
    new_rows: NewRows | None = None

    def __init__(self, options: Options) -> None:
        self.options = options
        #: How the scale that is left in the Pearson residuals is estimated, or its known value.
        self.scale_rule = options.scale if options.family.has_mean else 1.0

    def refuse_errors(self, kind: str) -> None:
        """Refuse a kind of standard error that it does not go with."""

    def refuse_score_test(self) -> None:
        """Refuse the score test, if it does not hold for this equation."""

    def open(self, namespace: Mapping[str, Any], analyse: Callable[[Options], Any]) -> Source:
        """Return the data, whose blocks hold what `equation` needs."""
        return open_source(read_request(self.options, namespace), self.options.data)

    def check(self, blocks: Blocks[Block]) -> None:
        """Refuse data that its equation cannot be solved for."""

    def scales(self, variances: Variances) -> Callable[[Any], Array]:
        """Return a function that gives the scale of each row of a block, or of what `new_rows` built."""
        scale = variances.scale
        return lambda rows: np.full(len(rows.places), scale)

    def scale(self, variances: Variances) -> float:
        return variances.scale

    def scale_table(self, variances: NuisanceVariances, kind: str) -> pd.DataFrame:
        return pd.DataFrame(
            {"Estimate": variances.fit.scale, "Std.err": np.sqrt(variances.of_scale(kind))}, ["(Intercept)"]
        )

    def scale_heading(self) -> str | None:
        """Return None if the scale is not estimated."""
        return "Estimated Scale Parameters:" if isinstance(self.scale_rule, str) else None

    def remarks(self, estimate: Estimate, kind: str) -> Iterable[str]:
        """Return its lines in a summary."""
        return ()

    def facts(self) -> dict[str, str]:
        """Return its rows in a table of fits."""
        return {}

    def doubts(self, estimate: Estimate) -> Iterable[QLSWarning]:
        return ()
