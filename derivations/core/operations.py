"""Functions of terms: the elementary ones, and the pieces of matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from derivations.core.algorithms import Computed
from derivations.core.errors import ModelError, NoClosedFormError, ShapeError
from derivations.core.evaluation import Evaluation
from derivations.core.exact import EXACT
from derivations.core.terms import SCALAR, Blocks, Given, Named, Shape, Term, as_term, describe
from numeric.arithmetic import Arithmetic, Array
from numeric.errors import UnsupportedError

_JUMPS = ("floor", "ceiling", "KroneckerDelta")


class Function(Term):
    """A scalar function under its SymPy name. `exp` also takes a square matrix."""

    def __init__(self, name: str, *arguments: Any) -> None:
        super().__init__(*map(as_term, arguments))
        self.name = name
        self.rational = self.rational and name in (*_JUMPS, "Min", "Max", "Abs")

    def _shape(self) -> Shape:
        for part in self.parts:
            rows, columns = part.shape
            if not part.is_scalar and (self.name != "exp" or rows != columns):
                raise ShapeError(f"{self.name} cannot be applied to {describe(part.shape)}")
        return self.parts[0].shape

    def compute(self, evaluation: Evaluation) -> Any:
        if self.name in _JUMPS and self.rational and not evaluation.is_exact:
            # At a jump, a ball around the argument would straddle two values.
            return evaluation.scalar(evaluation.exact(self))
        values = [evaluation.value(part) for part in self.parts]
        if not self.is_scalar:
            return evaluation.arithmetic.expm(values[0])
        return evaluation.arithmetic.function(self.name, *(value[0, 0] for value in values))


class Entry(Term):
    """An entry of a matrix, or with one index of a vector or a diagonal. Indices count from 1."""

    def __init__(self, matrix: Term, *indices: Any) -> None:
        super().__init__(matrix, *map(as_term, indices))

    def _shape(self) -> Shape:
        shapes = [part.shape for part in self.parts]
        if any(shape != SCALAR for shape in shapes[1:]):
            raise ShapeError("an index has to be a scalar")
        return SCALAR

    def compute(self, evaluation: Evaluation) -> Any:
        matrix = evaluation.value(self.parts[0])
        indices = [whole(evaluation, part) for part in self.parts[1:]]
        if len(indices) == 1:
            matrix = matrix.ravel() if 1 in matrix.shape else matrix.diagonal()
        if not all(1 <= index <= size for index, size in zip(indices, matrix.shape, strict=True)):
            raise ModelError("index", f"{describe(self.parts[0].shape)} has no entry {tuple(indices)}")
        return matrix[tuple(index - 1 for index in indices)]


def whole(evaluation: Evaluation, term: Term) -> int:
    """The value of a term that has to be a whole number, such as an index or a limit of a sum."""
    value = evaluation.exact(term)
    if value.free_symbols:
        raise NoClosedFormError(f"there is no closed form for every {value}; give it a value")
    if not value.is_Integer:
        raise ModelError("index", f"{value} is not a whole number")
    return int(value)


def exp(term: Any) -> Term:
    return Function("exp", term)


def log(term: Any) -> Term:
    return Function("log", term)


def sqrt(term: Any) -> Term:
    return as_term(term) ** sympy.S.Half


def factorial(term: Any) -> Term:
    return Function("factorial", term)


def identity(size: int) -> Term:
    return Named(r"\boldsymbol{I}", _constant(lambda arithmetic: arithmetic.eye(size), (size, size)))


def ones(size: int, name: str = r"\boldsymbol{e}") -> Term:
    """The column of ones."""
    return Named(name, _constant(lambda arithmetic: arithmetic.ones(size, 1), (size, 1)))


def zeros(rows: int, columns: int) -> Term:
    return Named(
        r"\boldsymbol{0}", _constant(lambda arithmetic: arithmetic.zeros(rows, columns), (rows, columns))
    )


def _constant(build: Callable[[Arithmetic], Array], shape: Shape) -> Term:
    return Computed(build, shape=shape, exact=True, rigorous=True)


def unit_like(term: Term) -> Term:
    """1 for a scalar and I for a matrix, so that one formula serves both."""
    return Given(1) if term.is_scalar else identity(term.shape[0])


def diagonal(vector: Term) -> Term:
    size = max(vector.shape)

    def spread(arithmetic: Arithmetic, values: Array) -> Array:
        matrix = arithmetic.zeros(size, size)
        np.fill_diagonal(matrix, values.ravel())
        return matrix

    if 1 not in vector.shape:
        raise ShapeError(f"diag takes a vector, not {describe(vector.shape)}")
    return Computed(
        spread, vector, shape=(size, size), latex=r"\operatorname{diag}(#)", exact=True, rigorous=True
    )


def submatrix(matrix: Term, rows: Sequence[int], columns: Sequence[int]) -> Term:
    """The given rows and columns, counted from 0."""
    return Computed(
        lambda _, values: values[np.ix_(rows, columns)],
        matrix,
        shape=(len(rows), len(columns)),
        latex=r"\operatorname{block}(#)",
        exact=True,
        rigorous=True,
    )


def kronecker(left: Term, right: Term) -> Term:
    shape = left.shape[0] * right.shape[0], left.shape[1] * right.shape[1]
    return Computed(
        lambda _, a, b: np.kron(a, b),
        left,
        right,
        shape=shape,
        latex=r"[(#) \otimes (#)]",
        exact=True,
        rigorous=True,
    )


def determinant(matrix: Term) -> Term:
    def eliminate(arithmetic: Arithmetic, values: Array) -> Any:
        # Faddeev-LeVerrier needs no pivot, so it serves balls and symbols alike.
        size = len(values)
        partial, coefficient = arithmetic.zeros(size, size), arithmetic.number(1)
        for order in range(1, size + 1):
            partial = arithmetic.dot(values, partial + arithmetic.eye(size) * coefficient)
            coefficient = -partial.trace() / order
        return coefficient * (-1) ** size

    if matrix.shape[0] != matrix.shape[1]:
        raise ShapeError(f"{describe(matrix.shape)} has no determinant")
    return Computed(eliminate, matrix, latex=r"\det(#)", exact=True, rigorous=True, doubles=False)


def mean_exponential(exponent: Term) -> Term:
    """The integral of exp(u X) over 0 <= u <= 1, which stays finite where X is singular."""
    size = exponent.shape[0]

    def by_blocks(arithmetic: Arithmetic, values: Array) -> Array:
        blocks = arithmetic.zeros(2 * size, 2 * size).astype(values.dtype)
        blocks[:size, :size], blocks[:size, size:] = values, arithmetic.eye(size)
        return arithmetic.expm(blocks)[:size, size:]

    def taylor(x: Any, order: int) -> Any:
        if x == 0:
            return EXACT.number(1) / math.factorial(order + 1)
        before = taylor(x, order - 1) if order else 1
        return (EXACT.function("exp", x) / math.factorial(order) - before) / x

    return Computed(
        by_blocks,
        exponent,
        shape=exponent.shape,
        latex=r"\int_{0}^{1} \mathrm{e}^{u (#)} \, \mathrm{d}u",
        exact=lambda _, values: EXACT.matrix_function(values, taylor),
        rigorous=True,
    )


def taylor_coefficients(function: Callable[[Term], Term], series: Sequence[Term], order: int) -> list[Term]:
    """The coefficients 0, ..., `order` of f(X_0 + X_1 x + ...), for matrices that need not commute.

    They are the first block row of f applied to the block Toeplitz matrix of the X_k.
    """
    size = series[0].shape[0]
    blank = zeros(size, size)
    rows = [
        [series[column - row] if 0 <= column - row < len(series) else blank for column in range(order + 1)]
        for row in range(order + 1)
    ]
    image = function(Blocks(rows))
    if image.shape[0] != size * (order + 1):
        raise UnsupportedError("the function does not keep the size of its argument")
    return [submatrix(image, range(size), range(k * size, (k + 1) * size)) for k in range(order + 1)]
