"""The fully iterated jackknife: beta solved anew without each cluster, at the same alpha."""

from __future__ import annotations

import copy
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..._blocks import LocalBlocks
from ..._estimation.block import Block
from ..._estimation.deletion import changes, cluster_contributions
from ..._estimation.model import Estimate
from ..._estimation.scoring import score
from ..._progress import progress
from ..._types import Array
from .left_out import LeftOut

_CHORD_STEPS = 20
# Relative to the size of a typical d_i.
_TOLERANCE = 1e-8


def iterated_changes(estimate: Estimate) -> tuple[list[Array], list[Any]]:
    """Return beta less each leave-one-out solution, block by block, and the clusters for which none was found."""
    point, information = estimate.point, estimate.totals.information
    blocks = estimate.model.blocks.gather(lambda block: block)
    found = estimate.model.blocks.gather(partial(changes, point, information, 1))
    failed: list[Any] = []
    if point.family.is_linear or not all(np.isfinite(each).all() for each in found):
        return found, failed
    typical = np.median(np.linalg.norm(information.whiten(np.concatenate(found)), axis=1))
    longest = max(block.clusters.n_rows * block.series**2 for block in blocks)
    with progress("fij", estimate.model.panel.n_clusters, "cluster") as tick:
        for block, change in zip(blocks, found):
            for chosen, left, right, _ in cluster_contributions(point, information, block):
                members = np.arange(chosen.start, chosen.stop)
                batches = LeftOut(block.key, members, point.beta - change[chosen]).batches(longest)
                inverses = np.linalg.inv(np.eye(len(point.beta)) - left @ right) * information.signs
                solve = partial(_solve_by_chords, estimate, blocks, _TOLERANCE * typical)
                solved = (solve(batch, inverses[batch.members - chosen.start]) for batch in batches)
                for member, beta in zip(members, chain.from_iterable(solved)):
                    if np.isnan(beta[0]):
                        beta, converged = _solve_without(estimate, blocks, block, member)
                        failed += [] if converged else [block.clusters.ids[member]]
                    change[member] = point.beta - beta
                    tick()
    return found, failed


def _solve_by_chords(
    estimate: Estimate, blocks: list[Block], tolerance: float, left_out: LeftOut, inverses: Array
) -> Array:
    """Score with H - H_i held at the full fit. Return the solutions, with NaN where that does not settle."""
    point, root = estimate.point, estimate.totals.information.root
    betas = left_out.betas
    active, last = np.arange(len(betas)), np.zeros(len(betas))
    for _ in range(_CHORD_STEPS):
        scores = np.zeros((len(active), len(root)))
        for block in blocks:
            z, derivatives = left_out.part(active).residuals(point, block)
            scores += derivatives.total(point.solve(block, z))
        steps = np.einsum("ijk,ik->ij", inverses[active], scores @ root)
        betas[active] += steps @ root.T
        sizes = np.linalg.norm(steps, axis=1)
        # What is left is about the step times the rate at which steps shrink.
        going = ~(sizes * np.fmin(1, 3 * sizes / last) <= tolerance)
        active, last = active[going], sizes[going]
        if not len(active):
            break
    betas[active] = np.nan
    return betas


def _solve_without(estimate: Estimate, blocks: list[Block], owner: Block, member: int) -> tuple[Array, bool]:
    model = copy.copy(estimate.model)
    kept = [block for block in blocks if block is not owner]
    if len(owner.clusters) > 1:
        kept.append(owner.take(np.delete(np.arange(len(owner.clusters)), member)).prepared(model.correlation))
    model.blocks = LocalBlocks(kept)
    found = score(model, estimate.point)
    return found.point.beta, found.converged
