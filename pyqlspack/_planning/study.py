"""A model whose numbers are supposed, on one cluster of each kind."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from .._analysis.coefficients import Coefficients
from .._analysis.fitting import condition
from .._blocks import LocalBlocks
from .._clusters import scaled
from .._data import open_source
from .._data.source import Source
from .._errors import DataWarning, QLSError, count
from .._estimation.block import Block, join
from .._estimation.model import Estimate, Model, Specification
from .._estimation.point import Point
from .._estimation.scoring import score
from .._families.family import Family, MeanFamily
from .._formula.terms import split_formula
from .._formula.tree import Name
from .._model_frame.request import read_request
from .._options.options import Options
from .._types import Array
from .drawing import refuse_beyond_prentice
from .repeated import Repeated
from .retention import Visits, read_visits, with_rows
from .suppositions import read_numbers, read_shares, supposed_correlation


@dataclass(frozen=True)
class Study:
    """`block` holds every kind of cluster, and `shares` follow its order. `data` may lack the response."""

    options: Options
    data: pd.DataFrame
    source: Source
    coefficients: Coefficients
    model: Model
    block: Block
    point: Point
    shares: Array
    visits: Visits
    notices: tuple[DataWarning, ...] = ()

    @property
    def scale(self) -> float:
        return float(self.options.scale)

    @property
    def coef(self) -> Array:
        return self.coefficients.to_user @ self.point.beta

    @property
    def response(self) -> str:
        return response_name(self.options.formula)

    def variance_function(self, means: Array) -> Array:
        return cast(MeanFamily, self.point.family).variance(means)

    @property
    def order(self) -> Array:
        """The kinds in the order in which the data first show them."""
        return _order_of_appearance(self.block)

    def with_coef(self, coef: Array) -> Study:
        return replace(self, point=self.point.at(np.linalg.solve(self.coefficients.to_user, coef)))

    def noting(self, doubts: Iterable[DataWarning]) -> Study:
        return replace(self, notices=(*self.notices, *doubts))

    @cached_property
    def one_cluster(self) -> Repeated:
        """Every kind, split by its last visit, in the shares that add up to one cluster."""
        found, visits = [], self.visits.of_rows[self.block.places]
        for last in np.flatnonzero(self.visits.leaving):
            for share in np.unique(self.shares):
                if (kept := self.block.clusters.spread(self.shares == share) & (visits <= last)).any():
                    block = with_rows(self.block, kept).prepared(self.model.correlation)
                    found.append((block, share * self.visits.leaving[last]))
        return Repeated([block for block, _ in found], np.array([share for _, share in found]))

    @property
    def has_valid_means(self) -> bool:
        means, (low, high) = self.point.means(self.block), self.point.family.means
        is_inside = (means > low + 1e-12 * (low == 0 and high == 1)) & (means < high - 1e-12)
        return bool(is_inside.all() and np.isfinite(self.point.residuals(self.block)[0]).all())

    def checked(self) -> Study:
        """Refuse numbers that no outcomes could have."""
        family = self.point.family
        if not self.has_valid_means:
            means = self.point.means(self.block)
            raise QLSError(
                f"The supposed means run from {means.min():.4g} to {means.max():.4g}, which reaches the end of the "
                f"range of {family!r}. coef= is on the scale of the link, with 0 for each coefficient not named."
            )
        if family.counts_successes and self.block.root_weights is None:
            refuse_beyond_prentice(Estimate(self.model, self.point))
        return self


def response_name(formula: str) -> str:
    response = split_formula(formula)[0]
    if not isinstance(response, Name):
        raise QLSError('A plan\'s formula starts with a plain name for the outcome, as in "y ~ arm * month".')
    return response.name


def suppose(
    options: Options,
    data: pd.DataFrame,
    namespace: Mapping[str, Any],
    *,
    coef: Any,
    alpha: Any,
    shares: Any,
    retention: Any,
) -> Study:
    """`options` are those of a fit to the data. Without `coef`, the response holds the expected means."""
    options = _with_response(options, data, has_means=coef is None)
    source = open_source(read_request(options, namespace), options.data)
    if reasons := source.description.row_counts.reasons():
        raise QLSError(f"A plan's rows must all be complete, but some would be dropped: {'; '.join(reasons)}.")
    basis, blocks, start = condition(source, options.family, "Remove a term, or add kinds of cluster.", fewest=1)
    spec = Specification(options.family, options.correlation, None, options.tol, options.maxiter)
    model = Model(spec, blocks, source.description.axes, start)
    block, coefficients = (
        join(blocks.gather(lambda each: each)),
        Coefficients(source.description.design, basis, spec.family),
    )
    order, allotted = _order_of_appearance(block), np.empty(len(block.clusters))
    allotted[order] = read_shares(shares, block.clusters.ids[order].tolist())
    visits = read_visits(options, namespace, retention)
    point, notices = supposed_correlation(model, alpha), tuple(source.description.notices)
    study = Study(options, data, source, coefficients, model, block, point, allotted, visits, notices)
    if coef is None:
        return _matched_to_means(study).checked()
    names = coefficients.names
    return study.with_coef(read_numbers("coef", coef, names, "coefficient", np.zeros(len(names)))).checked()


def doubt_merged_kinds(study: Study) -> Iterator[DataWarning]:
    """Rows at one time that differ in the formula's columns, and in no others, look like two kinds under one id."""
    panel, request = study.model.panel, study.source.request
    if not panel.ties.rows or request.structure._columns():
        return
    rows = study.data[request.columns(study.data.columns)]
    if len(rows.columns) == len(study.data.columns) and not rows.duplicated().any():
        yield DataWarning(
            f"{panel.describe_ties()} They count as one cluster. If they are different subjects, name every column "
            'that tells subjects apart, as in id=["arm", "sex"]. If not, add a column that numbers the members.'
        )


