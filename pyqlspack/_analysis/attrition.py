"""What a fit that is weighted for dropout says of its visits and weights."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._data.dropout import DropoutSource
from .._display.digits import format_label
from .._errors import DataWarning, QLSError, QLSWarning
from .._types import Array
from .analysis import Analysis

# Weights dominate where they leave a visit's rows worth less than this share of their number.
_LEAST_WORTH = 1 / 3
_TREATMENTS = dict.fromkeys(("san.se", "cr1"), "allow for the estimated weights") | {"boot": "refit the weights"}


def weights_by_visit(analysis: Analysis) -> tuple[list[str], Array, Array]:
    """Return the schedule, and each row's place in it and weight for dropout."""
    if not isinstance(analysis.source, DropoutSource):
        raise QLSError("This fit has no weights for dropout. Give dropout=, as in fit.update(dropout=...).")
    found = analysis.estimate.model.blocks.gather(lambda block: (block.clusters.positions, block.staying))
    weights = np.concatenate([staying.weights for _, staying in found if staying])
    return (
        [format_label(each) for each in analysis.source.schedule],
        np.concatenate([each for each, _ in found]),
        weights,
    )


def dropout_lines(analysis: Analysis, kind: str) -> Iterator[str]:
    dropout = analysis.options.dropout
    if dropout is None:
        return
    schedule, visits, weights = weights_by_visit(analysis)
    yield f"Weighted for dropout by the chance of staying, given {dropout.formula}."
    yield f"Seen at each visit: {', '.join(f'{seen} at {name}' for name, seen in zip(schedule, np.bincount(visits)))}"
    capped = "" if dropout.cap is None else f", of which {(weights >= dropout.cap).sum()} are capped at {dropout.cap:g}"
    yield f"Weights: from {weights.min():.3g} to {weights.max():.3g}{capped}"
    yield f"The coefficients' errors {_TREATMENTS.get(kind, 'treat the weights as known')}."


def doubt_dropout(analysis: Analysis) -> Iterator[QLSWarning]:
    if analysis.staying is None:
        return
    schedule, visits, weights = weights_by_visit(analysis)
    seen, worth = np.bincount(visits), np.bincount(visits, weights) ** 2 / np.bincount(visits, weights**2)
    worst = np.argmin(worth / seen)
    if worth[worst] < _LEAST_WORTH * seen[worst]:
        yield DataWarning(
            f"A few weights dominate: the largest is {weights.max():.3g}, and the {seen[worst]} rows at "
            f"{schedule[worst]} are worth {worth[worst]:.0f}. Simplify the model for staying, or truncate them with "
            "dropout=Dropout(formula, cap=...)."
        )
