"""Tails of the workload for any law of service, each by the method that its structure allows.

A tail is (mass of the workload above t) `mass` + (density at t) `density`, where the workload is a
row over the phases, and `mass` and `density` have a column for each result.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import flint
import numpy as np
from flint import acb, acb_mat, arb

from numeric.arithmetic import Array
from numeric.balls import Balls, to_flint
from numeric.estimate import Estimate
from numeric.inversion.laplace import laplace_estimate
from numeric.inversion.pgf import pgf_estimate
from numeric.inversion.requests import exact
from numeric.inversion.transform import OnBalls, Transform, as_transform
from numeric.mg1.expansion import MAX_LOSS, Expansion
from numeric.mg1.service import GammaService, Service, current_balls
from numeric.precision import held_digits, to_ball, widen
from numeric.refinement import to_estimate

_QUICK, _SLOW = 1e6, 6e7  # microseconds: a method is tried first below the one, and last below the other
_DECAY_BITS = 40


class Inputs(NamedTuple):
    D0: Array
    D1: Array
    idle: Array
    mass: Array
    density: Array
    total: Array  # the stationary law times `mass`


class _Result(NamedTuple):
    row: list[Any]
    method: str
    warnings: tuple[str, ...] = ()

    @property
    def digits(self) -> float:
        return min(map(held_digits, self.row))


def _results(estimate: Estimate, method: str) -> list[_Result]:
    error = arb(10) ** -estimate.digits / 2.2 if estimate.digits else arb(1e9)
    rows = ([to_ball(x) for x in row] for row in estimate.value)
    return [
        _Result([widen(x, (abs(x) or arb(1)) * error) for x in row], method, estimate.warnings)
        for row in rows
    ]


class Workload:
    """`inputs(digits)` gives balls that hold at least so many digits."""

    def __init__(self, service: Service, inputs: Callable[[int], Inputs]) -> None:
        self.service, self._solve = service, inputs
        self._known: tuple[int, Inputs] | None = None

    def _inputs(self, digits: int = 1) -> Inputs:
        if self._known is None or self._known[0] < digits:
            self._known = digits, self._solve(digits)
        return self._known[1]

    def tails(self, points: Sequence[Any], digits: int) -> Estimate:
        times = [exact("t", point, 2 * digits + 60) for point in points]
        # Enough for most sums, so that the queue is solved once.
        self._inputs(math.ceil(1.2 * digits) + 24)
        best: dict[Any, _Result] = {}
        with Balls(digits + 10).active():
            for method, limit in (
                (self._at_zero, math.inf),
                (self._by_expansion, _QUICK),
                (self._on_lattice, _QUICK),
                (self._by_inversion, math.inf),
                (self._by_expansion, _SLOW),
                (self._on_lattice, _SLOW),
            ):
                pending = sorted({t for t in times if t not in best or best[t].digits < digits})
                for t, result in method(pending, digits, limit).items() if pending else ():
                    best[t] = max(best.get(t, result), result, key=lambda x: x.digits)
            results = [best[t] for t in times]
            method = ", ".join(dict.fromkeys(result.method for result in results))
            warnings = tuple(dict.fromkeys(warning for result in results for warning in result.warnings))
            return to_estimate(np.array([result.row for result in results]), digits, method, warnings)

    def _at_zero(self, times: list[Any], digits: int, _: float) -> dict[Any, _Result]:
        """What the idle server leaves. A density is needed too, which is plain only without an atom at 0."""
        has_density = not all(x.is_zero() for x in self._inputs().density.flat)
        if times[0] != 0 or (has_density and not isinstance(self.service, GammaService)):
            return {}
        for working in (digits + 10, 2 * digits + 60, 4 * digits + 400):
            with Balls(working).active():
                given = self._inputs(working)
                row = given.total - given.idle @ (given.mass + given.D0 @ given.density)
            if (result := _Result(list(row[0]), "the idle vector")).digits >= digits:
                break
        return {times[0]: result}

    def _by_expansion(self, times: list[Any], digits: int, limit: float) -> dict[Any, _Result]:
        if not Expansion.applies(self.service):
            return {}
        D0, found = self._inputs().D0, dict[Any, _Result]()
        rate = max(-float(x) for x in D0.diagonal())
        while times:
            expansion = Expansion(self.service, rate, times[-1])
            if expansion.work(digits, len(D0), len(times)) < limit * math.sqrt(len(times)):
                break
            times = times[:-1]
        else:
            return {}
        working = digits + expansion.loss + 16
        while times and working < 1.5 * MAX_LOSS:
            balls, given = Balls(working), self._inputs(working)
            with balls.active():
                rows = expansion.cdf(balls, times, *given[:-1])
                method = "expansion in the delays"
                found |= {
                    t: _Result(list(given.total[0] - row), method) for t, row in zip(times, rows, strict=True)
                }
            times = [t for t in times if found[t].digits < digits]
            held = min((found[t].digits for t in times), default=0)
            working = working + math.ceil(digits - held) + 8 if held else 2 * working
        return found

    def _on_lattice(self, times: list[Any], digits: int, limit: float) -> dict[Any, _Result]:
        """If services are whole multiples of a span d, the tails at u, u + d, u + 2d, ... have a pgf."""
        if self.service.span is None:
            return {}
        span, offsets, found = exact("span", self.service.span, 2 * digits + 60), defaultdict(list), {}
        cost = 4 * (300 + 20 * len(self._inputs().D0) ** 3)
        for t in times:
            if (index := int((t / span).floor())) <= max(32, limit / cost):
                offsets[t - index * span].append(index)
        for offset, indices in offsets.items():
            radius = None if self._decay is None else (self._decay * span).exp()
            estimate = pgf_estimate(self._lattice_pgf(span, offset), indices, digits, radius=radius)
            results = _results(estimate, f"inversion on the lattice of the service ({estimate.method})")
            found |= {offset + index * span: x for index, x in zip(indices, results, strict=True)}
        return found

    def _lattice_pgf(self, span: Any, offset: Any) -> Transform:
        """Count work in spans. Of what is present at a time, one span is done d later, whatever arrives."""

        def pgf(
            z: Any, lst: Any, unit: Any, D0: Any, D1: Any, idle: Any, mass: Any, density: Any, total: Any
        ) -> Any:
            D = D0 + D1 * lst(-z.log() / span)
            whole = (D * arb(span)).exp()
            rest = (D * arb(span - offset)).exp() if offset else whole
            ends = (unit * z - whole).solve(rest * (mass + D * density), algorithm="approx")
            return total / (1 - z) + idle * ends

        return self._transform(pgf)

    def _by_inversion(self, times: list[Any], digits: int, _: float) -> dict[Any, _Result]:
        estimate = laplace_estimate(self._laplace, times, digits, decay=self._decay)
        if estimate.digits < digits and len(times) > 1:
            # One hard point must not pass its low count of digits on to the others.
            halves = times[: len(times) // 2], times[len(times) // 2 :]
            return {t: x for half in halves for t, x in self._by_inversion(half, digits, _).items()}
        return dict(zip(times, _results(estimate, f"Laplace inversion ({estimate.method})"), strict=True))

    @cached_property
    def _laplace(self) -> Transform:
        def tail(
            s: Any, lst: Any, unit: Any, D0: Any, D1: Any, idle: Any, mass: Any, density: Any, total: Any
        ) -> Any:
            D = D0 + D1 * lst(s)
            return total / s - idle * (D + unit * s).solve(mass + D * density, algorithm="approx")

        return self._transform(tail)

    def _transform(self, function: Callable[..., Any]) -> Transform:
        """`function` of a point, with the inputs as flint matrices of the precision that the inversion sets."""
        prepared: dict[int, tuple[Any, ...]] = {}

        def value(point: Any) -> list[Any]:
            if flint.ctx.prec not in prepared:
                balls = current_balls()
                given = self._inputs(balls.digits)
                matrices = (acb_mat(to_flint(balls.settle(+x))) for x in (balls.eye(len(given.D0)), *given))
                prepared[flint.ctx.prec] = self.service.scalar_lst(), *matrices
            return list(function(acb(point), *prepared[flint.ctx.prec]).entries())

        return as_transform(OnBalls(value), "s")

    @cached_property
    def _decay(self) -> Any:
        """Just below the rate at which the tail falls; None if it is not known how far H(s) converges.

        Below that rate, and only there, D0 + D1 H(-x) - x I is the generator of a transient chain.
        """
        if self.service.abscissa == 0:
            return None
        balls = Balls(40)
        with balls.active():
            given, lst = self._inputs(), self.service.scalar_lst()
            unit, ones, D0, D1 = map(
                to_flint, (balls.eye(len(given.D0)), balls.ones(len(given.D0), 1), *given[:2])
            )
            bound = arb("inf") if self.service.abscissa.is_infinite else balls.convert(self.service.abscissa)

            def is_below(x: Any) -> bool:
                if not x < bound:
                    return False
                times = (unit * x - D0 - D1 * lst(-x).real).solve(ones, nonstop=True)
                return all(time > 0 for time in times.entries())

            low = (1 / balls.convert(self.service.mean)).mid()
            for _ in range(100):
                if is_below(low):
                    break
                low /= 2
            else:
                return arb(0)
            while is_below(2 * low):
                low *= 2
            for step in [low / 2**bit for bit in range(1, _DECAY_BITS)]:
                low = (low + step).mid() if is_below((low + step).mid()) else low
            return low
