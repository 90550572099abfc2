"""What each cluster does to beta, from its score U_i and its information H_i."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Array
from .block import Block
from .information import Information
from .point import Equation, Point

# The most entries of H_i held at once.
_ENTRIES = 2**18
# Below this norm of H^-1 H_i a short series replaces a factorisation. The traces add up to p, so few lie above it.
_SLIGHT = 0.05
SINGULAR = 1e-10
# From this many coefficients for each row of a cluster, work in the cluster's own span.
_WIDE = 10


class ClusterContributions(NamedTuple):
    """Some clusters of one size, with H^-1 H_i = left @ right and H^-1 U_i, in coordinates where H is the identity."""

    clusters: slice
    left: Array
    right: Array
    scores: Array


def cluster_contributions(point: Point, information: Information, block: Block) -> Iterator[ClusterContributions]:
    equation, p = Equation(point, block), len(point.beta)
    block, series = equation.block, np.atleast_2d(equation.weighted)
    design = (information.root.T @ equation.derivatives.dense().reshape(p, -1)).reshape(p, *series.shape)
    solved = point.solve(block, design)
    if information.signs.min() < 0:
        solved = solved * information.signs[:, None, None]
    scores = block.clusters.products(solved, series).sum(axis=1).T
    most = max(1, _ENTRIES // p**2)
    for run in block.clusters.runs:
        left, right = (
            run.fold(each).transpose(2, 0, 1, 3).reshape(-1, p, len(series) * run.size) for each in (solved, design)
        )
        for start in range(0, len(left), most):
            part = slice(start, min(start + most, len(left)))
            chosen = slice(run.clusters.start + part.start, run.clusters.start + part.stop)
            yield ClusterContributions(chosen, left[part], right[part].swapaxes(1, 2), scores[chosen])


def changes(point: Point, information: Information, power: float, block: Block, lone: float = np.nan) -> Array:
    """Return d_i = (I - H^-1 H_i)^-power H^-1 U_i as rows. `lone` is the factor where one cluster decides."""
    found = []
    for _, left, right, scores in cluster_contributions(point, information, block):
        if left.shape[1] < _WIDE * left.shape[2]:
            found.append(inflate(left @ right, scores, power, lone))
        else:
            # A cluster's few rows span few directions among many coefficients, and only those matter.
            span, triangle = np.linalg.qr(left)
            within = inflate(triangle @ (right @ span), np.einsum("ijk,ij->ik", span, scores), power, lone)
            found.append(np.einsum("ijk,ik->ij", span, within))
    return np.concatenate(found) @ information.root.T


def leverages(point: Point, information: Information, block: Block) -> Array:
    batches = cluster_contributions(point, information, block)
    return np.concatenate([np.einsum("ijk,ikj->i", each.left, each.right) for each in batches])


def inflate(shares: Array, vectors: Array, power: float, lone: float) -> Array:
    """Return (I - share)^-power times each cluster's vector, or times its matrix of them."""
    norms = np.sqrt(np.einsum("ijk,ijk->i", shares, shares))
    heavy = norms > _SLIGHT
    largest = norms[~heavy].max(initial=1e-300)
    total, term = vectors.copy(), vectors
    for order in range(int(np.log(1e-13) / np.log(largest)) if np.isfinite(largest) else 0):
        term = _multiply(shares, term) * ((power + order) / (order + 1))
        total += term
    if heavy.any():
        # For a positive definite matrix the SVD is the eigendecomposition, and for power 1 it inverts any matrix.
        left, values, right = np.linalg.svd(np.eye(shares.shape[1]) - shares[heavy])
        left *= np.where(values > SINGULAR, np.maximum(values, SINGULAR) ** -power, lone)[:, None]
        total[heavy] = _multiply(right.swapaxes(1, 2), _multiply(left.swapaxes(1, 2), vectors[heavy]))
    return total


def _multiply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijk,ik->ij", matrices, vectors) if vectors.ndim == 2 else matrices @ vectors
