"""Correlation that decays with the gap in time, from a share below 1."""

from __future__ import annotations

import numpy as np

from .._correlation.protocols.panel import Need, Panel
from .._correlation.protocols.working_correlation import Correlation
from .._correlation.structure import Structure
from .._errors import QLSError
from .._types import Array


class Decay(Structure):
    """Corr = share * decay^|t - s| for two rows at times t and s, with both parameters in [0, 1].

    It is Markov with measurement error, and the exponential decay of stepped-wedge trials. Rows may share a time, and
    there is no limit on the size of a cluster. At a share of 1 the fit is Markov's, and at a decay of 1 it is the
    exchangeable one; a warning says so.

    Examples
    --------
    >>> from pyqlspack import Decay, datasets, qls
    >>> qls("pixel ~ day", datasets.load("pixel"), id="Dog", time="day", correlation=Decay()).alpha.round(2).to_dict()
    {'share': 0.8, 'decay': 0.97}
    """

    name = "decay"
    start = {"share": 0.5, "decay": 0.5}
    bounds = {"share": (0.0, 1.0), "decay": (0.0, 1.0)}
    _need = Need.DISTANCE

    def matrix(self, alpha: Array, time: Array) -> Array:
        (share, decay), times = np.ravel(alpha), np.asarray(time, dtype=float)
        return np.where(np.eye(len(times), dtype=bool), 1.0, share * decay ** np.abs(times[:, None] - times))

    def _bind(self, panel: Panel) -> Correlation:
        from .decay_stages import bind_decay

        if not panel.axes:
            raise QLSError('The decay structure needs the time of each row: give time="...".')
        panel.refuse_singletons(self.name)
        if panel.is_weighted:
            panel.refuse_ties(self.name)
        return bind_decay(panel)
