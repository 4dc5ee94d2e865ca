"""Sums of residues of rational functions: the one route to every symbolic inverse.

An inverse Laplace transform, a coefficient of a pgf and a function of a matrix are each the sum of
the residues of f(x) R(x), for a rational R and an analytic f.
"""

from __future__ import annotations

import math

import sympy
from flint import fmpq

from derivations.core import ratio
from derivations.core.errors import NoClosedFormError
from derivations.core.exact import EXACT, Taylor
from derivations.core.ratio import Polynomial, Ratio, Scalar


def coefficients(value: Scalar, x: sympy.Symbol) -> tuple[list[Scalar], list[Scalar]]:
    """The numerator and denominator of a function rational in x, each from degree 0 upwards."""
    if isinstance(value, Ratio) and any(atom != x and atom.has(x) for atom in value.atoms()):
        raise NoClosedFormError("the transform is not rational, so its inverse has no closed form")
    if not isinstance(value, Ratio) or x not in value.atoms():
        return [value], [fmpq(1)]
    return _ascending(value.numerator, x), _ascending(value.denominator, x)


def residue_sum(value: Scalar, x: sympy.Symbol, taylor: Taylor) -> Scalar:
    """The sum, over the poles of `value` in x, of the residues of f(x) times `value`."""
    above, below = coefficients(value, x)
    total = fmpq(0)
    if len(below) == 1:
        return total
    for factor, multiplicity in value.denominator.factor()[1]:
        polynomial = _ascending(factor, x)
        roots = _roots(polynomial)
        if roots is None:
            total += _over_roots(polynomial, int(multiplicity), above, below, taylor)
            continue
        for root in roots:
            order = int(multiplicity)
            laurent = divide_series(_shift(above, root, order), _shift(below, root, 2 * order)[order:], order)
            total += sum(laurent[order - 1 - k] * taylor(root, k) for k in range(order))
    return total


def divide_series(above: list[Scalar], below: list[Scalar], length: int) -> list[Scalar]:
    quotient: list[Scalar] = []
    for n in range(length):
        known = sum(below[j] * quotient[n - j] for j in range(1, min(n + 1, len(below))))
        quotient.append(((above[n] if n < len(above) else 0) - known) / below[0])
    return quotient


def _ascending(polynomial: Polynomial, x: sympy.Symbol) -> list[Scalar]:
    parts = ratio.by_degree(polynomial, ratio.atoms_of(polynomial).index(x))
    return [ratio.from_polynomial(parts[n]) if n in parts else fmpq(0) for n in range(max(parts) + 1)]


def _shift(polynomial: list[Scalar], point: Scalar, length: int) -> list[Scalar]:
    """The first Taylor coefficients of a polynomial at a point, by synthetic division."""
    rest, shifted = polynomial[::-1], []
    for _ in range(length):
        for index in range(1, len(rest)):
            rest[index] = rest[index] + rest[index - 1] * point
        shifted.append(rest.pop() if rest else fmpq(0))
    return shifted


def _roots(polynomial: list[Scalar]) -> list[Scalar] | None:
    """The roots of an irreducible polynomial, where real radicals give them."""
    if len(polynomial) <= 2:
        return [-polynomial[0] / polynomial[1]] if len(polynomial) == 2 else []
    if len(polynomial) > 3:
        return None
    c, b, a = polynomial
    discriminant, outside = b * b - 4 * a * c, fmpq(1)
    if isinstance(discriminant, Ratio):
        # Both signs of the root are taken, so square factors can leave it whatever their own sign.
        for factor, multiplicity in discriminant.numerator.factor()[1]:
            outside *= ratio.from_polynomial(factor) ** (int(multiplicity) // 2)
        discriminant /= outside * outside
    if not isinstance(discriminant, Ratio) and discriminant < 0:
        return None
    root = outside * EXACT.power(discriminant, fmpq(1, 2))
    return [(-b + root) / (2 * a), (-b - root) / (2 * a)]


def _over_roots(
    polynomial: list[Scalar], multiplicity: int, above: list[Scalar], below: list[Scalar], taylor: Taylor
) -> Scalar:
    """The residues at the roots of a polynomial, left as an exact sum over those roots."""
    r = sympy.Symbol("r") if not _mentions([*above, *below], "r") else sympy.Dummy("r")
    root = ratio.atom(r)
    shifted = _shift(below, root, 2 * multiplicity)[multiplicity:]
    laurent = divide_series(_shift(above, root, multiplicity), shifted, multiplicity)
    residue = sympy.Add(
        *(
            sympy.factor(ratio.to_sympy(laurent[multiplicity - 1 - k])) * _one_term(taylor(root, k))
            for k in range(multiplicity)
        )
    )
    equation = ratio.to_sympy(sum(coefficient * root**n for n, coefficient in enumerate(polynomial)))
    return EXACT.convert(sympy.RootSum(equation, sympy.Lambda(r, residue), r, auto=False))


def _one_term(value: Scalar) -> sympy.Expr:
    return sympy.powsimp(ratio.to_sympy(value), combine="exp")


def _mentions(values: list[Scalar], name: str) -> bool:
    return any(atom.has(sympy.Symbol(name)) for v in values if isinstance(v, Ratio) for atom in v.atoms())


def inverse_laplace(transform: Scalar, s: sympy.Symbol, t: Scalar) -> Scalar:
    """The function of t > 0 whose Laplace transform is rational in s. Atoms at 0 are left out."""
    return residue_sum(transform, s, lambda x, k: EXACT.function("exp", x * t) * t**k / math.factorial(k))


def pgf_coefficient(pgf: Scalar, z: sympy.Symbol, n: Scalar) -> Scalar:
    """The coefficient of z^n in a rational function, for a whole or a symbolic n."""
    above, below = coefficients(pgf, z)
    if not isinstance(n, Ratio):
        return divide_series(above, below, int(n) + 1)[-1]
    polynomial_part = divide_series(above[::-1], below[::-1], len(above) - len(below) + 1)[::-1]
    total = sum(c * EXACT.function("KroneckerDelta", n, fmpq(k)) for k, c in enumerate(polynomial_part))

    def taylor(x: Scalar, order: int) -> Scalar:
        binomial = math.prod(((-n - 1 - j) / (j + 1) for j in range(order)), start=fmpq(1))
        return binomial * EXACT.power(1 / x, n + 1 + order)

    return total - residue_sum(pgf, z, taylor)
