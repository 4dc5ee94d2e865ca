"""The algorithms of the infinite queue, as terms. Each takes a model without symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from derivations.core.accuracy import Run
from derivations.core.algorithms import Computed, Curve
from derivations.core.operations import zeros
from derivations.core.terms import Term
from numeric import refinement
from numeric.arithmetic import Arithmetic, Array
from numeric.errors import ConvergenceError
from numeric.estimate import Estimate
from numeric.inversion.quantile import solve_quantile
from numeric.mg1 import phase_type
from numeric.mg1.first_passage import FirstPassage
from numeric.mg1.levels import level_vectors
from numeric.mg1.service import Service
from numeric.mg1.workload import Inputs, Workload
from numeric.precision import MAX_DIGITS, held_digits

if TYPE_CHECKING:
    from derivations.models.map_g1.busy_period import StableQueue


def first_passage(queue: StableQueue) -> Term:
    method = "G by substitution and Newton's method"
    # The mean is an argument so that the working precision allows for its scale.
    solve = FirstPassage(queue._server)
    return Computed(
        lambda arithmetic, D0, D1, _: solve(arithmetic, D0, D1),
        *(queue.D0, queue.D1, queue.h),
        shape=queue.I.shape,
        method=method,
    )


class Levels:
    """The vectors of the levels above 0, for the row `start` of Ramaswami's recursion."""

    def __init__(self, queue: StableQueue, start: Term) -> None:
        self._service, self._arguments = queue._server, (queue.D0, queue.D1, queue.G().term, start)

    def at(self, n: Term, bottom: Term) -> Term:
        method = "Ramaswami's recursion"
        return Curve(self._run, n, bottom, *self._arguments, shape=bottom.shape, method=method)

    def _run(
        self, arithmetic: Arithmetic, points: Sequence[Any], bottom: Array, *values: Array
    ) -> list[Array]:
        levels = sorted({int(n) for n in points} - {0})
        found = level_vectors(arithmetic, self._service, levels, *values) if levels else []
        vectors = {0: bottom, **dict(zip(levels, found, strict=True))}
        return [vectors[int(n)] for n in points]


class Tail:
    """The mass of the workload above t times the columns `mass`, and its density times `density`."""

    def __init__(self, queue: StableQueue, mass: Term, density: Term | None = None) -> None:
        self._queue, self._shape = queue, (1, mass.shape[1])
        self._service: Service = queue._server
        self._ends = queue.idle, mass, zeros(*mass.shape) if density is None else density
        self._inputs = [queue.D0, queue.D1, *self._ends, queue.pi * mass]
        self._workload = Workload(self._service, self._to_digits)
        self._by_phases = phase_type.suits(self._service, queue.states)

    def at(self, t: Term) -> Term:
        if not self._by_phases:
            return Curve(self._in_general, t, shape=self._shape, rigorous=True, doubles=False)
        arguments = self._queue.D1, self._queue.K, *self._ends
        return Curve(self._in_phases, t, *arguments, shape=self._shape, method="phase-type ladder heights")

    def _in_phases(self, arithmetic: Arithmetic, times: Sequence[Any], *values: Array) -> list[Array]:
        return phase_type.tails(arithmetic, self._service, times, *values)

    def _in_general(self, arithmetic: Arithmetic, times: Sequence[Any]) -> Estimate:
        return self._workload.tails(times, _target(arithmetic))

    def _to_digits(self, digits: int) -> Inputs:
        run, failure = Run(self._inputs), None
        for working in refinement.ladder(digits + run.spread()):
            try:
                balls = run.enclose(working)
            except (ZeroDivisionError, ConvergenceError) as error:
                failure = error
                continue
            if min(map(held_digits, balls)) >= digits:
                cuts = np.cumsum([term.shape[0] * term.shape[1] for term in self._inputs])[:-1]
                parts = zip(np.split(balls, cuts), self._inputs, strict=True)
                return Inputs(*(part.reshape(term.shape) for part, term in parts))
        raise ConvergenceError(f"the idle vector was not found to the {digits} digits needed") from failure


class Quantile:
    """The quantiles of the law whose tail is the quantity `tail` of the model."""

    def __init__(self, queue: StableQueue, tail: str) -> None:
        self._tail, self._mean = getattr(queue, f"{tail}_ccdf"), getattr(queue, f"{tail}_mean")

    def at(self, level: Term) -> Term:
        return Curve(self._run, level, rigorous=True, doubles=False, method="the quantile's equation")

    def _run(self, arithmetic: Arithmetic, levels: Sequence[sympy.Expr]) -> list[Estimate]:
        def tail(points: list[sympy.Rational], digits: int) -> Estimate:
            estimate: Estimate = self._tail(points).estimate(min(digits, MAX_DIGITS))
            return estimate

        scale = self._mean().estimate(3).value
        return [solve_quantile(tail, level, scale, _target(arithmetic)) for level in levels]


def _target(arithmetic: Arithmetic) -> int:
    """The digits to ask of an algorithm that has guard digits of its own."""
    return min(arithmetic.digits - 7, MAX_DIGITS)
