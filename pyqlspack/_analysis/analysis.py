"""One stage of a fit with all that surrounds it: what every table and plot is made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data.source import RowFunction, Source
from .._estimation.design.basis import Basis
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.stages import Stages
from .._extensions.extension import Extension
from .._formula.design import Design
from .._inference.diagnostics import prentice
from .._inference.nuisance_variances import NuisanceVariances
from .._inference.quantities import Delta
from .._inference.variance import Settings, Variances
from .._model_frame.new_rows import NewRows
from .._options.options import Options
from .._spellings import canonical
from .._types import Array
from .coefficients import Coefficients


@dataclass(frozen=True)
class Analysis:
    """A fitted model at one stage, with its data and options."""

    options: Options
    source: Source
    basis: Basis
    stages: Stages
    extension: Extension
    stage: str = "final"

    def at(self, stage: str) -> Analysis:
        return replace(self, stage=stage)

    @cached_property
    def variances(self) -> Variances:
        options = self.options
        settings = Settings(self.extension.scale_rule, options.draws, options.seed, self.coefficients.to_user)
        return Variances(self.stages, self.stage, settings, self.source.description.suspicions)

    @cached_property
    def nuisance_variances(self) -> NuisanceVariances:
        return NuisanceVariances(self.variances)

    @property
    def std_err(self) -> str:
        return self.options.std_err

    @property
    def estimate(self) -> Estimate:
        return self.variances.estimate

    @property
    def design(self) -> Design:
        return self.source.description.design

    @property
    def structure_name(self) -> str:
        return "independence" if self.stage == "initial" else self.estimate.model.spec.structure.name

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(self.design, self.basis, self.stages.final.point.family)

    @property
    def alpha(self) -> pd.Series:
        point = self.estimate.point
        names = [parameter.name for parameter in point.correlation.parameters]
        return pd.Series(point.correlation.report(point.theta), index=names, name="alpha", dtype=float)

    @property
    def event(self) -> str | None:
        """The line that says which of a response's two labels is the event."""
        family, labels = self.estimate.point.family, self.source.description.labels
        return family.remarks(str(self.design.terms.response), labels)[0] if labels and family.has_mean else None

    def kind(self, std_err: str | None) -> str:
        kind = self.std_err if std_err is None else canonical("std_err", std_err)
        self.options.refuse_errors(kind)
        self.extension.refuse_errors(kind)
        return kind

    @property
    def new_rows(self) -> NewRows:
        return NewRows(self.source.request, self.design, self.basis, self.source.state, self.source.description.dtypes)

    def linear(self, rows: Array, kind: str, shift: Array | float = 0.0) -> Delta:
        """Return combinations of the working coefficients."""
        return Delta(rows @ self.estimate.point.beta + shift, rows, self.variances, kind)

    def by_row(self, function: RowFunction, names: Sequence[str], *, may_pad: bool = True) -> Any:
        is_padded = may_pad and self.options.na_action == "exclude"
        return self.source.by_row(self.estimate.model.blocks, self.basis, function, names, is_padded)

    @property
    def restarted_ids(self) -> int | None:
        """The number of runs of equal ids, if ids recur in separate runs of several rows."""
        panel, runs = self.estimate.model.panel, self.source.description.runs
        return runs if panel.n_clusters < runs <= panel.n_rows / 1.5 else None

    @cached_property
    def prentice_interval(self) -> tuple[float, float] | None:
        return prentice.alpha_bounds(self.estimate) if len(self.estimate.point.theta) == 1 else None

    @cached_property
    def violates_prentice(self) -> bool:
        if not self.source.description.is_binary:
            return False
        interval, alpha = self.prentice_interval, self.alpha.to_numpy()
        # In an extreme unit of time, Markov's alpha and its bound round to the same 0 or 1.
        if interval is None or alpha[0] == interval[1]:
            return prentice.is_violated(self.estimate)
        return not interval[0] <= alpha[0] <= interval[1]

    @property
    def moving_terms(self) -> list[str]:
        """The coefficients whose last step did most to the linear predictor."""
        step, names = self.estimate.last_step, self.coefficients.column_names
        if step is None or not np.isfinite(step).all():
            return []
        to_user, p = self.basis.to_user, len(names)
        start = Information(self.estimate.model.start.information.matrix[:p, :p])
        # Each user column's length, less what the intercept explains, under the starting weights.
        columns = np.linalg.solve(to_user.T, np.linalg.inv(start.root).T)
        if self.design.terms.has_intercept and p > 1:
            columns = columns - np.outer(columns @ columns[0], columns[0]) / (columns[0] @ columns[0])
        steps = (self.coefficients.rows(range(p)) @ step).reshape(p, -1)
        effects, names = (
            (np.abs(steps) * np.linalg.norm(columns, axis=1)[:, None]).ravel(),
            self.coefficients.names_of(range(p)),
        )
        return [names[k] for k in np.argsort(-effects) if effects[k] > 0.1 * effects.max()]
