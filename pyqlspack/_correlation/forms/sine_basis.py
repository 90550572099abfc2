"""Linear algebra for I + alpha B, where B has ones beside the diagonal. Sine waves are its eigenvectors."""

from functools import cache

import numpy as np

from ..._types import Array

# Up to this size, one product with a small matrix is the fastest way.
_SHORT = 48
# A longer chain is cut into short ones at every such row. That is at least twice, as LAPACK needs.
_PERIOD = _SHORT // 2


def eigenvalues(size: int) -> Array:
    """Return 2 cos(k pi / (size + 1)), written so that the middle one is exactly 0."""
    return 2 * np.sin(np.pi * np.arange(size - 1, -size, -2) / (2 * size + 2))


@cache
def _sines(size: int) -> Array:
    places = np.arange(1, size + 1)
    return np.sqrt(2 / (size + 1)) * np.sin(np.pi * np.outer(places, places) / (size + 1))


def _inverse(alpha: float, size: int) -> Array:
    return _sines(size) / (1 + alpha * eigenvalues(size)) @ _sines(size)


def solve(alpha: float, values: Array) -> Array:
    """Solve along the last axis. The cutting rows form a short tridiagonal system, after which the pieces part."""
    size = values.shape[-1]
    if size <= _SHORT:
        return values @ _inverse(alpha, size)
    from scipy.linalg.lapack import dgtsv

    cuts = (size - 1) // _PERIOD
    body, sources = cuts * _PERIOD, values.reshape(-1, size).copy()
    pieces, tail = sources[:, :body].reshape(-1, cuts, _PERIOD), sources[:, body:]
    inner, last = np.eye(_PERIOD), _inverse(alpha, size - body)
    inner[:-1, :-1] = _inverse(alpha, _PERIOD - 1)
    ends = pieces @ inner[:, [0, -2]]
    sides = pieces[..., -1] - alpha * (ends[..., 1] + np.column_stack([ends[:, 1:, 0], tail @ last[0]]))
    diagonal = 1 - alpha**2 * (inner[0, 0] + np.append(np.full(cuts - 1, inner[0, 0]), last[0, 0]))
    beside = np.full(cuts - 1, -(alpha**2) * inner[0, -2])
    *_, found, singular = dgtsv(beside, diagonal, beside, sides.T)
    pieces[..., -1] = at_cuts = np.full_like(sides, np.nan) if singular else found.T
    pieces[..., -2] -= alpha * at_cuts
    sources[:, _PERIOD : body + 1 : _PERIOD] -= alpha * at_cuts
    solved = np.empty_like(sources)
    np.matmul(pieces, inner, out=solved[:, :body].reshape(pieces.shape))
    solved[:, body:] = tail @ last
    return solved.reshape(values.shape)


def wave_sums(z: Array) -> Array:
    """Return sums over the rows of z from which `energies` follow.

    The sine transform's own length is often slow for the FFT, so a long z is transformed at a quick length instead.
    """
    size = z.shape[1]
    if size <= _SHORT:
        waves = z @ _sines(size)
        return np.einsum("ij,ij->j", waves, waves)
    from scipy.fft import next_fast_len, rfft

    waves = rfft(z, 2 * next_fast_len(size, real=True))
    real, imaginary = waves.real, waves.imag
    return np.array(
        [np.einsum("ij,ij->j", *pair) for pair in ((real, real), (imaginary, imaginary), (real, imaginary))]
    )


def energies(size: int, sums: Array) -> Array:
    """Return the summed squares of z's coordinates on the eigenvectors."""
    if size <= _SHORT:
        return sums
    from scipy.fft import irfft, rfft

    # 2 sin(j t) sin(k t) = cos((j - k) t) - cos((j + k) t), and the FFT has summed z_j z_k by j - k and by j + k.
    by_lag, by_total = irfft([sums[0] + sums[1], sums[0] - sums[1] + 2j * sums[2]])
    series, lags = np.zeros(2 * size + 2), np.arange(1 - size, size)
    series[lags] = by_lag[lags]
    series[2:-1] -= by_total[: 2 * size - 1]
    return np.maximum(rfft(series).real[1 : size + 1], 0) / (size + 1)
