"""Inversion of generating functions."""

from __future__ import annotations

import contextlib
from typing import Any

import sympy
from flint import arb

from numeric.errors import InputError, LimitError, UnsupportedError
from numeric.estimate import Estimate
from numeric.inversion import series
from numeric.inversion.fourier import by_fourier
from numeric.inversion.rational import RationalFunction
from numeric.inversion.requests import Findings, as_list, conclude, exact, refine, warn_if_short
from numeric.inversion.transform import Transform, as_transform
from numeric.precision import log10, require_digits, working_precision

MAX_INDEX = 1_000_000
METHODS = ("auto", "series", "fft")
_SERIES_WORK = 40_000_000  # terms times digits, past which a power series gives way to the Fourier transform
_PILOT = 96
_FEW = 8  # indices of a rational function that are found one by one
_EXACT_INDEX = 20_000


def invert_pgf(P: Any, n: Any, digits: int = 30, *, method: str = "auto", radius: Any = None) -> Estimate:
    """The coefficient of z^n in P, for an index n or for each of a sequence of them.

    P is a SymPy expression or matrix in one symbol, or a callable on mpmath numbers that gives a
    number or a nested list. Where `digits` are out of reach, the result has the count really held,
    and an AccuracyWarning says why. `method` is "auto", "series" or "fft". `radius` is the radius of
    convergence, if it is known, which saves the search for it.
    """
    return warn_if_short(pgf_estimate(P, n, digits, method=method, radius=radius), digits)


def pgf_estimate(P: Any, n: Any, digits: int, *, method: str = "auto", radius: Any = None) -> Estimate:
    """As `invert_pgf`, but without issuing a warning."""
    digits, (points, shape) = require_digits(digits), as_list("n", n)
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    indices = [point if type(point) is int else _index(point) for point in points]
    if min(indices) < 0:
        raise InputError(f"n: {min(indices)} is negative")
    if max(indices) > MAX_INDEX:
        raise LimitError(f"n: {max(indices)} is past the limit of {MAX_INDEX}")
    transform, findings = as_transform(P, "z"), Findings()
    with working_precision(digits + 20):
        rows = None
        if transform.entries and method != "fft":
            with contextlib.suppress(UnsupportedError):
                columns = [
                    _by_series(transform, entry, indices, digits, findings) for entry in transform.entries
                ]
                rows = [list(row) for row in zip(*columns, strict=True)]
                findings.methods["power series"] = None
        if rows is None and method == "series":
            raise InputError("method: this transform cannot be expanded as a power series")
        if rows is None:
            bound = None if radius is None else arb(exact("radius", radius, digits)).lower()
            if bound is not None and not bound > 0:
                raise InputError("radius: it has to be above 0")
            findings = Findings()

            def solve(chosen: list[int], working: int) -> list[list[Any]]:
                return by_fourier(transform, [indices[i] for i in chosen], working, findings, bound)

            rows = refine(solve, len(indices), digits, findings, 3 * digits + 60)
        return conclude(rows, shape + transform.shape, digits, findings)


def _index(point: Any) -> int:
    value = exact("n", point, 30)
    if value.q != 1:
        raise InputError(f"n: {point} is not a whole number")
    return int(value.p)


def _by_series(
    transform: Transform, formula: sympy.Expr, indices: list[int], digits: int, findings: Findings
) -> list[Any]:
    z, count = transform.variable, max(indices) + 1
    rational = None
    with contextlib.suppress(UnsupportedError):
        rational = RationalFunction.read(formula, z)
        if rational.below[0] == 0:
            raise InputError(series.NO_PGF)
    one_by_one = rational is not None and len(indices) <= _FEW
    extra = 10 if one_by_one else _expected_loss(formula, z, count, digits)

    def solve(chosen: list[int], working: int) -> list[list[Any]]:
        wanted = [indices[i] for i in chosen]
        with working_precision(working + extra):
            if rational and len(wanted) <= _FEW:
                values = [series.rational_coefficient(rational, index, exactly=False) for index in wanted]
            elif (working + extra) * max(wanted) > _SERIES_WORK:
                raise UnsupportedError("the series would need too high a precision")
            else:
                table = series.coefficients(formula, z, max(wanted) + 1)
                values = [table[index] for index in wanted]
            unclear = [k for k, value in enumerate(values) if value.contains(0) and not value.is_zero()]
            allowed = series.support(formula, z, max(wanted) + 1 if unclear else 1)
            for k in unclear:
                if not allowed[wanted[k]]:
                    values[k] = arb(0)
                elif (
                    rational and working > digits and wanted[k] <= _EXACT_INDEX and len(unclear) <= 100 * _FEW
                ):
                    values[k] = series.rational_coefficient(rational, wanted[k], exactly=True)
        if not all(value.is_finite() for value in values) and working > 4 * digits + 100:
            raise UnsupportedError("the series is not finite")
        return [[value] for value in values]

    return [row[0] for row in refine(solve, len(indices), digits, findings, 4 * (digits + extra) + 2000)]


def _expected_loss(formula: sympy.Expr, z: sympy.Symbol, count: int, digits: int) -> int:
    """Division loses digits at a steady rate, so a short pilot tells how many the whole series will lose."""
    if count <= 2 * _PILOT:
        return 10 + count // 4
    working = digits + _PILOT
    with working_precision(working):
        pilot = [
            x for x in series.coefficients(formula, z, _PILOT)[-16:] if not x.contains(0) and x.rad() > 0
        ]
        loss = max((working + log10(x.rad() / x) for x in pilot), default=0)
    return 12 + int(max(loss - 2, 0) * count / _PILOT * 1.05)
