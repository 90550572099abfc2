"""The course from checked options to an analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from .._blocks import Blocks
from .._columns.frames import is_dask
from .._data.request import read_request
from .._data.source import MemorySource, Source
from .._errors import QLSError
from .._estimation.basis import Basis, orthogonalise
from .._estimation.block import Block
from .._estimation.model import Model, Recipe
from .._estimation.stages import Stages, fit_stages
from .._estimation.start import Start, find_start
from .._families.family import Family
from .._inference.variance import refuse_remote
from .._options import Options
from .._progress import progress
from .analysis import Analysis


def analyse(options: Options, namespace: Mapping[str, Any]) -> Analysis:
    """`namespace` holds the variables that the formula may name."""
    refuse_remote(options.std_err, in_memory=not is_dask(options.data))
    source = _open(options, namespace)
    with progress(options.method, unit="pass", shown=not source.in_memory) as tick:
        basis, stages = _estimate(source, _recipe(options), tick)
    return Analysis(options, source, basis, stages)


def _recipe(options: Options) -> Recipe:
    moments = options.moments if options.method == "gee" else None
    return Recipe(options.family, options.correlation, moments, options.tol, options.maxiter)


def _open(options: Options, namespace: Mapping[str, Any]) -> Source:
    request = read_request(options, namespace)
    if not is_dask(options.data):
        return MemorySource(request, options.data)
    from .._data.partitioned import PartitionedSource

    return PartitionedSource(request, options.data)


def _estimate(source: Source, recipe: Recipe, tick: Callable[[], object]) -> tuple[Basis, Stages]:
    basis, blocks, start = _condition(source, recipe.family)
    source.release()
    model = Model(recipe, blocks, source.description.axes, start)
    del blocks
    return basis, fit_stages(model, tick)


def _condition(source: Source, family: Family) -> tuple[Basis, Blocks[Block], Start]:
    """Build the blocks, and build them again in other columns if theirs are nearly dependent."""
    basis, design = source.description.basis, source.description.design
    blocks = source.blocks(basis)
    if blocks.sum(lambda block: len(block.clusters)) < 2:
        raise QLSError("The rows used form one cluster, and at least two are needed. Check that id names the clusters.")
    start = find_start(blocks, family)
    if start.is_well_conditioned:
        return basis, blocks, start
    basis = orthogonalise(blocks, basis, design.names, design.single_variables & design.terms.has_intercept)
    del blocks
    blocks = source.blocks(basis)
    return basis, blocks, find_start(blocks, family)
