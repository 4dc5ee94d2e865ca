"""Transforms with delays exp(-sd), expanded in the delay.

F(s) is a sum of terms F_d(s) exp(-sd), of which only those with d <= t count at time t. Each F_d is
free of delays, so kinks and jumps cost no digits. At a jump the value is the one from the right.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from flint import fmpq

from numeric.errors import InputError, UnsupportedError
from numeric.inversion.rational import RationalFunction

MAX_TERMS = 1500
_MAX_PRODUCT = 200_000
_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth)

Delayed = dict[Any, Any]  # delay -> coefficient
Quotient = tuple[Delayed, Delayed]


def may_have_delays(expression: sympy.Expr) -> bool:
    return bool(expression.has(sympy.exp, *_HYPERBOLIC))


class Expansion:
    """The terms of one transform, made as far as they are needed.

    Coefficients are RationalFunctions if `rational`, and SymPy expressions otherwise.
    """

    def __init__(self, expression: sympy.Expr, variable: sympy.Symbol, rational: bool) -> None:
        self.variable, self.rational = variable, rational
        self._read: Callable[[sympy.Expr], Any] = (
            (lambda part: RationalFunction.read(part, variable)) if rational else (lambda part: part)
        )
        self._one = self._read(sympy.S.One)
        linear = (f for f in expression.atoms(*_HYPERBOLIC) if self._delay(f.args[0]) is not None)
        above, below = self._quotient(expression.xreplace({f: f.rewrite(sympy.exp) for f in linear}))
        if not below:
            raise InputError("transform: it divides by zero")
        lead = min(below)
        scale = below[lead] ** -1
        self._feedback = {d - lead: -(c * scale) for d, c in below.items() if d != lead}
        self._pending = {d - lead: c * scale for d, c in above.items()}
        self._queue = sorted(self._pending)
        if self._queue and self._queue[0] < 0:
            raise InputError(
                f"transform: it grows like exp({-self._queue[0]} s), which stands for something before "
                "time 0, so it is no one-sided Laplace transform"
            )
        self.has_delays = bool(self._feedback) or any(delay != 0 for delay in self._pending)
        self._terms: list[tuple[Any, Any]] = []

    def up_to(self, time: Any) -> list[tuple[Any, Any]]:
        """The delays up to `time`, each with its coefficient, by long division."""
        limit = MAX_TERMS if self.rational else MAX_TERMS // 50
        if self._feedback and time > limit * min(self._feedback):
            raise UnsupportedError("there are too many delays to expand")
        while self._queue and self._queue[0] <= time:
            if len(self._terms) >= limit:
                raise UnsupportedError("there are too many delays to expand")
            # Nothing is changed before the slow part is done, so that Ctrl-C leaves the expansion whole.
            delay = self._queue[0]
            coefficient = self._pending[delay]
            updates = {} if coefficient.is_zero else _times({delay: coefficient}, self._feedback)
            updates = {d: self._pending[d] + c if d in self._pending else c for d, c in updates.items()}
            queue = [*self._queue[1:], *(d for d in updates if d not in self._pending)]
            heapq.heapify(queue)
            terms = self._terms if coefficient.is_zero else [*self._terms, (delay, coefficient)]
            self._queue, self._pending, self._terms = queue, self._pending | updates, terms
        return [term for term in self._terms if term[0] <= time]

    def _delay(self, exponent: sympy.Expr) -> Any:
        """The d of an exponent c - d s, or None if it has another form."""
        slope = exponent.diff(self.variable)
        return -fmpq(int(slope.p), int(slope.q)) if slope.is_Rational and slope != 0 else None

    def _quotient(self, part: sympy.Expr) -> Quotient:
        unit = {fmpq(0): self._one}
        if isinstance(part, sympy.exp) and (delay := self._delay(part.exp)) is not None:
            return {delay: self._read(sympy.exp(part.exp.subs(self.variable, 0)))}, unit
        if not any(self._delay(f.exp) is not None for f in part.atoms(sympy.exp)):
            return _plus({}, {fmpq(0): self._read(part)}), unit
        if part.is_Add or part.is_Mul:
            return reduce(_add if part.is_Add else _multiply, map(self._quotient, part.args))
        if part.is_Pow and part.exp.is_Integer and abs(part.exp) <= MAX_TERMS:
            above, below = reduce(_multiply, [self._quotient(part.base)] * abs(int(part.exp)))
            return (above, below) if part.exp > 0 else (below, above)
        raise UnsupportedError("a delay stands inside another function")


def _plus(left: Delayed, right: Delayed) -> Delayed:
    total = left | {d: left[d] + c if d in left else c for d, c in right.items()}
    return {d: c for d, c in total.items() if not c.is_zero}


def _times(left: Delayed, right: Delayed) -> Delayed:
    if len(left) * len(right) > _MAX_PRODUCT:
        raise UnsupportedError("there are too many delays to expand")
    return reduce(_plus, ({a + b: x * y for b, y in right.items()} for a, x in left.items()), {})


def _add(left: Quotient, right: Quotient) -> Quotient:
    (a, b), (c, d) = left, right
    return (_plus(a, c), b) if b == d else (_plus(_times(a, d), _times(c, b)), _times(b, d))


def _multiply(left: Quotient, right: Quotient) -> Quotient:
    return _times(left[0], right[0]), _times(left[1], right[1])
