"""A quantity as a plain function of its free symbols."""

from __future__ import annotations

import inspect
import keyword
import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
import sympy

from derivations.core.algorithms import UnknownNumber
from derivations.core.errors import NoClosedFormError, UnstableError
from derivations.core.exact import EXACT
from derivations.core.ratio import to_sympy
from derivations.core.terms import walk
from numeric.compiling import lambdify, require_backend
from numeric.errors import AccuracyWarning, InputError
from numeric.precision import MAX_DIGITS

if TYPE_CHECKING:
    from derivations.core.quantity import Quantity

_COMPILED_SIZE = 8  # larger models are evaluated at matrix level, which is quicker than writing them out


def identifier(symbol: sympy.Symbol) -> str:
    """The symbol as a Python name: `lambda` becomes `lambda_`, and `h^(2)` becomes `h2`."""
    name = re.sub(r"\W", "", symbol.name, flags=re.ASCII) or "x"
    return name + "_" if keyword.iskeyword(name) else "x" + name if name[0].isdigit() else name


def as_function(quantity: Quantity, backend: str) -> Callable[..., Any]:
    """The compiled closed form; or the model's algorithm where there is none, or where it is 0/0."""
    require_backend(backend)
    compiled, symbols = _compiled(quantity, backend)
    by_algorithm = not quantity.model.has_general_law
    signature = inspect.Signature(
        [inspect.Parameter(identifier(symbol), inspect.Parameter.POSITIONAL_OR_KEYWORD) for symbol in symbols]
    )

    require_valid = _validator(quantity, symbols) if compiled else lambda arrays: None

    def at_point(point: Sequence[Any], digits: int) -> Any:
        values = {x: to_sympy(EXACT.number(value)) for x, value in zip(symbols, point, strict=True)}
        model = quantity.model.substitute({x: v for x, v in values.items() if x in quantity.model.symbols})
        estimate = quantity.at(values, model).estimate(digits)
        if estimate.digits < digits:
            warnings.warn("; ".join(estimate.warnings), AccuracyWarning, stacklevel=4)
        return estimate

    def in_mpmath(*point: Any) -> Any:
        require_valid([np.array(x, object) for x in point])
        if compiled and not by_algorithm:
            return compiled(*point)
        if compiled and (value := _settled(compiled, point)) is not None:
            return value
        value = at_point(point, min(mpmath.mp.dps + 2, MAX_DIGITS)).value
        if not isinstance(value, list):
            return +value
        return mpmath.matrix(value if isinstance(value[0], list) else [value]) * 1

    def in_numpy(*arguments: Any) -> Any:
        arrays = np.broadcast_arrays(*arguments)
        shape = arrays[0].shape if arrays else ()
        require_valid(arrays)

        def entry(index: tuple[int, ...]) -> Any:
            return np.array(at_point([array[index].item() for array in arrays], 16))

        if not compiled:
            values = np.array([entry(index) for index in np.ndindex(shape)])
            return values.reshape(shape + values.shape[1:])[()]
        with np.errstate(all="ignore"):
            values = np.array(compiled(*arrays))
        if quantity.declaration.layout == "vector":
            values = values.reshape(*shape, -1)
        if by_algorithm:
            for index in np.argwhere(~np.isfinite(values).reshape(*shape, -1).all(axis=-1)):
                values[tuple(index)] = entry(tuple(index))
        return values[()]

    def function(*arguments: Any, **named: Any) -> Any:
        return (in_numpy if backend == "numpy" else in_mpmath)(*signature.bind(*arguments, **named).args)

    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__, function.__doc__ = quantity.declaration.name, quantity.declaration.meaning
    return function


def _validator(quantity: Quantity, symbols: Sequence[sympy.Symbol]) -> Callable[[Sequence[Any]], None]:
    """A closed form gives a number even at a load of 2, so the model has to accept the parameters.

    Building a model at each point of a grid is slow. It is built where a parameter is least or greatest.
    """
    model = quantity.model
    own = [x for x in symbols if x in model.parameter_symbols]
    load = None
    if model.needs_stability and quantity.declaration.name != "load" and model.symbols:
        formula = model.request("load").expr
        load = lambdify(symbols, formula, "mpmath") if formula.free_symbols <= set(symbols) else None
        loads = lambdify(symbols, formula, "numpy") if load else None

    @lru_cache(maxsize=256)
    def build(values: tuple[Any, ...]) -> None:
        model.substitute({x: to_sympy(EXACT.number(value)) for x, value in zip(own, values, strict=True)})

    def require_valid(arrays: Sequence[Any]) -> None:
        columns = [array.ravel() for x, array in zip(symbols, arrays, strict=True) if x in own]
        if not arrays or not arrays[0].size:
            return
        for index in {int(pick(column)) for column in columns for pick in (np.argmin, np.argmax)}:
            build(tuple(column.item(index) for column in columns))
        if load and loads:
            worst = int(np.argmax(np.real(loads(*arrays)))) if arrays[0].size > 1 else 0
            if (value := mpmath.re(load(*(array.item(worst) for array in arrays)))) >= 1:
                raise UnstableError(
                    "load", f"it is {mpmath.nstr(value, 12)}, and the queue has a steady state only below 1"
                )

    return require_valid


def _settled(compiled: Callable[..., Any], point: Sequence[Any]) -> Any:
    """The closed form's value, unless it is 0/0 or cancels so much that a second precision disagrees."""
    try:
        value = compiled(*point)
        with mpmath.extradps(30):
            finer = compiled(*point)
    except ZeroDivisionError:
        return None
    pairs = zip(value, finer, strict=True) if isinstance(value, mpmath.matrix) else [(value, finer)]
    return value if all(b != 0 and abs(a - b) <= 4 * mpmath.eps * abs(b) for a, b in pairs) else None


def _compiled(quantity: Quantity, backend: str) -> tuple[Callable[..., Any] | None, tuple[sympy.Symbol, ...]]:
    symbols = quantity.symbols
    if any(isinstance(x, list) for x in quantity.arguments) or any(
        max(node.shape) > _COMPILED_SIZE for node in walk(quantity.term)
    ):
        return None, symbols
    try:
        expression = quantity.expr
    except NoClosedFormError:
        return None, symbols
    if expression.has(UnknownNumber, sympy.RootSum, sympy.Sum):
        return None, symbols
    if expression.atoms(sympy.core.function.AppliedUndef):
        raise InputError(
            f"{quantity.declaration.name}: a general law has no numbers; name a law in its place"
        )
    own = [x for x in symbols if x in quantity.arguments]
    extra = expression.free_symbols - set(symbols)
    if extra and not quantity.model.has_general_law:
        return None, symbols  # named unknowns, which the algorithm solves for
    symbols = (*own, *sorted({*symbols, *extra} - set(own), key=str))
    return lambdify(symbols, expression, backend), symbols
