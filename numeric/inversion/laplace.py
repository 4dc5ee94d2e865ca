"""Laplace inversion, by a method chosen from the structure of the transform."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import acb, arb, fmpq

from numeric.errors import InputError, UnsupportedError
from numeric.estimate import Estimate
from numeric.inversion import general
from numeric.inversion.delays import Expansion, may_have_delays
from numeric.inversion.origin import atom_at_zero
from numeric.inversion.rational import Modes, superpose
from numeric.inversion.requests import Findings, as_list, conclude, exact, refine, warn_if_short
from numeric.inversion.transform import Transform, as_transform
from numeric.precision import require_digits, to_ball, to_mpmath, widen, working_precision

MPMATH_METHODS = ("talbot", "dehoog", "stehfest", "cohen")
_RESIDUE_DIGITS = 20_000  # the highest working precision for sums of residues, which are cheap
_GENERAL_DIGITS = 350  # the most digits that a general transform is given beyond the target


def invert_laplace(F: Any, t: Any, digits: int = 30, *, method: str = "auto", decay: Any = None) -> Estimate:
    """The function whose Laplace transform is F, at a time t >= 0 or at each of a sequence of times.

    F is a SymPy expression or matrix in one symbol, or a callable on mpmath numbers that gives a
    number or a nested list. At a jump, the value is the one from the right. Point masses are not part
    of the value: they are in `atoms`. Where `digits` are out of reach, the result has the count
    really held, and an AccuracyWarning says why.

    `method` may name one of mpmath's: "talbot", "dehoog", "stehfest" or "cohen". Its value is then
    credited with the digits that it shares with the automatic method. `decay` is a promise that no
    singularity lies right of -decay, which saves the search for one.
    """
    return warn_if_short(laplace_estimate(F, t, digits, method=method, decay=decay), digits)


def laplace_estimate(F: Any, t: Any, digits: int, *, method: str = "auto", decay: Any = None) -> Estimate:
    """As `invert_laplace`, but without issuing a warning."""
    digits, (points, shape) = require_digits(digits), as_list("t", t)
    method = str(method).lower().replace(" ", "").replace("-", "").replace("_", "")
    if method not in ("auto", *MPMATH_METHODS):
        raise InputError(f"method: {method!r} is not one of auto, {', '.join(MPMATH_METHODS)}")
    times = [exact("t", point, 2 * digits + 60) for point in points]
    if (earliest := min(times)) < 0:
        raise InputError(f"t: {earliest} is negative, and a one-sided transform says nothing before time 0")
    irrational = any(isinstance(point, sympy.Expr) and not point.is_Number for point in points)

    transform, findings = as_transform(F, "s"), Findings()
    with working_precision(digits + 20):
        rate = None if decay is None else arb(exact("decay", decay, digits))
        plan = _Plan(transform, max(times), digits, rate)

        def solve(indices: list[int], working: int) -> list[list[Any]]:
            chosen = [exact("t", points[i], 2 * working + 60) if irrational else times[i] for i in indices]
            return plan.solve(chosen, working, findings)

        rows = refine(solve, len(times), digits, findings, digits + plan.headroom)
        if method != "auto":
            rows, findings = _by_mpmath(transform, times, digits, method, rows, findings)
        estimate = conclude(rows, shape + transform.shape, digits, findings)
        return replace(estimate, atoms=atoms) if (atoms := plan.atoms()) else estimate


class _Plan:
    """Each entry as a list of delayed terms, or else the whole transform as one of no known structure."""

    def __init__(self, transform: Transform, horizon: Any, digits: int, decay: Any) -> None:
        self.transform, self.digits, self.decay = transform, digits, decay
        self.terms: list[list[tuple[Any, Modes | Transform]]] | None = None
        if expansions := _expansions(transform):
            with contextlib.suppress(UnsupportedError):
                self.terms = [
                    [
                        (delay, _inverse(transform, (index, delay), part))
                        for delay, part in expansion.up_to(horizon)
                    ]
                    for index, expansion in enumerate(expansions)
                ]
            self.delayed = any(expansion.has_delays for expansion in expansions)
        if self.terms is None:
            atom_at_zero(transform, digits)
        by_residues = self.terms is not None and all(
            isinstance(p, Modes) for terms in self.terms for _, p in terms
        )
        self.headroom = _RESIDUE_DIGITS if by_residues else _GENERAL_DIGITS

    def solve(self, times: list[Any], working: int, findings: Findings) -> list[list[Any]]:
        if self.terms is None:
            return general.invert(self.transform, times, working, findings, self.decay)
        if self.delayed:
            findings.methods["expansion in the delay"] = None
        columns = []
        with working_precision(working + 10):
            for terms in self.terms:
                modes = [(delay, part) for delay, part in terms if isinstance(part, Modes)]
                column = [superpose((part, t - delay) for delay, part in modes if delay <= t) for t in times]
                if modes or not terms:
                    findings.methods["roots and residues"] = None
                for delay, part in terms:
                    if isinstance(part, Transform) and (
                        live := [i for i, t in enumerate(times) if delay <= t]
                    ):
                        rows = general.invert(part, [times[i] - delay for i in live], working, findings)
                        for index, (value,) in zip(live, rows, strict=True):
                            column[index] += value
                columns.append(column)
        return [list(row) for row in zip(*columns, strict=True)]

    def atoms(self) -> tuple[tuple[Any, Any], ...]:
        """The point masses up to the last time asked for; of a general transform, only one at 0 is seen."""
        count = int(np.prod(self.transform.shape, dtype=int)) if self.transform.shape else 1
        masses: dict[Any, list[Any]] = {}
        if self.terms is None:
            masses[fmpq(0)] = atom_at_zero(self.transform, self.digits)
        for index, terms in enumerate(self.terms or ()):
            for delay, part in terms:
                mass = arb(part.atom) if isinstance(part, Modes) else atom_at_zero(part, self.digits)[0]
                if not mass.is_zero():
                    masses.setdefault(delay, [arb(0)] * count)[index] = mass
        return tuple(
            (to_mpmath(arb(delay)), np.reshape([to_mpmath(x) for x in row], self.transform.shape).tolist())
            for delay, row in sorted(masses.items(), key=lambda pair: pair[0])
            if any(x.is_finite() and not x.contains(0) for x in row)
        )


def _expansions(transform: Transform) -> list[Expansion] | None:
    """The entries expanded in their delays, if that is of any use."""
    if "expansions" not in transform.kept:
        found = None
        for rational in (True, False) if transform.entries else ():
            if not rational and not any(map(may_have_delays, transform.entries or ())):
                break
            with contextlib.suppress(UnsupportedError):
                expansions = [
                    Expansion(entry, transform.variable, rational) for entry in transform.entries or ()
                ]
                if rational or any(expansion.has_delays for expansion in expansions):
                    found = expansions
                    break
        transform.kept["expansions"] = found
    result: list[Expansion] | None = transform.kept["expansions"]
    return result


def _inverse(transform: Transform, key: tuple[int, Any], coefficient: Any) -> Modes | Transform:
    if key not in transform.kept:
        transform.kept[key] = (
            as_transform(coefficient, "s") if isinstance(coefficient, sympy.Expr) else Modes(coefficient)
        )
    result: Modes | Transform = transform.kept[key]
    return result


def _by_mpmath(
    transform: Transform, times: list[Any], digits: int, method: str, ours: list[list[Any]], found: Findings
) -> tuple[list[list[Any]], Findings]:
    if min(times) == 0:
        raise InputError(f"t: mpmath's {method} cannot invert at t = 0")

    def invert(time: Any, entry: int) -> Any:
        def value(s: Any) -> Any:
            with working_precision(mpmath.mp.dps):
                ball = transform.evaluator()(acb(to_ball(s)))[entry]
            return to_mpmath(ball if isinstance(s, mpmath.mpc) else ball.real)

        with working_precision(digits + 5):
            try:
                return to_ball(mpmath.re(mpmath.invertlaplace(value, to_mpmath(arb(time)), method=method)))
            except ZeroDivisionError:
                return arb("nan")

    rows = [
        [widen(theirs := invert(time, entry), theirs - ball) for entry, ball in enumerate(row)]
        for time, row in zip(times, ours, strict=True)
    ]
    reason = f"mpmath's {method} agrees no further with the automatic method"
    return rows, Findings({f"mpmath's {method}": None}, found.limits | {reason: None})