def refuse_without_mean(family: Family) -> None:
    if not family.has_mean:
        raise QLSError(f"A plan is not offered for the {family.name} family. Plan for a binary split of the levels.")


def _with_response(options: Options, data: pd.DataFrame, *, has_means: bool) -> Options:
    name, family = response_name(options.formula), options.family
    refuse_without_mean(family)
    if not family.is_settled:
        raise QLSError(f"A plan estimates nothing, so {family!r} needs its theta, as in negative_binomial(2).")
    if isinstance(options.scale, str):
        raise QLSError("A plan's scale= is a number: the variance of a Gaussian outcome, or else the dispersion.")
    for argument in ("id", "time", "offset"):
        if options.written.get(argument) == "<vector>":
            raise QLSError(f"A plan's rows are repeated, so {argument}= must name a column, not be a vector.")
    if has_means and name not in data:
        raise QLSError(f"Give the supposed coefficients as coef=, or the expected means in a column named {name!r}.")
    # Any value that every family allows will do.
    return options if has_means else options.changed(data=data.assign(**{name: 0.5}))


def _order_of_appearance(block: Block) -> Array:
    return np.argsort(np.minimum.reduceat(block.places, block.clusters.starts))


def _matched_to_means(study: Study) -> Study:
    """Solve the estimating equation with the expected means for responses."""
    model, parts = copy.copy(study.model), study.one_cluster
    model.blocks = LocalBlocks(
        [
            replace(block, root_weights=scaled(np.full(len(block.y), np.sqrt(share)), block.root_weights))
            for block, share in zip(parts.blocks, parts.counts)
        ]
    )
    found = score(model, study.point.at(model.start.beta if _is_inside(study) else model.start.safe))
    misses = np.abs(found.point.means(study.block) - study.block.y)
    if not found.converged:
        raise QLSError(f"No coefficients give means near those in {study.response!r}. Check them, or give coef=.")
    is_off = np.abs(found.point.residuals(study.block)[0]) > 1e-6 * np.sqrt(study.scale)
    notice = DataWarning(
        f"The formula cannot give the expected means of {count(int(is_off.sum()), 'row')}, and misses by up to "
        f"{misses.max():.3g}. The plan supposes the nearest that it can give. Add terms if the difference matters."
    )
    return replace(study, point=found.point).noting([notice] if is_off.any() else [])


def _is_inside(study: Study) -> bool:
    return replace(study, point=study.point.at(study.model.start.beta)).has_valid_means
