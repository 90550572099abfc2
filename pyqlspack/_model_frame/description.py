"""What holds for all the rows of a fit, and what is doubtful about them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._columns.text_checks import check_levels
from .._correlation.protocols.panel import Axis
from .._errors import DataWarning
from .._estimation.design.basis import Basis
from .._formula.design import Design
from .request import Request, plain_name
from .response import doubt_labels
from .screening import RowCounts
from .survey import Specimen, Survey

_MOVED_VISITS = (
    "A dropped row leaves no gap: the later rows of its cluster move up, where PROC GENMOD keeps their places. "
    "To keep them, give each row's visit as waves=."
)


@dataclass(frozen=True)
class Description:
    """What holds for all the rows. `labels` are the response's, if it has any.

    `notices` are issued as warnings, and `notes` only stand in the summary.
    """

    design: Design
    row_counts: RowCounts
    axes: tuple[Axis, ...]
    basis: Basis
    labels: tuple[str, ...]
    is_binary: bool
    #: How many runs of equal ids there are, in the rows' own order.
    runs: int
    #: The dtypes of the columns of labels.
    dtypes: dict[str, Any]
    notices: list[DataWarning]
    notes: list[str]
    #: The design and basis of a second formula, if there is one.
    side: list[tuple[Design, Basis]]

    def has_columns_of(self, other: Description) -> bool:
        """Say whether another description, with the same specimen, gives the same working columns."""

        def codings(own: Description) -> list[object]:
            designs = [own.design, *(design for design, _ in own.side)]
            return [(part, each.suffixes, each.levels) for design in designs for part, each in design.codings.items()]

        return codings(self) == codings(other)

    def suspicions(self) -> list[DataWarning]:
        """Return what was seen in the data that may explain a refusal, even where factor() vouched for it."""
        variables, design = self.design.terms.variables, self.design
        levels = {plain_name(variables[k]): design.levels_of(k) or () for k in design.factors}
        return self.notices + [each for name, own in levels.items() for each in check_levels(name, own)]


def describe(request: Request, found: Survey) -> Description:
    """Judge the survey of all the rows."""
    notices = found.row_counts.check(request.omits_missing)
    assert found.specimen and found.runs  # The check has refused data with no rows.
    specimen = found.specimen.value
    (design, basis), *side = both = [_design(each, found, specimen) for each in (request, request.side) if each]
    notices += [notice for each, _ in both for notice in each.notices]
    notices += [*found.checks.warnings(), *doubt_labels(request.terms.response, specimen.response)]
    return Description(
        design,
        found.row_counts,
        axes=specimen.axes,
        basis=basis,
        labels=specimen.response.labels,
        is_binary=not found.fractions,
        runs=int(found.runs.count),
        dtypes=specimen.dtypes,
        notices=notices,
        notes=found.checks.notes() + ([_MOVED_VISITS] if found.moved_visits else []),
        side=side,
    )


def _design(request: Request, found: Survey, specimen: Specimen) -> tuple[Design, Basis]:
    nodes, rows = {k: request.terms.variables[k] for k in request.used_variables}, np.arange(specimen.rows)
    design = Design(request.terms, {k: found.kinds[node] for k, node in nodes.items()})
    x = design.build(design.conform({k: specimen.values[node] for k, node in nodes.items()}, rows), rows)
    return design, Basis.centred_on(x, request.terms.has_intercept)
