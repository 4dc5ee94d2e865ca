"""The Bromwich integral on a hyperbola, for transforms that are smooth away from the negative axis.

The parameters are those of Weideman and Trefethen, "Parabolic and hyperbolic contours for computing
the Bromwich integral". Two hyperbolas are summed, and their gap is the error. A curve shares them
over a window of times, through a Chebyshev interpolant in log t.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Any

import flint
from flint import acb, acb_mat, arb, arb_mat, arb_poly, fmpz_poly

from numeric.inversion.survey import Evaluator

WINDOW = 5  # the ratio of the last to the first time that share a contour
_ANGLES = {1: 1.1721, WINDOW: 1.0791}
_COARSER = 2  # digits by which the second hyperbola is the worse
_SLACK = 4  # a gap this many digits above the expected one means that the hyperbola does not suit


@lru_cache(maxsize=64)
def _rule(digits: int, window: int, bits: int) -> tuple[list[Any], list[Any]]:
    """Nodes and weights in the upper half plane, for times from 1/`window` to 1."""
    angle = _ANGLES[window]
    spare = 4 * angle - math.pi
    length = math.acosh(((math.pi - 2 * angle) * window + spare) / (spare * math.sin(angle)))
    count = math.ceil(digits * math.log(10) * length / (math.pi * (math.pi - 2 * angle)))
    step, scale = arb(length / count), arb(math.pi * spare * count / length)
    nodes, weights = [], []
    for k in range(count + 1):
        sine, cosine = acb(-angle, k * step).sin_cos()
        nodes.append((scale * (1 + sine)).mid())
        weights.append((scale * cosine * step / arb.pi() / (1 if k else 2)).mid())
    return nodes, weights


@lru_cache(maxsize=64)
def _point_rule(digits: int, bits: int) -> tuple[list[Any], list[Any]]:
    nodes, weights = _rule(digits, 1, bits)
    return nodes, [(weight * node.exp()).mid() for node, weight in zip(nodes, weights, strict=True)]


def _samples(evaluate: Evaluator, nodes: list[Any], shift: Any, time: Any) -> list[list[Any]]:
    rate = 1 / time
    return (
        [evaluate(node * rate + shift) for node in nodes]
        if shift != 0
        else [evaluate(node * rate) for node in nodes]
    )


def _suits(gap: Any, samples: Sequence[Any], digits: int) -> bool:
    """Whether the gap is as small as it is when the transform is analytic outside the hyperbola."""
    scale = abs(samples[0]).max(abs(samples[len(samples) // 3])) * digits
    return bool(gap <= (scale * arb(10) ** (_COARSER + _SLACK - digits)).mid())


def at_point(evaluate: Evaluator, shift: Any, time: Any, digits: int) -> list[Any] | None:
    """exp(-shift t) f(t) for each entry, or None if the hyperbola does not suit the transform."""
    runs = []
    for target in (digits, digits - _COARSER):
        nodes, weights = _point_rule(target, flint.ctx.prec)
        columns = list(zip(*_samples(evaluate, nodes, shift, time), strict=True))
        runs.append([sum(map(mul, weights, column)).real for column in columns])
    values = []
    for fine, coarse, column in zip(*runs, columns, strict=True):
        gap = abs(fine - coarse).upper()
        if not _suits(gap, column, digits):
            return None
        # The floor is for a coarse run that is right by chance.
        floor = abs(column[0]).upper() * arb(10) ** -digits
        values.append((fine + arb(0, 2 * gap + floor)) / time)
    return values


@dataclass(frozen=True)
class _Interpolation:
    rules: list[tuple[list[Any], Any]]  # nodes, and the matrix from samples to Chebyshev coefficients
    to_powers: Any


@lru_cache(maxsize=16)
def _interpolation(digits: int, bits: int) -> _Interpolation:
    count = math.ceil(1.9 * digits) + 4
    angles = [flint.fmpq(2 * j + 1, 2 * count) for j in range(count)]
    times = [((arb.cos_pi_fmpq(angle) - 1) * arb(WINDOW).log() / 2).exp() for angle in angles]
    cosines = arb_mat(
        [[arb.cos_pi_fmpq(n * a) * (2 if n else 1) / count for a in angles] for n in range(count)]
    )
    rules = []
    for target in (digits, digits - _COARSER):
        nodes, weights = _rule(target, WINDOW, bits)
        kernel = acb_mat(
            [[w * (node * time).exp() for node, w in zip(nodes, weights, strict=True)] for time in times]
        )
        real, imaginary = (cosines * kernel.real).tolist(), (cosines * -kernel.imag).tolist()
        rules.append((nodes, arb_mat([a + b for a, b in zip(real, imaginary, strict=True)]).mid()))
    chebyshev = [fmpz_poly.chebyshev_t(n) for n in range(count)]
    return _Interpolation(
        rules, arb_mat([[polynomial[power] for polynomial in chebyshev] for power in range(count)])
    )


def over_window(evaluate: Evaluator, shift: Any, times: Sequence[Any], digits: int) -> list[list[Any]] | None:
    """As `at_point`, for increasing times that span at most a factor of WINDOW."""
    interpolation, last, runs = _interpolation(digits, flint.ctx.prec), times[-1], []
    for nodes, matrix in interpolation.rules:
        samples = _samples(evaluate, nodes, shift, last)
        runs.append(
            matrix
            * arb_mat([[x.real for x in row] for row in samples] + [[x.imag for x in row] for row in samples])
        )
    powers = (interpolation.to_powers * runs[0].mid()).transpose().tolist()
    polynomials = []
    for entry, (fine, coarse) in enumerate(zip(*(run.transpose().tolist() for run in runs), strict=True)):
        tail = 4 * sum(map(abs, fine[-3:]), arb(0))
        gap = sum((abs(a - b) for a, b in zip(fine, coarse, strict=True)), tail).upper()
        column = [row[entry] for row in samples]
        if not _suits(gap, column, digits):
            return None
        error = arb(0, 2 * gap + abs(column[0]).upper() * arb(10) ** -digits)
        polynomials.append((arb_poly(powers[entry]) + error) * (1 / last))
    stretch = 2 / arb(WINDOW).log()
    points = [((time / last).log() * stretch + 1).mid() for time in times]
    return [[polynomial(point) for polynomial in polynomials] for point in points]
