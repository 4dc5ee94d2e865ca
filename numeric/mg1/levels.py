"""The law of the queue length, level by level, by Ramaswami's recursion, which never subtracts.

With the sums Ā_n = A_n + A_(n+1) G + A_(n+2) G^2 + ..., the vectors of the levels n >= 1 solve

    v_n (I - Ā_1) = b Ā_n + v_1 Ā_n + v_2 Ā_(n-1) + ... + v_(n-1) Ā_2.

The row b is the idle vector for an arbitrary time, and x_0 U for departures.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from numeric import progress
from numeric.arithmetic import Arithmetic, Array
from numeric.errors import LimitError
from numeric.mg1.counts import during_service, occupation
from numeric.mg1.service import Service

MAX_WORK = 10**8  # multiplications in the recursion
_FIRST_BAND = 48


def level_vectors(
    arithmetic: Arithmetic, service: Service, levels: Sequence[int], D0: Array, D1: Array, G: Array, b: Array
) -> list[Array]:
    """v_n for each of the levels, which are at least 1."""
    highest = max(levels)
    band = highest if highest <= 2 * _FIRST_BAND else _FIRST_BAND
    while True:
        rises = _rises(arithmetic, service, band, D0, D1, G)
        if (found := _recursion(arithmetic, rises, b, levels)) is not None:
            return found
        band = highest if highest <= 3 * band else 2 * band


def _rises(arithmetic: Arithmetic, service: Service, band: int, D0: Array, D1: Array, G: Array) -> Array:
    """Ā_n (I - Ā_1)^-1 for n = 1, ..., `band`."""
    # If the phase moves as in a busy period above the top level, that level collects Ā_top.
    sums = during_service(arithmetic, service, D0, D1, band, D0 + arithmetic.dot(D1, G)).probabilities
    for n in range(band - 1, 0, -1):
        sums[n] += arithmetic.dot(sums[n + 1], G)
    visits = occupation(arithmetic, sums[1] - arithmetic.eye(len(G)))
    return arithmetic.dot(sums[1:].reshape(-1, len(G)), visits).reshape(band, *G.shape)


def _recursion(arithmetic: Arithmetic, rises: Array, b: Array, levels: Sequence[int]) -> list[Array] | None:
    """The vectors, or None if the longer jumps that the band leaves out would count."""
    band, size, highest = len(rises), b.shape[1], max(levels)
    jumps = rises[:0:-1].reshape(-1, size)  # the longest first, to meet the lowest level
    vectors = [(b @ rises[0])[0]]
    for n in range(2, highest + 1):
        window = np.concatenate(vectors[max(0, n - band) :])
        vector = window @ jumps[len(jumps) - len(window) :]
        vectors.append(vector + (b @ rises[n - 1])[0] if n <= band else vector)
        if n > band and (n % band == 1 or n == highest):
            far = 4 * size
            if not _is_negligible(arithmetic, window[:far] @ jumps[:far], vector):
                return None
            if (ratio := _common_ratio(arithmetic, np.array(vectors[-band:]))) is not None:
                return [vectors[k - 1] if k <= n else vector * ratio ** (k - n) for k in levels]
            if n * jumps.size > MAX_WORK:
                raise LimitError(f"the law of the queue is not yet geometric at level {n}, the limit here")
            progress.report(n / highest)
    return [vectors[level - 1] for level in levels]


def _is_negligible(arithmetic: Arithmetic, part: Array, whole: Array) -> bool:
    live = arithmetic.nonzero(whole)
    return bool(arithmetic.norm(part[live] / whole[live]) <= arithmetic.eps)


def _common_ratio(arithmetic: Arithmetic, vectors: Array) -> Array | None:
    """The ratio by which every entry falls across a whole band. The recursion is positive, so it stays."""
    live = vectors[:, arithmetic.nonzero(vectors[-1])]
    ratios = live[1:] / live[:-1]
    return ratios[-1, 0] if arithmetic.norm(ratios / ratios[-1, 0] - 1) <= 32 * arithmetic.eps else None
