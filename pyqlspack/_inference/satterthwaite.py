"""Degrees of freedom for the cr2 variance, after Bell and McCaffrey, and Pustejovsky and Tipton.

In coordinates where H is the identity, cluster i has the information K_i. For a contrast c, g_i = (I - K_i)^-1/2 c and
h_i = K_i g_i. Every sum over pairs of clusters follows from totals of the h_i h_i'.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from .._blocks import Blocks
from .._estimation.block import Block
from .._estimation.deletion import cluster_contributions, inflate
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.point import Point
from .._sums import add
from .._types import Array

# The most entries of those totals held at once.
_ENTRIES = 2**22


def _vectors(point: Point, information: Information, contrasts: Array, block: Block) -> Iterator[tuple[Array, Array]]:
    """Yield g and h as (clusters, contrasts, coefficients), for (coefficients, contrasts)."""
    for _, left, right, _ in cluster_contributions(point, information, block):
        shares = left @ right
        g = inflate(shares, np.broadcast_to(contrasts, (len(shares), *contrasts.shape)), 0.5, lone=0)
        yield g.swapaxes(1, 2), (shares @ g).swapaxes(1, 2)


def _single_sums(point: Point, information: Information, contrasts: Array, block: Block) -> tuple[Array, Array]:
    def sums(g: Array, h: Array) -> tuple[Array, Array]:
        own, shared = np.einsum("isk,isk->is", g, h), np.einsum("isk,isk->is", h, h)
        return (own * (own - 2 * shared)).sum(axis=0), h.transpose(1, 2, 0) @ h.transpose(1, 0, 2)

    return reduce(add, itertools.starmap(sums, _vectors(point, information, contrasts, block)))


def single_degrees(estimate: Estimate, rows: Array) -> Array:
    """Return 1 / sum P_ij^2 for each row. Its contrast is given the length 1, which makes tr P = 1."""
    information, found = estimate.totals.information, [np.empty(0)]
    # A row of zeros has no error, and so any degrees will do.
    degrees, varies = np.full(len(rows), np.inf), rows.any(axis=1)
    contrasts, which = np.unique(rows[varies] @ information.root, axis=0, return_inverse=True)
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    most = min(max(_ENTRIES // rows.shape[1] ** 2, 1), 256)
    for start in range(0, len(contrasts), most):
        sums = partial(_single_sums, estimate.point, information, contrasts[start : start + most].T)
        diagonal, products = estimate.model.blocks.sum(sums)
        found.append(1 / (diagonal + np.square(products).sum(axis=(1, 2))))
    degrees[varies] = np.concatenate(found)[which.ravel()]
    return degrees


def _joint_sums(
    point: Point, information: Information, contrasts: Array, part: slice, block: Block
) -> tuple[float, Array]:
    def sums(g: Array, h: Array) -> tuple[float, Array]:
        own, shared = g @ h.swapaxes(1, 2), h @ h.swapaxes(1, 2)
        traces = np.trace(own, axis1=1, axis2=2), np.trace(shared, axis1=1, axis2=2)
        diagonal = (own * (own - 2 * shared)).sum() + traces[0] @ (traces[0] - 2 * traces[1])
        return diagonal, np.tensordot(h[:, part], h, axes=(0, 0))

    return reduce(add, itertools.starmap(sums, _vectors(point, information, contrasts, block)))


def joint_degrees(blocks: Blocks[Block], point: Point, information: Information, rows: Array) -> float:
    """Return eta, for Hotelling's T^2 on independent rows."""
    q, p = rows.shape
    contrasts = np.linalg.qr((rows @ information.root).T)[0]
    total, most = 0.0, max(_ENTRIES // (q * p * p), 1)
    for start in range(0, q, most):
        sums = partial(_joint_sums, point, information, contrasts, slice(start, start + most))
        diagonal, products = blocks.sum(sums)
        total += np.einsum("satb,sbta->", products, products) + np.square(products).sum()
    return q * (q + 1) / (total + diagonal)
