"""A model for the scale: what it goes with, its columns, and each row's scale."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._blocks import Blocks
from .._data import open_source
from .._data.source import Source
from .._errors import QLSError, listing
from .._estimation.block import Block
from .._estimation.design.basis import Basis, orthogonalise
from .._estimation.information import Information
from .._formula.design import Design
from .._inference.nuisance_variances import NuisanceVariances
from .._inference.variance import Variances
from .._inference.wald import standard_errors
from .._model_frame.new_rows import NewRows
from .._model_frame.request import plain_name, with_side_formula
from .._options.options import Options
from .._types import Array
from .extension import Extension
from .scale_equation import ScaleEquation, gram, log_scales


class ScaleModel(Extension):
    def __init__(self, options: Options, formula: str) -> None:
        super().__init__(options)
        self.formula, self.scale_rule = formula, 1.0
        if options.dropout is not None:
            raise QLSError("A model for scale= is not offered with dropout=. Use one scale, or impute and pool().")

    def open(self, namespace: Mapping[str, Any], analyse: Callable[[Options], Any]) -> Source:
        request = with_side_formula(self.options, namespace, self.formula)
        source = open_source(request, self.options.data)
        ((self.design, self.basis),) = source.description.side
        self.new_rows = NewRows(
            source.request.side or request, self.design, self.basis, source.state, source.description.dtypes
        )
        self.equation = ScaleEquation(self.options.method == "gee", partial(_describe_rows, self.design, self.basis))
        return source

    def check(self, blocks: Blocks[Block]) -> None:
        if Information(blocks.sum(lambda block: gram(block, None))).eigenvalues.min() > 1e-6:
            return
        own = blocks.map(lambda block: replace(block, x=block.attachment.x))
        try:
            orthogonalise(own, self.basis, self.design.names, self.design.single_variables, mend="Remove a term.")
        except QLSError as error:
            raise QLSError(f"Cannot use scale={self.formula!r}. {error}") from None

    def scales(self, variances: Variances) -> Callable[[Any], Array]:
        gamma = variances.estimate.point.gamma
        return lambda rows: np.exp(log_scales(gamma, rows.attachment if isinstance(rows, Block) else rows))

    def scale(self, variances: Variances) -> float:
        model, scales = variances.estimate.model, self.scales(variances)
        return float(model.blocks.sum(lambda block: scales(block).sum()) / model.panel.n_rows)

    def scale_table(self, variances: NuisanceVariances, kind: str) -> pd.DataFrame:
        rows = self.basis.to_user
        errors = standard_errors(rows, variances.of_gamma(kind))
        return pd.DataFrame({"Estimate": rows @ variances.estimate.point.gamma, "Std.err": errors}, self.design.names)

    def scale_heading(self) -> str:
        return f"Estimated Scale Parameters, of log(scale) {self.formula}:"

    def facts(self) -> dict[str, str]:
        return {"Scale": self.formula}


def _describe_rows(design: Design, basis: Basis, row: Array) -> str:
    """Name the rows that have some working columns: by their levels, or else by the columns' values."""
    values, levels = basis.restore(row[:, None])[:, 0], []
    for parts, span in zip(design.parts, design.spans):
        if len(parts) == 1 and (coding := design.codings[parts[0]]).table is not None and coding.levels:
            level = coding.levels[np.abs(coding.table - values[span, None]).sum(axis=0).argmin()]
            levels.append(f"{plain_name(design.terms.variables[parts[0][0]])} is {level!r}")
    columns = [f"{name} = {value:.4g}" for name, value in zip(design.names, values) if value and name != "(Intercept)"]
    return f"where {' and '.join(levels) or listing(columns) or 'all its columns are 0'}"
