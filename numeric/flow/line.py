"""The tails of epochs by the trapezoidal rule on a vertical line Re s = c.

A step of 2 pi/L adds the tails at t ± L, t ± 2L, ..., which Chernoff's bound covers. The rest of the sum
is bounded through the moduli of the kernel, which fall along the line: this suits many arrivals, where
every kink has been smoothed away. On a lattice the transform is periodic, and one period is all there is.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from flint import acb, acb_mat, arb, arb_mat

from numeric import progress
from numeric.flow.bounds import OCTAVE
from numeric.flow.kernel import Powers, PowerSums
from numeric.flow.laws import Law
from numeric.flow.plan import Plan, Point, Request, descend, weighted

MAX_NODES = 1 << 19
_FULL_NODES = 3000  # on a lattice, about the most that are not negligible after many steps


class _Line:
    """The line at one abscissa, whose aliases are bounded from the two lines at c ± `reach`."""

    def __init__(self, request: Request, side: int, point: Point) -> None:
        self.request, self.side, self.kernel = request, side, request.bounds.kernel
        self.c = request.bounds.abscissa(side, point[0])
        self.reach = abs(self.c) * arb(2.0 ** -(abs(point[1]) / OCTAVE))
        self.neighbours = [request.bounds.chernoff(self.c + sign * self.reach) for sign in (-1, 1)]
        self.excess = max(1.0, *(request.excess(*bound) for bound in self.neighbours))

    @cached_property
    def period(self) -> arb:
        period, span = (arb(self.excess + 2) / self.reach).mid(), self.kernel.span
        return period if span is None else (period / (2 * span)).upper().ceil().upper()

    def step(self) -> arb:
        span = self.kernel.span
        return 2 * arb.pi() / (self.period if span is None else 2 * span * self.period)

    def remainder(self, nodes: int) -> tuple[arb_mat, Powers]:
        """A bound on what the nodes past this count add."""
        c, height = self.c, self.step() * nodes

        def modulus(law: Law) -> arb:
            falling = law.factor_bound(lambda rate: ((c + rate) ** 2 + height**2).sqrt())
            return (falling * law.delay_bound(c)).min(law.transform(c))

        matrix = self.kernel.matrix(modulus)
        # From an arrival the nodes fall only as 1/s. Cutting them off at a height of 1/error moves the cdf
        # by no more than the error, so their sum is a logarithm.
        total = 1 / (arb.pi() * height) if self.kernel.stationary else arb(self.excess + 30)
        return self.kernel.head(matrix, bound=True) * ((c * self.request.bounds.t).exp() * total), Powers(
            matrix
        )

    @cached_property
    def nodes(self) -> float:
        """How many are needed. Past the limit it is a guess, which lets a search find its way back."""
        if not math.isfinite(self.excess):
            return math.inf
        if self.kernel.span is not None:
            return float(self.period)
        if (short := self.request.excess(*self.remainder(MAX_NODES))) > 0:
            return MAX_NODES * (2 + short)
        few, enough = 2.0, math.log2(MAX_NODES)
        while enough - few > 0.1:
            middle = (few + enough) / 2
            if self.request.excess(*self.remainder(math.ceil(2**middle))) > 0:
                few = middle
            else:
                enough = middle
        return math.ceil(2**enough)

    def plan(self) -> Plan:
        digits = self.request.digits(self.excess if math.isfinite(self.excess) else 0)
        count, lattice = self.request.counts.start, self.kernel.span is not None
        light = 25 + 10 * len(self.kernel.laws) + count.bit_length() * (2 + self.kernel.size**3 / 3)
        full = min(self.nodes, _FULL_NODES) if lattice and count > 100 else self.nodes
        operations = self.nodes * light + full * self.request.node_work()
        method = f"Fourier series on a {'circle' if lattice else 'line'}"
        return Plan(method, self.side, digits, operations if self.nodes <= MAX_NODES else math.inf, self.run)

    def _weight(self, s: Any) -> Any:
        """What multiplies h(s) A(s)^(n-1) e: exp(st)/s or exp(st)/s^2, on a lattice summed over all periods."""
        t, span, ramp = self.request.bounds.t, self.kernel.span, self.kernel.stationary
        if span is None:
            return (s * t).exp() / (s * s if ramp else s)
        last = (t / span).floor() * span
        steps = -1 / (-s * span).expm1()
        return span * (s * last).exp() * steps * (t - last + span * (steps - 1) if ramp else 1)

    def run(self) -> list[arb]:
        request, kernel, c = self.request, self.kernel, self.c
        nodes, step, before = int(self.nodes), self.step(), request.counts.start - 1
        real = kernel.matrix(lambda law: law.transform(c))
        negligible = kernel.head(real, bound=True) * abs(self._weight(c))
        negligible *= (-arb(request.excess(negligible, Powers(real))) - 2).exp() / nodes
        limits = Powers(real).advance(negligible, before).entries()

        sums = PowerSums(len(request.counts))
        for index in range(nodes + 1):
            s = acb(c, step * index)
            powers = Powers(acb_mat(kernel.matrix(lambda law, s=s: law.transform(s))))  # type: ignore[misc]
            halved = index == 0 or (index == nodes and kernel.span is not None)
            weight = self._weight(s) * step / arb.pi() / (1 + halved)
            row = powers.advance(kernel.head(powers.square(0)) * weight, before)
            if not all(abs(x) <= limit for x, limit in zip(row.entries(), limits, strict=True)):
                sums.add(row, powers)
            progress.report(index / nodes)

        aliased = 1 / (self.reach * 2 * arb.pi() / step).expm1()
        errors = [(row * aliased, powers) for row, powers in self.neighbours]
        errors.append((negligible * (nodes + 1), Powers(real)))
        if kernel.span is None:
            errors.append(self.remainder(nodes))
        columns = zip(sums.result(), *(request.spread(*error) for error in errors), strict=True)
        return [self.side * sum(column) for column in columns]


def plan(request: Request) -> Plan:
    """The cheapest line that meets the request. Its work is infinite if none does."""

    def best(side: int, index: int) -> Plan:
        def cost(point: Point) -> float:
            line = _Line(request, side, point)
            return weighted(line.nodes, request.digits(line.excess)) if line.nodes < math.inf else math.inf

        # The neighbouring lines have to start clear of the first singularity.
        starts = ((index, narrowing * OCTAVE) for narrowing in range(0, 60, 2))
        start = next((point for point in starts if cost(point) < math.inf), (index, 0))
        return _Line(request, side, descend(cost, start, (64, 16, 2))).plan()

    return min((best(*saddle) for saddle in request.saddles()), key=lambda plan: plan.work)
