"""Deletion diagnostics by cluster."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._estimation.deletion import changes, leverages
from ..._types import Array
from ..variance import Variances


class Influence(NamedTuple):
    ids: Array
    sizes: Array
    leverage: Array
    cook: Array
    dfbeta: Array


def cluster_influence(fit: Variances, kind: str) -> Influence:
    blocks, point, information = fit.estimate.model.blocks, fit.estimate.point, fit.estimate.totals.information
    found = blocks.gather(
        lambda block: (block.clusters.ids, block.clusters.sizes, leverages(point, information, block))
    )
    ids, sizes, leverage = map(np.concatenate, zip(*found))
    dfbeta = np.concatenate(fit.iterated if kind == "fij" else blocks.gather(partial(changes, point, information, 1)))
    cook = (dfbeta @ information.matrix * dfbeta).sum(axis=1) / (len(point.beta) * fit.scale)
    return Influence(ids, sizes, leverage, cook, dfbeta)
