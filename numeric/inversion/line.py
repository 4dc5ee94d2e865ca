"""The Bromwich integral as a Fourier series on a vertical line, for any transform.

The series is summed plainly up to the height that the survey asks for, and then tapered by an
error function. A smooth taper averages the function over a short time only, so kinks elsewhere
do no harm. Two tapers measure the truncation, and a second line the aliasing.
"""

from __future__ import annotations

import math
from functools import lru_cache
from operator import mul
from typing import Any

import flint
from flint import acb, arb

from numeric.inversion.survey import Evaluator


@lru_cache(maxsize=16)
def _taper(length: int, digits: int, bits: int) -> list[Any]:
    width = math.sqrt(digits * math.log(10))
    return [((arb(2 * k + 1 - length) / length * width).erfc() / 2).mid() for k in range(length)]


class _Series:
    """The alternating terms on the line that lets aliasing through at 10^-`damping`."""

    def __init__(self, evaluate: Evaluator, shift: Any, time: Any, damping: int) -> None:
        offset = arb(damping * math.log(10) / 2)
        self._evaluate, self._abscissa, self._step = evaluate, shift + offset / time, arb.pi() / time
        self._scale = offset.exp() / time
        self._terms = [[value / 2 for value in evaluate(acb(self._abscissa).mid())]]

    def tapered(self, flat: int, taper: list[Any]) -> list[Any]:
        for k in range(len(self._terms), flat + len(taper)):
            values = self._evaluate(acb(self._abscissa, k * self._step).mid())
            self._terms.append([-value for value in values] if k % 2 else values)
        columns = zip(*self._terms, strict=True)
        return [
            (sum(column[:flat]) + sum(map(mul, taper, column[flat:]))) * self._scale for column in columns
        ]

    def size(self) -> list[Any]:
        return [abs(value).upper() * self._scale for value in self._terms[0]]


def on_line(
    evaluate: Evaluator, shift: Any, time: Any, digits: int, flat: int, budget: int
) -> tuple[list[Any], bool]:
    """exp(-shift t) f(t) for each entry, and whether the series settled within the budget of terms."""
    depth = math.ceil(1.5 * digits) + 2
    length = math.ceil(3.2 * depth)
    series = _Series(evaluate, shift, time, digits)
    flat += length // 2
    while True:
        taper = _taper(length, depth, flint.ctx.prec)
        first, second = series.tapered(flat, taper), series.tapered(flat + length, taper)
        # The imaginary parts count too: at a jump, the real parts agree on its midpoint.
        gaps = [abs(a - b).upper() for a, b in zip(first, second, strict=True)]
        settled = all(
            gap <= size * arb(10) ** (4 - depth) for gap, size in zip(gaps, series.size(), strict=True)
        )
        if settled or flat + 8 * length > budget or not all(gap.is_finite() for gap in gaps):
            break
        length *= 4
    nearer = _Series(evaluate, shift, time, digits - 2).tapered(flat, taper)
    margin = 2 if settled else 100
    return [
        b.real + arb(0, (margin * gap + abs(b.real - c.real)).upper())
        for b, c, gap in zip(second, nearer, gaps, strict=True)
    ], settled
