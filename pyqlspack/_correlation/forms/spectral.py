"""R = I + alpha B, where the eigenvalues of B are known: exchangeable and tridiagonal."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ..._clusters import Clusters
from ..._types import Array
from ..protocols.correlation_function import ByDistance, CorrelationFunction, Spacing
from ..protocols.panel import Panel
from ..protocols.working_correlation import BlockResiduals, Root
from ..solvers.roots import rising_root

#: The total of `run_sums` for each size of cluster.
_Sums = dict[int, Array]


class Spectral(ByDistance[Clusters, _Sums]):
    """z' R^-1 z = sum of energy / (1 + alpha * eigenvalue), where energy is z's squared length in an eigenspace."""

    def __init__(self, function: CorrelationFunction, panel: Panel) -> None:
        super().__init__(function, Spacing(panel.largest))
        self.cluster_sizes = list(panel.sizes)
        spectra = [self.spectrum(size) for size in panel.sizes]
        self.eigenvalues = np.concatenate([values for values, _ in spectra])
        self.dimensions = np.concatenate([each * n for (_, each), n in zip(spectra, panel.sizes.values())])

    @abstractmethod
    def spectrum(self, size: int) -> tuple[Array, Array]:
        """Return B's distinct eigenvalues and their multiplicities."""

    @abstractmethod
    def run_sums(self, z: Array) -> Array:
        """Return sums over z, of shape (clusters, size), from which the energy in each eigenspace follows."""

    def energies(self, size: int, sums: Array) -> Array:
        """Turn the total of `run_sums` into energies, if that takes a last step, once for all blocks."""
        return sums

    def prepare(self, clusters: Clusters) -> Clusters:
        return clusters

    def tally(self, layout: Clusters, z: Array) -> _Sums:
        return {run.size: self.run_sums(run.fold(z)) for run in layout.runs}

    def stage_one(self, residuals: BlockResiduals[Clusters, _Sums], start: Array | None) -> Root:
        energies = [self.energies(size, residuals.tally[size]) for size in self.cluster_sizes]
        weights = np.concatenate(energies) * self.eigenvalues

        def slope(delta: float) -> float:
            return -(weights / (1 + delta * self.eigenvalues) ** 2).sum()

        delta = np.array([rising_root(slope, *self.parameters[0].search) if weights.any() else 0.0])
        return Root(delta, self.touches(delta))

    def stage_two(self, residuals: BlockResiduals[Clusters, _Sums], delta: Array) -> Root:
        weights = self.dimensions * self.eigenvalues / (1 + delta * self.eigenvalues) ** 2
        return self.admit(residuals, np.array([-weights.sum() / (weights * self.eigenvalues).sum()]), delta)

    def trace(self, delta: Array, alpha: Array, layout: Clusters) -> Array:
        traces = np.empty(len(layout))
        for run in layout.runs:
            values, multiplicities = self.spectrum(run.size)
            traces[run.clusters] = (multiplicities * (1 + alpha * values) / (1 + delta * values)).sum()
        return traces
