"""The coefficients of a formula, by arithmetic on power series."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, reduce
from operator import add, mul
from typing import Any

import flint
import numpy as np
import sympy
from flint import arb, arb_poly, arb_series, fmpq_poly

from numeric.balls import Balls
from numeric.errors import InputError, UnsupportedError
from numeric.inversion.rational import RationalFunction

NO_PGF = "transform: it is not analytic at z = 0, so it is no generating function"
_FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "atan", "erf", "erfc", "gamma")
_SPARE = 64  # terms that may be lost where the formula is 0/0 at z = 0


def coefficients(formula: sympy.Expr, z: sympy.Symbol, count: int) -> list[Any]:
    """The first coefficients as balls, at the current precision."""
    balls = Balls(math.ceil(flint.ctx.prec / 3))
    for spare in (0, _SPARE):
        length = flint.ctx.cap = count + spare

        @cache
        def expand(part: sympy.Expr, length: int = length) -> Any:
            if not part.has(z):
                if not isinstance(value := balls.convert(part), arb):
                    raise UnsupportedError("a constant is not real")
                return arb_series([value], prec=length)
            if part == z:
                return arb_series([0, 1], prec=length)
            if part.is_Add:
                return reduce(add, map(expand, part.args))
            if part.is_Mul or (part.is_Pow and part.exp.is_Integer and part.exp < 0):
                factors = [
                    (f, f.is_Pow and f.exp.is_Integer and f.exp < 0) for f in sympy.Mul.make_args(part)
                ]
                above = reduce(mul, (expand(f) for f, below in factors if not below), expand(sympy.S.One))
                return reduce(_divide, (expand(1 / f) for f, below in factors if below), above)
            if part.is_Pow and part.exp.is_Integer:
                return _power(expand(part.base), int(part.exp))
            if part.is_Pow:
                return (expand(part.exp) * _regular(expand(part.base)).log()).exp()
            if isinstance(part, sympy.sinh | sympy.cosh | sympy.tanh):
                return expand(part.rewrite(sympy.exp))
            if (name := type(part).__name__) in _FUNCTIONS:
                inner = expand(part.args[0])
                return getattr(_regular(inner) if name == "log" else inner, name)()
            raise UnsupportedError(f"{name} has no power series here")

        series = expand(formula)
        if series.prec >= count:
            values = series.coeffs()[:count]
            return values + [arb(0)] * (count - len(values))
    raise UnsupportedError("too many terms cancel at z = 0")


def _power(base: Any, exponent: int) -> Any:
    result = base
    for bit in bin(exponent)[3:]:
        result = result * result * base if bit == "1" else result * result
    return result


def _regular(series: Any) -> Any:
    if not series[0] > 0:
        raise UnsupportedError("a root or a logarithm is taken at 0, or on its cut")
    return series


def _divide(above: Any, below: Any) -> Any:
    # Coefficients below the precision count only as radii: their spread would slow the division threefold.
    values = below.coeffs()
    floor = abs(next((x for x in values if x != 0), arb(0))).lower() * arb(2) ** -(flint.ctx.prec + 10)
    below = arb_series([arb(0, abs(x).upper()) if abs(x) < floor else x for x in values], prec=below.prec)
    try:
        return above / below
    except (ValueError, ZeroDivisionError) as error:
        raise UnsupportedError("the quotient is singular at z = 0 as it is written") from error


def support(formula: sympy.Expr, z: sympy.Symbol, count: int) -> np.ndarray:
    """Which coefficients the form of the formula allows to be other than 0."""

    def sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        size = 2 ** (2 * count).bit_length()
        return np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size), size)[:count] > 0.5

    @cache
    def allowed(part: sympy.Expr) -> np.ndarray:
        if not part.has(z) or part == z:
            return np.arange(count) == int(part == z)
        if part.is_Add or part.is_Mul:
            combine: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.logical_or if part.is_Add else sums
            return reduce(combine, map(allowed, part.args))
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            result = base = allowed(part.base)
            for bit in bin(int(part.exp))[3:]:
                result = sums(sums(result, result), base) if bit == "1" else sums(result, result)
            return result
        # An analytic function of a series has only sums of its exponents.
        inner = part.base if part.is_Pow else part.args[0]
        if (part.is_Pow or isinstance(part, sympy.log)) and inner.subs(z, 0).is_zero is not False:
            raise UnsupportedError("it is singular at z = 0 as it is written")
        closure = reduce(np.logical_or, map(allowed, part.args), np.arange(count) == 0)
        for _ in range(count.bit_length()):
            closure = sums(closure, closure)
        return closure

    try:
        return allowed(formula)
    except UnsupportedError:
        return np.ones(count, dtype=bool)


def rational_coefficient(function: RationalFunction, index: int, exactly: bool) -> Any:
    """One coefficient in about log(index) steps, by the halving of Bostan and Mori."""
    if function.below[0] == 0:
        raise InputError(NO_PGF)
    polynomial = fmpq_poly if exactly else arb_poly
    above, below = (
        polynomial(function.above / function.below[0]),
        polynomial(function.below / function.below[0]),
    )
    while index:
        mirror = polynomial([-c if k % 2 else c for k, c in enumerate(below.coeffs()[: index + 1])])
        above = polynomial((above * mirror).coeffs()[index % 2 : index + 1 : 2])
        below = polynomial((below * mirror).coeffs()[: index + 1 : 2])
        index //= 2
    return arb(above[0])
