"""Whole studies, drawn and fitted."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.fitting import analyse
from .._analysis.hypothesis import read_hypothesis
from .._errors import QLSError, QLSWarning
from .._formula.environment import columns_named_by
from .._inference.wald import Test
from .._options.options import Options
from .._progress import progress
from .._types import Array
from .drawing import block_samplers, generator
from .rows import MOST_ROWS
from .samplers import Sampler
from .study import Study

CLUSTER = "cluster"


class SimulatedPower(NamedTuple):
    """The share of studies that rejected, their mean df, the share's error, and how many gave no test."""

    power: float
    df: float
    mc_error: float
    failed: int


class Trials:
    """Draws studies. What is costly about that is worked out once."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def _samplers(self) -> list[tuple[Array, Array, Sampler]]:
        study = self.study
        request = study.source.request
        others = [node for node in request.nodes if node not in request.ids or node in request.all_variables]
        if study.response == CLUSTER or CLUSTER in columns_named_by(others, study.data.columns):
            raise QLSError(f"The simulated clusters are numbered in a column named {CLUSTER!r}. Rename the plan's own.")
        return list(block_samplers(study.point, study.block, study.scale))

    def draw(self, clusters: int, random: np.random.Generator) -> pd.DataFrame:
        study, layout = self.study, self.study.block.clusters
        if (total := clusters * (study.shares @ layout.sizes)) > MOST_ROWS:
            raise QLSError(f"That study has {total:,.0f} rows, and at most {MOST_ROWS:,} are drawn. Use the formula.")
        counts, kinds = self._allot(clusters, random), study.order
        kinds = np.repeat(kinds, counts[kinds])
        rows, sizes = layout.rows_of(kinds), layout.sizes[kinds]
        y, places = self._responses(counts, kinds, random), study.block.places[rows]
        lasts = np.searchsorted(-study.visits.retention, -random.random(clusters), side="left") - 1
        is_seen = study.visits.of_rows[places] <= np.repeat(lasts, sizes)
        frame = study.data.take(places[is_seen]).reset_index(drop=True)
        frame[study.response], frame[CLUSTER] = y[is_seen], np.repeat(np.arange(1, clusters + 1), sizes)[is_seen]
        return frame

    def _allot(self, clusters: int, random: np.random.Generator) -> Array:
        """Round the kinds' counts up or down at random, so that each is right on average."""
        edges = np.round(np.cumsum(self.study.shares) * clusters, 6)
        return np.diff(np.floor(edges + random.random()), prepend=0).astype(int)

    def _responses(self, counts: Array, kinds: Array, random: np.random.Generator) -> Array:
        sizes = self.study.block.clusters.sizes[kinds]
        y, starts = np.empty(sizes.sum()), np.zeros(len(counts), dtype=int)
        starts[kinds[::-1]] = (np.cumsum(sizes) - sizes)[::-1]
        for own, rows, sampler in self._samplers:
            if copies := int(counts[own].max()):
                kind, copy = np.nonzero(np.arange(copies) < counts[own, None])
                size = rows.shape[1]
                y[(starts[own[kind]] + copy * size)[:, None] + np.arange(size)] = sampler(random, copies)[kind, :, copy]
        return y

    def power(
        self, hypothesis: Any, clusters: int, significance: float, draws: int, seed: int | None, fit: Mapping[str, Any]
    ) -> SimulatedPower:
        """A study whose fit fails counts as one that does not reject."""
        for name in fit.keys() & {"data", "id"}:
            raise QLSError(f"The studies' {name} comes from the plan. Leave out {name}=.")
        options = self.study.options.changed(**{"id": CLUSTER, "scale": "pearson", **fit})
        random, tests, errors = generator(seed), [], []
        with progress(f"{clusters} clusters", draws, "study") as tick:
            for _ in range(draws):
                data = self.draw(clusters, random)
                try:
                    tests.append(self._test(options.changed(data=data), hypothesis))
                except QLSError as error:
                    errors.append(error)
                tick()
        if not tests:
            raise QLSError(f"None of the {draws} studies of {clusters} clusters could be tested. {errors[0]}")
        power = sum(test.p_value < significance for test in tests) / draws
        degrees = float(np.mean([test.degrees for test in tests]))
        return SimulatedPower(power, degrees, np.sqrt(power * (1 - power) / draws), len(errors))

    def _test(self, options: Options, hypothesis: Any) -> Test:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QLSWarning)
            analysis = analyse(options, self.study.source.request.environment.captured())
            coefficients = analysis.coefficients
            if options.formula == self.study.options.formula and coefficients.names != self.study.coefficients.names:
                raise QLSError("Its coefficients are not those of the plan, as when a level has no rows.")
            if not analysis.estimate.converged:
                raise QLSError("The fit did not converge.")
            rows, values = read_hypothesis(hypothesis, coefficients.names, coefficients.places_by_term())
            test = analysis.linear(rows @ coefficients.to_user, analysis.std_err, -values).test()
        if np.isnan(test.p_value):
            raise QLSError("The clusters are too few for the test.")
        return test
