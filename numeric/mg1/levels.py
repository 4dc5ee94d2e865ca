"""The law of the queue length, level by level, by Ramaswami's recursion, which never subtracts.

With the sums Ā_n = A_n + A_(n+1) G + A_(n+2) G^2 + ..., the vectors of the levels n >= 1 solve

    v_n (I - Ā_1) = b Ā_n + v_1 Ā_n + v_2 Ā_(n-1) + ... + v_(n-1) Ā_2.

The row b is the idle vector for an arbitrary time, and x_0 U for departures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mpmath
import numpy as np
from flint import acb_mat

from numeric import progress
from numeric.arithmetic import Arithmetic, Array
from numeric.balls import Balls
from numeric.errors import LimitError
from numeric.estimate import Estimate
from numeric.inversion.pgf import pgf_estimate
from numeric.mg1.counts import during_service, effort
from numeric.mg1.service import Service
from numeric.mg1.spectrum import Inputs, Spectrum

MAX_WORK = 10**8  # multiplications in the recursion
_FIRST_BAND = 48


def by_recursion(
    arithmetic: Arithmetic, service: Service, levels: Sequence[int], D0: Array, D1: Array, G: Array, b: Array
) -> list[Array] | None:
    """v_n for each of the levels, which are at least 1; or None where `by_inversion` is far quicker."""
    highest = max(levels)
    band = highest if highest <= 2 * _FIRST_BAND else _FIRST_BAND
    inversion = (4 * highest + 64) * (300 + 30 * len(G) ** 3)
    while effort(arithmetic, service, D0, D1, band) < max(inversion / 2, 3e5):
        rises = _rises(arithmetic, service, band, D0, D1, G)
        if (found := _recursion(arithmetic, rises, b, levels)) is not None:
            return found
        band = highest if highest <= 3 * band else 2 * band
    return None


def by_inversion(spectrum: Spectrum, levels: Sequence[int], digits: int, departures: bool) -> Estimate:
    """The vectors as coefficients of y_0 (z - 1) A(z) (zI - A(z))^-1, for a `spectrum` whose mass is I.

    At departures, (D0 + z D1) over the arrival rate stands for z - 1. The cost does not grow with
    the speed of the source, or with the tail of the service.
    """
    known = spectrum.inputs()
    live = [phase for phase, share in enumerate(known.total[0]) if not share.is_zero()]

    def pgf(z: Any, lst: Any, unit: Any, given: Inputs) -> Any:
        D = given.D0 + given.D1 * z
        values, vectors = D.eig(right=True, algorithm="approx")
        start = (
            given.idle * D / sum((given.total * given.D1).entries()) if departures else given.idle * (z - 1)
        )
        shares = [lst(-value.mid()) for value in values]
        row = [x * a / (z - a) for x, a in zip((start * vectors).entries(), shares, strict=True)]
        entries = vectors.transpose().solve(acb_mat(len(row), 1, row), algorithm="approx").entries()
        return acb_mat([[entries[phase] for phase in live]])

    with Balls(40).active():
        radius = (
            None if spectrum.decay is None else spectrum.service.scalar_lst()(-spectrum.decay).real.lower()
        )
    estimate = pgf_estimate(spectrum.transform(pgf), levels, digits, radius=radius)
    rows = np.full((len(levels), len(known.D0)), mpmath.mpf(0))
    rows[:, live] = estimate.value
    return replace(estimate, value=rows.tolist(), method=f"inversion of the pgf ({estimate.method})")


def _rises(arithmetic: Arithmetic, service: Service, band: int, D0: Array, D1: Array, G: Array) -> Array:
    """Ā_n (I - Ā_1)^-1 for n = 1, ..., `band`."""
    # If the phase moves as in a busy period above the top level, that level collects Ā_top.
    sums = during_service(arithmetic, service, D0, D1, band, D0 + arithmetic.dot(D1, G)).probabilities
    for n in range(band - 1, 0, -1):
        sums[n] += arithmetic.dot(sums[n + 1], G)
    visits = arithmetic.inverse(arithmetic.eye(len(G)) - sums[1])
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
