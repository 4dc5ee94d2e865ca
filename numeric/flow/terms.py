"""The transform of an epoch split by total delay, so that each term is smooth and can be inverted alone.

A term with the delay d is zero before d. Those with d > t are dropped, and with them every kink.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from flint import arb, fmpq

from numeric.flow.kernel import Kernel
from numeric.flow.laws import Law

MAX_PRODUCTS = 20_000_000

Terms = dict[int, Any]  # a coefficient for each total delay, in ticks


class Expansion:
    """The terms of h(s) A(s)^(n-1) e for each n in `counts`."""

    def __init__(self, kernel: Kernel, t: fmpq, counts: range) -> None:
        self.kernel, self.t, self.counts = kernel, t, counts

    @cached_property
    def _ticks(self) -> int:
        ends = [x for law in self.kernel.laws for x in (law.low, law.high, law.span) if x is not None]
        return math.lcm(*(int(x.q) for x in (self.t, *ends)))

    @cached_property
    def horizon(self) -> int:
        return int(self.t * self._ticks)

    def time(self, ticks: int) -> fmpq:
        return fmpq(ticks, self._ticks)

    def delays(self) -> dict[Law, Terms]:
        """The weights of each law, at the current precision."""
        return {
            law: {int(delay * self._ticks): weight for delay, weight in law.delays(self.t).items()}
            for law in self.kernel.laws
        }

    @cached_property
    def survey(self) -> tuple[float, fmpq]:
        """The count of products that one expansion takes, and the least time from a delay up to t."""
        kernel, horizon, products, latest = self.kernel, self.horizon, 0, 0
        if self.counts.stop * sum(law.delay_count(self.t) for law in kernel.laws) > MAX_PRODUCTS / 10:
            return math.inf, self.t
        delays, reached = self.delays(), [{0} for _ in kernel.law]
        for step in range(1, self.counts.stop):
            following: list[set[int]] = [
                {0} if kernel.stationary and step == 1 else set() for _ in kernel.law
            ]
            for move in kernel.moves:
                products += len(reached[move.source]) * len(delays[move.law]) + 4
                if products > (MAX_PRODUCTS if kernel.span is not None else MAX_PRODUCTS / 50):
                    return math.inf, self.t
                for delay in delays[move.law]:
                    following[move.target].update(
                        [d + delay for d in reached[move.source] if d + delay <= horizon]
                    )
            reached = following
            if step in self.counts:
                latest = max(latest, max((d for state in reached for d in state if d < horizon), default=0))
        return products, self.time(horizon - latest)

    def expand(self, delays: dict[Law, Terms], scale: Callable[[Law, int], Any]) -> Iterator[Terms]:
        """The terms for each count, by state, where `scale` multiplies the weight of a law's delay."""
        kernel, horizon = self.kernel, self.horizon
        scaled = {law: [(d, w * scale(law, d)) for d, w in terms.items()] for law, terms in delays.items()}
        moves = [
            (move.source, move.target, delay, weight * move.probability)
            for move in kernel.moves
            for delay, weight in scaled[move.law]
            if not weight.is_zero()
        ]
        start = [arb(weight / (kernel.mean if kernel.stationary else 1)) for weight in kernel.law]
        states: list[Terms] = [{0: -weight if kernel.stationary else weight} for weight in start]
        for step in range(1, self.counts.stop):
            first = kernel.stationary and step == 1
            following: list[Terms] = [{0: weight} if first else {} for weight in start]
            for source, target, delay, weight in moves:
                sums, last = following[target], horizon - delay
                for reached, value in states[source].items():
                    if reached <= last:
                        reached += delay
                        sums[reached] = sums[reached] + value * weight if reached in sums else value * weight
            states = following
            if step in self.counts:
                yield _merged(states)

    def of_atoms(self) -> list[arb]:
        """What the paths that take no continuous gap add to the early tails, where a path is not inverted.

        On a lattice that is everything. Elsewhere it is the mass at t itself.
        """
        kernel, horizon = self.kernel, self.horizon
        expansions = self.expand(self.delays(), lambda law, _: int(law.span is not None))
        if kernel.stationary:
            return [sum((w * self.time(horizon - d) for d, w in x.items()), arb(0)) for x in expansions]
        if kernel.span is not None:
            return [sum(terms.values(), arb(0)) for terms in expansions]
        return [terms.get(horizon, arb(0)) for terms in expansions]


def _merged(states: list[Terms]) -> Terms:
    total = dict(states[0])
    for state in states[1:]:
        for delay, value in state.items():
            total[delay] = total[delay] + value if delay in total else value
    return total
