"""The cluster bootstrap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import BoundaryWarning, ConvergenceWarning, QLSError, QLSWarning
from ..._estimation.block import join
from ..._estimation.model import Estimate
from ..._estimation.refitting import refit_draw
from ..._estimation.stages import Stages
from ..._progress import progress
from ..._types import Array

# A smaller share of draws at the boundary does not reach the limits of an interval, and is only counted.
_FEW_DRAWS = 0.02


class Draws(NamedTuple):
    """The estimates of the draws that succeeded, one a row."""

    beta: Array
    alpha: Array
    scale: Array
    gamma: Array
    failed: int
    at_boundary: int


def bootstrap(
    estimate: Estimate, stage: str, scale_of: Callable[[Estimate], float], draws: int, seed: int | None
) -> Draws:
    """Refit everything to resampled clusters, and keep the estimates of the stage named."""
    model = estimate.model
    whole = join(model.blocks.gather(lambda block: block))
    by_label, generator = _order_by_label(whole.clusters.ids), np.random.default_rng(seed)
    kept, at_boundary = [], 0
    with progress("boot", draws, "draw") as tick:
        for _ in range(draws):
            chosen = np.sort(by_label[generator.integers(len(by_label), size=len(by_label))])
            try:
                stages: Stages | None = refit_draw(model, whole.take(chosen))
            except QLSError:
                stages = None
            found = None if stages is None else getattr(stages, stage)
            if found is not None and found.converged and len(found.point.theta) == len(estimate.point.theta):
                point = found.point
                kept.append((point.beta, point.correlation.report(point.theta), scale_of(found), point.gamma))
                at_boundary += bool(found.at_boundary)
            tick()
    if len(kept) < 2:
        raise QLSError(f'Only {len(kept)} of {draws} bootstrap draws could be fitted. Simplify the model, or use "md".')
    beta, alpha, scale, gamma = map(np.array, zip(*kept))
    return Draws(beta, alpha, scale, gamma, draws - len(kept), at_boundary)


def doubt_draws(draws: Draws) -> Iterator[QLSWarning]:
    tried = len(draws.beta) + draws.failed
    if draws.at_boundary > _FEW_DRAWS * tried:
        yield BoundaryWarning(
            f"In {draws.at_boundary} of {tried} bootstrap draws alpha reached the boundary of its "
            "feasible region, so its error and interval are unreliable. Try another structure."
        )
    if draws.failed:
        yield ConvergenceWarning(
            f"{draws.failed} of {tried} bootstrap draws could not be fitted and were left out, so the standard errors "
            "may be too small."
        )


def _order_by_label(ids: Array) -> Array:
    """Order the clusters so that a seed draws the same ones whatever the order of the rows."""
    try:
        return np.argsort(ids, kind="stable")
    except TypeError:
        return np.argsort([repr(label) for label in ids], kind="stable")
