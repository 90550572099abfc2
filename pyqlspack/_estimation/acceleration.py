"""Anderson's acceleration of a fixed-point iteration."""

from __future__ import annotations

import numpy as np

from .._types import Array
from .point import Point

_MEMORY = 5
# How many times the plain step an extrapolation may add.
_REACH = 30


class Accelerator:
    def __init__(self) -> None:
        self._targets: list[Array] = []
        self._steps: list[Array] = []

    def forget(self) -> None:
        self._targets, self._steps = [], []

    def extrapolate(self, target: Point, step: Array) -> Point | None:
        """Given a plain step, in comparable units, and its end, return the mix of past ends with the least step."""
        depth, end = min(_MEMORY, len(step)), target.vector
        self._targets, self._steps = [*self._targets[-depth:], end], [*self._steps[-depth:], step]
        if len(self._steps) < 2:
            return None
        weights = np.linalg.lstsq(np.diff(self._steps, axis=0).T, step, rcond=1e-10)[0]
        if np.linalg.norm(weights @ np.array(self._steps[1:])) > _REACH * np.linalg.norm(step):
            return None
        return target.with_vector(end - weights @ np.diff(self._targets, axis=0))
