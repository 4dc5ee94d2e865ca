"""Inversion at 30 digits, error estimate included, beside mpmath's fastest method.

Both sides get a transform that is already compiled. qderive's first call, which compiles the formula and
surveys its singularities, is timed by itself.
"""

import mpmath
import sympy
from sympy import Rational, exp

import numeric
from tests.benchmarks.timing import compare, seconds

s, z = sympy.symbols("s z")
LOAD = Rational(4, 5)


def waiting_tail(service):
    return (1 - (1 - LOAD) * s / (s - LOAD * (1 - service))) / s


TRANSFORMS = {
    "M/Gamma(1/2)/1 tail": waiting_tail((1 + 2 * s) ** Rational(-1, 2)),
    "rational": (8 * s**2 + 86 * s + 222) / (3 * s**3 + 45 * s**2 + 192 * s + 222),
    "M/D/1 tail": waiting_tail(exp(-s)),
}


def laplace(name, transform):
    function = sympy.lambdify(s, transform, "mpmath")
    times = [Rational(k, 10) for k in range(1, 101)]

    def peer(points, method):
        with mpmath.workdps(30):
            return [mpmath.invertlaplace(function, mpmath.mpf(t.p) / t.q, method=method) for t in points]

    def ours(points):
        assert numeric.invert_laplace(transform, points, 30).digits == 30

    point = times[24:25]
    print(f"{name}, first call: {seconds(lambda: ours(point), 1) * 1e3:.3g} ms")
    methods = ("talbot", "dehoog", "stehfest", "cohen")
    fastest, method = min((seconds(lambda m=m: peer(point, m), 10), m) for m in methods)
    compare(f"{name}, one point, {method}", seconds(lambda: ours(point), 30), fastest, 3)
    compare(f"{name}, 100 points", seconds(lambda: ours(times)), seconds(lambda: peer(times, method), 3), 15)


def series_division(count):
    """The M/D/1 queue length in mpmath, at the precision that leaves its last coefficient 30 digits."""
    with mpmath.workdps(230):
        load, below = mpmath.mpf(4) / 5, [mpmath.mpf(1)]
        term = -mpmath.exp(load)
        for n in range(1, count):
            below.append(term)
            term *= -load / n
        quotient = []
        for n in range(count):
            above = (1 - load) * {0: 1, 1: -1}.get(n, 0)
            quotient.append(above - mpmath.fdot(below[1 : n + 1], quotient[::-1]))
        return quotient


if __name__ == "__main__":
    for name, transform in TRANSFORMS.items():
        laplace(name, transform)
    pgf = (1 - LOAD) * (1 - z) / (1 - z * exp(LOAD * (1 - z)))
    ours = seconds(lambda: numeric.invert_pgf(pgf, range(1000), 30))
    compare("M/D/1 queue length, 1000 coefficients", ours, seconds(lambda: series_division(1000), 2), 20)
