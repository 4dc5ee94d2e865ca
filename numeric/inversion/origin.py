"""What a transform says of time 0, read from its values far out on the real axis."""

from __future__ import annotations

import math
from typing import Any

from flint import acb, arb

from numeric.errors import InputError
from numeric.inversion.transform import Transform, all_finite, size
from numeric.precision import log10, working_precision


def _far(transform: Transform, exponent: int) -> tuple[Any, list[Any]]:
    s = acb(arb(10) ** exponent).mid()
    return s, transform.evaluator()(s)


def _falls(near: Any, far: Any) -> bool:
    return bool(abs(far).upper() <= abs(near).lower() * 1e-6 or far.is_zero())


def _limit(near: Any, far: Any) -> Any:
    """The limit of what goes as a power of s, from two values a vast factor apart."""
    return arb(0) if _falls(near, far) else far.real + arb(0, 2 * abs(far - near).upper())


def atom_at_zero(transform: Transform, digits: int) -> list[Any]:
    """The limit of each entry as s grows. A transform that grows faster than any power is refused."""
    key = "atom", digits
    if key not in transform.kept:
        with working_precision(digits + 20):
            values = [transform.evaluator()(acb(2.0**power + 0.1)) for power in (5, 8, 20, 40)]
            logs = [log10(size(row)) if all_finite(row) else math.nan for row in values]
            if logs[3] > 1e3 + 2 * abs(logs[2]) or (logs[1] > 20 + 4 * abs(logs[0]) and math.isnan(logs[3])):
                cause = "it grows faster than any power of s, so it is no one-sided Laplace transform"
                raise InputError(f"transform: {cause}")
            # The second pair is for a callable that cannot leave the range of doubles.
            for exponents in ((20 * digits, 40 * digits), (40, 100)):
                near, far = (_far(transform, exponent)[1] for exponent in exponents)
                if all_finite(near + far):
                    break
            transform.kept[key] = list(map(_limit, near, far))
    result: list[Any] = transform.kept[key]
    return result


def initial_value(transform: Transform, digits: int) -> list[Any]:
    """f(0+), the limit of s (F(s) - F(infinity))."""
    with working_precision(12 * (digits + 20)):
        (s1, near), (s2, far), (_, end) = (_far(transform, k * (digits + 20)) for k in (4, 8, 64))
        atoms = [arb(0) if _falls(b, c) else c for b, c in zip(far, end, strict=True)]
        pairs = [(s1 * (a - atom), s2 * (b - atom)) for a, b, atom in zip(near, far, atoms, strict=True)]
        if any(abs(b) > 1.9 * abs(a) for a, b in pairs):
            raise InputError("t: the inverse is infinite at t = 0")
        return [_limit(a, b) for a, b in pairs]
