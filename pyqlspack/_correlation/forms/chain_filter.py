"""A noisy chain as a Kalman filter, whose recursions give the traces of stage two in linear time.

z' R^-1 z sums each cell's squared innovation over its pivot, so tr(R^-1(delta) R(alpha)) sums the variances that the
innovations of delta's filter have under alpha. Slopes are by delta, along a first axis.
"""

from __future__ import annotations

import numpy as np

from ..._clusters import scaled
from ..._types import Array
from .noisy_chain import Means, NoisyChain, after, before


def _recur(links: Array, sources: Array, *, backwards: bool = False) -> Array:
    """Solve x_j = links_j x_(j-1) + sources_j, or the transposed system."""
    from scipy.linalg.lapack import dtbtrs

    band = np.zeros((len(links), 2))
    band[:-1, 1] = -links[1:]
    solved = dtbtrs(band.T, sources.reshape(-1, len(links)).T, "L", "T" if backwards else "N", "U")[0]
    return solved.T.reshape(sources.shape)


class ChainFilter:
    """The filter of one block at delta."""

    def __init__(self, chain: NoisyChain) -> None:
        self.chain, self.cells = chain, chain.cells
        rho, inverse_size = chain.rho, before(self.cells.inverse_sizes)
        noise, precision = before(chain.noise), before(1 / chain.pivots)
        #: The share of a prediction's error that passes into the next.
        self.carry = carry = rho * noise * precision
        self.rho_slopes = np.array([np.zeros_like(rho), -chain.decay * rho])
        gain, rho_slope = rho - carry, self.rho_slopes[1]
        sources = [chain.fresh - gain * gain * inverse_size, 2 * rho_slope * (noise * gain - chain.share * rho)]
        pivot_slopes = _recur(carry * carry, np.array(sources))
        pivot_slopes[0] -= self.cells.inverse_sizes
        direct = np.array([-rho * inverse_size, rho_slope * noise])
        self.carry_slopes = (direct - carry * before(pivot_slopes)) * precision
        #: What each squared innovation counts for.
        self.weight = scaled(1 / chain.pivots, self.cells.clusters.weights)
        self.weight_slopes = -self.weight / chain.pivots * pivot_slopes

    def gradient(self, means: Means) -> Array:
        """Return that of z' R^-1 z, for rows that may have weights but share no time."""
        innovations = _recur(self.carry, self.chain.difference(means.values))
        slopes = _recur(self.carry, self.carry_slopes * before(innovations) - self.rho_slopes * before(means.values))
        return 2 * slopes @ (self.weight * innovations) + self.weight_slopes @ np.square(innovations)


class ChainTraces:
    """Each cluster's tr(dR^-1(delta) R(alpha)), in two parts: share * signal(log rate) + (1 - share) * noise."""

    def __init__(self, chain: NoisyChain) -> None:
        own = ChainFilter(chain)
        self.cells, self.loss, self.rho_slope = chain.cells, chain.loss, own.rho_slopes[1].copy()
        self.carry, self.carry_slopes, kept = own.carry, own.carry_slopes, np.square(own.carry)
        #: What an error of prediction counts for, in its own cell and all later ones.
        self.reach = _recur(kept, own.weight, backwards=True)
        sources = own.weight_slopes + after(2 * self.carry * self.reach * self.carry_slopes)
        self.reach_slopes = _recur(kept, sources, backwards=True)
        self.noise = self._noise(own)

    def _noise(self, own: ChainFilter) -> Array:
        """Return tr(dR^-1)."""
        cells, gain, gain_slopes = self.cells, own.chain.rho - self.carry, own.rho_slopes - self.carry_slopes
        passed_on = gain * (self.reach_slopes * gain + 2 * self.reach * gain_slopes)
        terms = (own.weight_slopes + after(passed_on)) * cells.inverse_sizes
        if cells.has_ties:
            terms[0] += (cells.sizes - 1) / (1 - own.chain.share) ** 2
        return np.add.reduceat(terms, cells.firsts, axis=-1)

    def signal(self, log_rate: float) -> Array:
        """Return tr(dR^-1 K), where K is the chain's own correlation at that rate."""
        loss = np.expm1(-self.cells.decays(log_rate))
        true, miss = 1 + loss, loss - self.loss
        fresh, links = loss * (-1 - true), true * self.carry
        # The covariance of the last prediction's error with the chain.
        shared = before(_recur(links, true * miss + fresh))
        direct = self.carry_slopes * shared
        direct[1] -= self.rho_slope
        shared_slopes = before(_recur(links, true * direct))
        # What each step adds to the variance of the error.
        inherited = self.carry * shared
        added = miss * (miss + 2 * inherited) + fresh
        half_slopes = miss * (direct + self.carry * shared_slopes)
        half_slopes[1] -= self.rho_slope * inherited
        return np.add.reduceat(self.reach_slopes * added + 2 * self.reach * half_slopes, self.cells.firsts, axis=-1)

    def bias(self, alpha: Array) -> Array:
        return alpha[0] * self.signal(alpha[1]) + (1 - alpha[0]) * self.noise
