"""From the arguments of `qls` or `gee` to a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._blocks import Blocks
from ._data.frames import as_frame, is_dask
from ._data.request import read_request
from ._data.source import MemorySource, Source
from ._errors import QLSError, warn, without_numpy_warnings
from ._estimation.basis import Basis, orthogonalise
from ._estimation.block import Block
from ._estimation.model import Model, Recipe
from ._estimation.stages import Stages, fit_stages
from ._estimation.start import Start, find_start
from ._families import Family, as_family
from ._inference.variance import Options, refuse_remote
from ._progress import progress
from ._results.analysis import Analysis, Call
from ._results.fit import Fit
from ._spellings import canonical
from ._structures.names import as_structure


@without_numpy_warnings
def fit_call(call: Call, namespace: Mapping[str, Any]) -> Fit:
    arguments = call.arguments
    recipe, options, std_err = (
        _read_recipe(arguments),
        _read_options(arguments),
        canonical("std_err", arguments["std_err"]),
    )
    refuse_remote(std_err, options.in_memory)
    source = _open(arguments, namespace, recipe)
    with nullcontext() if source.in_memory else progress(call.name, unit="pass") as bar:
        basis, stages = _estimate(source, recipe, bar.update if bar is not None else lambda: None)
    fit = Fit(Analysis(call, source, basis, stages, options, std_err))
    warn(fit._notices)
    fit._analysis.variances.of_beta(std_err)
    return fit


def own_data(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Replace the data by a frame of our own, which later changes to the user's columns do not reach."""
    data = arguments["data"]
    if not isinstance(arguments["formula"], str):
        raise QLSError(
            f'The formula comes first and is text, as in "y ~ x", not a {type(arguments["formula"]).__name__}.'
        )
    return {**arguments, "data": data if is_dask(data) else as_frame(data)}


def _number(name: str, value: Any, kind: type, floor: float) -> Any:
    if isinstance(value, bool) or not isinstance(value, kind) or not floor < value < np.inf:  # type: ignore[operator]
        raise QLSError(f"{name} must be a {'whole ' * (kind is Integral)}number above {floor}, not {value!r}.")
    return value


def _read_recipe(arguments: Mapping[str, Any]) -> Recipe:
    return Recipe(
        as_family(arguments["family"]),
        as_structure(arguments["correlation"]),
        canonical("moments", arguments["moments"]) if "moments" in arguments else None,
        _number("tol", arguments["tol"], Real, 0),
        _number("maxiter", arguments["maxiter"], Integral, 0),
    )


def _read_options(arguments: Mapping[str, Any]) -> Options:
    scale, seed = arguments["scale"], arguments["seed"]
    return Options(
        canonical("scale", scale) if isinstance(scale, str) else float(_number("scale", scale, Real, 0)),
        _number("draws", arguments["draws"], Integral, 1),
        None if seed is None else _number("seed", seed, Integral, -1),
        in_memory=not is_dask(arguments["data"]),
    )


def _open(arguments: Mapping[str, Any], namespace: Mapping[str, Any], recipe: Recipe) -> Source:
    data, omits_missing = arguments["data"], canonical("na_action", arguments["na_action"]) == "omit"
    request = read_request(arguments, list(data.columns), namespace, recipe.family, recipe.structure, omits_missing)
    if not is_dask(data):
        return MemorySource(request, data)
    from ._data.partitioned import PartitionedSource

    return PartitionedSource(request, data)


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
