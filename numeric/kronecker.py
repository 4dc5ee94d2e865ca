"""How fast the zero-forcing gain moves under receive correlation, by Monte Carlo on the Kronecker model.

The gain is Y = |e|^2, where e = h - H b is the residual of one column h of the channel on the
others. Given the channel, dY/dt is normal with a variance in proportion to (1 + |b|^2) e^H R e. Rice's
formula needs the mean root of that at Y = y, for which we know no closed form if R is not I.

Few plain draws come near a rare level y, so the draws are made at the level itself and weighted:
the direction of e from an angular normal law that narrows as y grows, and the m-dimensional
complement of the other columns at random around it. The mean over b is then a Kummer function.
"""

from __future__ import annotations

import math
from functools import lru_cache

import mpmath
import numpy as np

from numeric.arithmetic import Array
from numeric.estimate import Estimate

_STANDARD_ERRORS = 4  # the error that the digits allow for
_TARGET = 0.004  # a relative error that gives two digits
_MAX_ENTRIES = 2**23  # random numbers drawn for one level
_CHUNK_ENTRIES = 2**16
_LEAST_EFFECTIVE = 2000  # with fewer effective draws, their spread says too little


@lru_cache(maxsize=256)
def relative_speed(spectrum: tuple[float, ...], streams: int, level: float, seed: int) -> Estimate:
    """The mean speed of the gain at a level, over what it is without receive correlation.

    `spectrum` holds the eigenvalues of the receive correlation.
    """
    random, antennas = np.random.default_rng(seed), len(spectrum)
    chunk, draws = _CHUNK_ENTRIES // (antennas * (antennas - streams + 1)), np.empty((2, 0))
    for _ in range(_MAX_ENTRIES // _CHUNK_ENTRIES):
        draws = np.hstack([draws, _draw(random, 1 / np.array(spectrum), streams, level, chunk)])
        weights = np.exp(draws[0] - draws[0].max())
        weights /= weights.sum()
        mean = weights @ draws[1]
        error = _STANDARD_ERRORS * np.linalg.norm(weights * (draws[1] / mean - 1))
        trusted = 1 / (weights @ weights) >= _LEAST_EFFECTIVE
        if trusted and error <= _TARGET:
            break
    digits = max(0, math.floor(-math.log10(2.25 * max(error, _TARGET)))) if trusted else 0
    warning = "with receive correlation, crossing rates come from Monte Carlo and hold two digits at most"
    return Estimate(mpmath.mpf(float(mean)), digits, "Monte Carlo on the Kronecker model", (warning,))


def _draw(random: np.random.Generator, rates: Array, streams: int, level: float, count: int) -> Array:
    """Logarithms of weights, and speeds. In the whitened eigenbasis, R^-1 is diag(rates)."""
    from scipy.special import hyp1f1

    antennas, spare = len(rates), len(rates) - streams + 1
    narrowing = 1 + level * (rates - rates.min()) / antennas
    normals = random.standard_normal((count, antennas, 2 * spare)).view(complex)
    normals[:, :, 0] /= np.sqrt(narrowing)
    complement = np.linalg.qr(normals)[0]
    shares = np.abs(complement[:, :, 0]) ** 2
    gram = complement.conj().swapaxes(1, 2) @ (rates[:, None] * complement)
    quotient = shares @ rates  # 1/(u^H R u), for the direction u of e
    # The whitened residual, split into its parts outside and inside the span of the other columns.
    outside = level * (np.abs(gram[:, 0]) ** 2).sum(axis=1) / quotient
    inside = np.maximum(level * (shares @ rates**2) / quotient - outside, 0)
    target = 2 * np.linalg.slogdet(gram)[1] - spare * np.log(quotient) - outside
    speeds = hyp1f1(-0.5, antennas + 0.5, -inside) / np.sqrt(quotient)
    return np.array([target + antennas * np.log(shares @ narrowing), speeds])
