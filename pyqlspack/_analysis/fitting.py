"""The course from checked options to an analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._blocks import Blocks
from .._data.allocator import keep_freed_memory
from .._data.source import Source
from .._errors import QLSError, count, explaining, listing
from .._estimation.block import Block
from .._estimation.design.basis import Basis, orthogonalise
from .._estimation.model import Model, Specification
from .._estimation.refitting import estimate_family
from .._estimation.stages import Stages, fit_stages
from .._estimation.start import Start, find_start, given_start
from .._extensions import choose_extension
from .._extensions.extension import Extension
from .._families.family import Family
from .._options.options import Options
from .._progress import progress
from .._types import Array
from .analysis import Analysis
from .coefficients import Coefficients

_MEND_ALIASING = 'Remove a term, merge levels that have no rows together, or give aliased="drop".'


def analyse(options: Options, namespace: Mapping[str, Any]) -> Analysis:
    """`namespace` holds the variables that the formula may name."""
    keep_freed_memory()
    extension = choose_extension(options)
    source = extension.open(namespace, partial(analyse, namespace=namespace))
    moments, family = (
        options.moments if options.method == "gee" else None,
        options.family.for_labels(source.description.labels),
    )
    spec = Specification(
        family, options.correlation, moments, options.tol, options.maxiter, extension.equation, options.debias
    )
    with (
        explaining(source.description.suspicions),
        progress(options.method, unit="pass", shown=not source.in_memory) as tick,
    ):
        basis, stages = _estimate(source, spec, extension, tick)
    return Analysis(options, source, basis, stages, extension)


def _estimate(
    source: Source, spec: Specification, extension: Extension, tick: Callable[[], object]
) -> tuple[Basis, Stages]:
    options = extension.options
    basis, blocks, start = condition(source, spec.family, None if options.aliased == "drop" else _MEND_ALIASING)
    source.release()
    extension.check(blocks)
    spec = replace(spec, family=estimate_family(spec, blocks))
    if options.start is not None:
        coefficients = Coefficients(source.description.design, basis, spec.family)
        beta = np.linalg.solve(coefficients.to_user, _match_start(options.start, coefficients.names))
        start = given_start(start, blocks, spec.family, beta)
    model = Model(spec, blocks, source.description.axes, start)
    del blocks
    return basis, fit_stages(model, tick)


def _match_start(given: pd.Series | Array, names: Sequence[str]) -> Array:
    if len(given) != len(names) or (isinstance(given, pd.Series) and set(given.index) != set(names)):
        raise QLSError(
            f"start= must have one value for each of the {count(len(names), 'coefficient')}: {listing(names, 12)}. "
            "Give those, or start=None."
        )
    if isinstance(given, pd.Series) and list(given.index) == list(names):
        return given.to_numpy()
    return given[list(names)].to_numpy() if isinstance(given, pd.Series) else given


def condition(source: Source, family: Family, mend: str | None, fewest: int = 2) -> tuple[Basis, Blocks[Block], Start]:
    """Build the blocks, and build them again in other columns if theirs are nearly dependent.

    Aliased columns are refused with the `mend`, or without one are dropped. `fewest` is a number of clusters.
    """
    basis, design = source.description.basis, source.description.design
    blocks = source.blocks(basis)
    if blocks.sum(lambda block: len(block.clusters)) < fewest:
        raise QLSError("The rows used form one cluster, and at least two are needed. Check that id names the clusters.")
    start = find_start(blocks, family)
    if start.is_well_conditioned:
        return basis, blocks, start
    judged_by_spread = design.single_variables & design.terms.has_intercept
    basis = orthogonalise(blocks, basis, design.names, judged_by_spread, mend=mend)
    del blocks
    blocks = source.blocks(basis)
    return basis, blocks, find_start(blocks, family)
