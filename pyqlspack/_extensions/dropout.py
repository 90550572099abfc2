"""Inverse probability weights for dropout: what they go with, their model, and what a fit says of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._columns.frames import is_dask
from .._data.source import Source
from .._display.digits import format_label
from .._errors import ConvergenceWarning, DataWarning, QLSError, QLSWarning, count, listing
from .._estimation.model import Convergence, Estimate
from .._formula.syntax import parse
from .._model_frame.request import read_request
from .._options.dropout import Dropout
from .._options.options import Options
from .._types import Array
from .attendance import DropoutSource
from .extension import Extension

# Weights dominate where they leave a visit's rows worth less than this share of their number.
_LEAST_WORTH = 1 / 3
_TREATMENTS = dict.fromkeys(("san.se", "cr1"), "allow for the estimated weights") | {"boot": "refit the weights"}


class DropoutWeights(Extension):
    has_random_weights = True

    def __init__(self, options: Options, dropout: Dropout) -> None:
        super().__init__(options)
        self.dropout = dropout
        if is_dask(options.data):
            raise QLSError("dropout= is not offered on Dask. Compute the frame first, or impute and pool().")
        if not options.correlation._is_one_series:
            raise QLSError(
                f"dropout= is not offered with the {options.correlation.name} structure, whose rows are not one series "
                'of visits. Use "ar1" or "exchangeable", or impute and pool().'
            )
        if options.time is None and options.waves is None:
            raise QLSError('dropout= needs the schedule of visits: give time="..." or waves="...".')
        if options.scale == "min":
            raise QLSError('scale="min" is not offered with dropout=. Use "pearson".')
        if not options.family.has_mean:
            raise QLSError(f"dropout= is not offered with the {options.family.name} family. Impute and pool().")

    def refuse_errors(self, kind: str) -> None:
        if kind in ("model", "fij"):
            raise QLSError(
                f'std_err="{kind}" is not offered with dropout=. Use "san.se", which allows for the weights.'
            )

    def open(self, namespace: Mapping[str, Any], analyse: Callable[[Options], Any]) -> Source:
        options = self.options
        request = read_request(options, namespace, also=[parse(self.dropout.formula)], has_schedule=True)
        source = DropoutSource(request, options.data, self.dropout, needs_schedule=options.method == "gee")
        self.equation, self.schedule = source.equation, [format_label(each) for each in source.schedule]
        self.submodel = staying = self._fit_staying(source, analyse)
        columns = staying.by_row(lambda block: block.x.dense(), staying.coefficients.names)
        source.weigh(columns.to_numpy().T, staying.estimate.point.beta)
        return source

    def _fit_staying(self, source: DropoutSource, analyse: Callable[[Options], Any]) -> Any:
        (frame, response, at_risk), options = source.risks(), self.options
        formula = f"{response} ~ {self.dropout.formula}"
        own = Options.read(
            "gee", formula=formula, data=frame, id=options.id, family="binomial", correlation="independence"
        )
        try:
            staying = analyse(
                own.changed(std_err="model", subset=at_risk, scale=1, aliased=options.aliased, tol=options.tol)
            )
        except QLSError as error:
            raise QLSError(f"Cannot use the model for staying: {error}") from error.__cause__
        if (counts := staying.source.description.row_counts).incomplete:
            raise QLSError(
                f"The model for staying lacks {listing(counts.gaps)} in {count(counts.incomplete, 'observed row')}. "
                "Fill those values, or leave them out of dropout=."
            )
        return staying

    def weights_by_visit(self, estimate: Estimate) -> tuple[Array, Array]:
        """Return each row's place in the schedule, and its weight."""
        found = estimate.model.blocks.gather(lambda block: (block.clusters.positions, block.attachment.weights))
        visits, weights = map(np.concatenate, zip(*found))
        return visits, weights

    def facts(self) -> dict[str, str]:
        return {"Missing data": "weighted"}

    def remarks(self, estimate: Estimate, kind: str) -> Iterator[str]:
        (visits, weights), cap = self.weights_by_visit(estimate), self.dropout.cap
        yield f"Weighted for dropout by the chance of staying, given {self.dropout.formula}."
        yield "Seen at each visit: " + ", ".join(map("{} at {}".format, np.bincount(visits), self.schedule))
        capped = "" if cap is None else f", of which {(weights >= cap).sum()} are capped at {cap:g}"
        yield f"Weights: from {weights.min():.3g} to {weights.max():.3g}{capped}"
        yield f"The coefficients' errors {_TREATMENTS.get(kind, 'treat the weights as known')}."

    def doubts(self, estimate: Estimate) -> Iterator[QLSWarning]:
        yield from self._doubt_staying()
        visits, weights = self.weights_by_visit(estimate)
        seen, worth = np.bincount(visits), np.bincount(visits, weights) ** 2 / np.bincount(visits, weights**2)
        worst = np.argmin(worth / seen)
        if worth[worst] < _LEAST_WORTH * seen[worst]:
            yield DataWarning(
                f"A few weights dominate: the largest is {weights.max():.3g}, and the {seen[worst]} rows at "
                f"{self.schedule[worst]} are worth {worth[worst]:.0f}. Simplify the model for staying, or truncate "
                "them with dropout=Dropout(formula, cap=...)."
            )

    def _doubt_staying(self) -> Iterator[QLSWarning]:
        staying = self.submodel
        yield from staying.source.description.notices
        if staying.estimate.convergence is Convergence.SEPARATED:
            yield ConvergenceWarning(
                f"The model for staying has separation through {listing(staying.moving_terms)}: some rows always stay "
                "or always leave. Rows that always stay do no harm, but nothing stands in for those that always leave. "
                "Merge levels or drop those terms from dropout=."
            )
        elif not staying.estimate.converged:
            yield ConvergenceWarning("The model for staying did not converge. See fit.dropout, and simplify it.")
