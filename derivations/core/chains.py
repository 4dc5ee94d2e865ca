"""Finite Markov chains at matrix level, with symbolic or numeric entries."""

from __future__ import annotations

from derivations.core.algorithms import Computed
from derivations.core.errors import ShapeError
from derivations.core.exact import EXACT
from derivations.core.operations import identity, ones
from derivations.core.terms import Named, Term, describe
from numeric.arithmetic import Arithmetic, Array
from numeric.markov import stationary_vector


def stationary(
    name: str, matrix: Term, why: str, *, discrete: bool = False, ones_name: str = r"\boldsymbol{e}"
) -> Term:
    """The stationary row vector of a generator, or if `discrete` of a transition matrix."""
    size = matrix.shape[0]
    law = Computed(stationary_vector, matrix, shape=(1, size), exact=True, rigorous=True)
    column = ones(size, ones_name)
    return Named(
        name, law, why, satisfies=lambda row: [(row * matrix, row if discrete else 0), (row * column, 1)]
    )


def group_inverse(singular: Term, law: Term, column: Term) -> Term:
    """M^# for a matrix such as Q or I - P, whose null vectors are `column` and the stationary `law`."""
    projector = column * law
    return (singular + projector) ** -1 - projector


def any_group_inverse(matrix: Term) -> Term:
    """M^# for a matrix that is invertible, or whose rows sum to 0 with a simple eigenvalue 0."""
    size = matrix.shape[0]
    if matrix.shape != (size, size):
        raise ShapeError(f"{describe(matrix.shape)} has no group inverse")

    def invert(arithmetic: Arithmetic, values: Array) -> Array:
        sums = values.sum(axis=1)
        if arithmetic is EXACT:
            singular = not arithmetic.nonzero(sums).any()
        else:
            singular = arithmetic.norm(sums) ** 2 <= arithmetic.eps * (1 + arithmetic.norm(values)) ** 2
        if not singular:
            return arithmetic.inverse(values)
        filled = arithmetic.ones(size, size)
        projector = arithmetic.dot(filled, arithmetic.inverse(values + filled))
        return arithmetic.inverse(values + projector) - projector

    return Computed(invert, matrix, shape=matrix.shape, latex=r"(#)^{\#}", exact=True, doubles=False)


def resolvent(s: Term, generator: Term) -> Term:
    """(sI - Q)^-1, the Laplace transform of exp(Qt)."""
    return (s * identity(generator.shape[0]) - generator) ** -1
