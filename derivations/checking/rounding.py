"""Whether the printed decimals of a formula are roundings of numbers that make it exact."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import sympy

from derivations.checking.claim import Claim, Point
from derivations.checking.comparison import enclosure
from derivations.core.model import Model
from derivations.notation.parser import Decimal
from numeric.precision import radius, working_precision

_WORKING = 48
_ROUNDED, _CUT = 0.5, 0.999  # how far below and above the printed value the true one may lie, in last digits
_SETTLED, _NUDGE, _STEPS = 1e-12, 2.0**-20, 40


class Fit:
    """The decimals as unknowns, each measured from its printed value in units of its last digit."""

    def __init__(self, claim: Claim, model: Model, points: Sequence[Point]) -> None:
        self.reading = claim.read(model, loose_decimals=True)
        self.points = points
        used = set().union(
            *(member.term.symbols for chain in self.reading.statement.chains for member in chain)
        )
        self.decimals: list[Decimal] = [d for d in self.reading.statement.record.decimals if d.symbol in used]

    def _gaps(self, offsets: np.ndarray) -> list:
        values = {
            decimal.symbol: sympy.Rational(decimal.value + decimal.unit * Fraction(float(offset)))
            for decimal, offset in zip(self.decimals, offsets, strict=True)
        }
        gaps = []
        for point in self.points:
            for pair in self.reading.pairs(point):
                left, right = (
                    enclosure(term, {**point, **values}, _WORKING)[0] for term in (pair.claimed, pair.truth)
                )
                if left is None or right is None:
                    raise ZeroDivisionError("a side is not finite")
                with working_precision(2 * _WORKING):
                    gaps += [gap.real for gap in (left - right).flat]
        return gaps

    def solve(self, bounded: bool) -> np.ndarray | None:
        """Offsets that make the formula exact, or None. If `bounded`, only those that rounding allows.

        Gauss-Newton steps in doubles on residuals in high precision, so that any number of digits works.
        """
        from scipy.optimize import lsq_linear

        offsets, previous = np.zeros(len(self.decimals)), np.inf
        low, high = (-_ROUNDED, _CUT) if bounded else (-np.inf, np.inf)
        for _ in range(_STEPS):
            try:
                linear = self._linearised(offsets)
            except ZeroDivisionError:
                return None
            if linear is None:
                return None
            slopes, gaps, noise = linear
            worst = np.max(np.abs(gaps))
            if worst <= max(_SETTLED * (1 + np.max(np.abs(offsets))), noise):
                return offsets
            if not worst < 1e100 or abs(worst - previous) <= 1e-3 * worst:
                return None
            step = lsq_linear(slopes, -gaps, (low - offsets, high - offsets), method="bvls", tol=1e-30).x
            offsets, previous = offsets + step, worst
        return None

    def _linearised(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, float] | None:
        """Slopes, gaps and their uncertainty, each equation measured by how far one last digit moves it."""
        gaps = self._gaps(offsets)
        moved = [self._gaps(offsets + row * _NUDGE) for row in np.eye(len(offsets))]
        rows, noise = [], 0.0
        with working_precision(2 * _WORKING):
            for index, gap in enumerate(gaps):
                slopes = [(other[index].mid() - gap.mid()) / _NUDGE for other in moved]
                scale = sum(map(abs, slopes))
                if scale > 100 * radius(gap):
                    rows.append([float(x / scale) for x in (*slopes, gap)])
                    noise = max(noise, float(radius(gap) / scale))
                elif not gap.contains(0):
                    return None
        return (np.array(rows)[:, :-1], np.array(rows)[:, -1], noise) if rows else None

    def mended(self, text: str, offsets: np.ndarray) -> list[tuple[tuple[int, int], str]]:
        """For each decimal that is off, its place in the text and the digits that belong there."""
        changes = []
        for decimal, offset in zip(self.decimals, offsets, strict=True):
            places = len(text[slice(*decimal.span)].partition(".")[2])
            value = (decimal.value + decimal.unit * round(offset)) / decimal.scale
            if round(offset) and value >= 0:
                digits = str(int(value * 10**places)).rjust(places + 1, "0")
                changes.append((decimal.span, f"{digits[:-places]}.{digits[-places:]}"))
        return changes
