"""The checker as Python functions."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from derivations.checking import decision, trials
from derivations.checking.claim import Claim
from derivations.checking.verdict import REFUTED, Verdict
from derivations.core import domains
from derivations.core.errors import ModelError
from derivations.core.model import Model
from derivations.models.reading import Source, read_subject
from numeric.errors import UnsupportedError

_MOMENTS_TRIED = (1, 2, 3, 4)
_IDENTIFY_SECONDS = 10.0


def referee(claim: Claim, seconds: float = decision.SECONDS, repair: bool = True) -> Verdict:
    """The verdict, and for a refuted claim its repair and the special cases in which it is right."""
    verdict = decision.decide(claim, seconds)
    if verdict.verdict != REFUTED or not repair or not verdict.read_as:
        return verdict
    from derivations.checking.repair import SEARCH_SECONDS, find_repair
    from derivations.checking.special_cases import special_cases

    cases = special_cases(claim) if "shapes" not in (verdict.witness or {}) else ()
    return replace(verdict, repair=find_repair(claim, min(seconds, SEARCH_SECONDS)), special_cases=cases)


def check(
    model: Source | type[Model],
    quantity: str | None,
    formula: str,
    *,
    let: Mapping[str, str] | None = None,
    repair: bool = True,
    seconds: float = decision.SECONDS,
) -> Verdict:
    """Check a formula, in LaTeX or plain text, against a quantity of a model.

    `model` is what `read_model` takes, or the name of a kind for a claim about all of its models.
    With no quantity, the formula is an equation between the model's named objects. `let` maps the
    formula's notation onto the model's.
    """
    return referee(Claim(read_subject(model), quantity, _text(formula), dict(let or {})), seconds, repair)


def check_expression(
    expression: Any,
    formula: str,
    *,
    let: Mapping[str, str] | None = None,
    ranges: Mapping[Any, tuple[float, float]] | None = None,
    repair: bool = True,
    seconds: float = decision.SECONDS,
) -> Verdict:
    """Check a formula against a SymPy expression or matrix of your own.

    Symbols are tested at positive values, whole ones if they are declared `integer`, unless
    `ranges` gives the interval in which the claim is made.
    """
    from derivations.models.expression import Expression

    return check(Expression(expression, ranges), "value", formula, let=let, repair=repair, seconds=seconds)


def identify(
    model: Source | type[Model], formula: str, *, let: Mapping[str, str] | None = None
) -> dict[str, Verdict]:
    """The quantities of a model that a formula equals, each with its verdict."""
    subject = read_subject(model)
    example = subject if isinstance(subject, Model) else next(trials.models(subject))
    verdicts = {}
    for name, declaration in example.declarations().items():
        requests = [name]
        if list(declaration.domains.values()) == [domains.ORDER]:
            requests += [f"{name}({order})" for order in _MOMENTS_TRIED]
        for request in requests:
            claim = Claim(subject, request, _text(formula), dict(let or {}))
            # Some quantities do not exist for every model, such as the density of a lattice law.
            with contextlib.suppress(ModelError, UnsupportedError):
                if (
                    _same_variables(claim, example)
                    and (verdict := decision.decide(claim, _IDENTIFY_SECONDS)).holds
                ):
                    verdicts[request] = verdict
    return verdicts


def _same_variables(claim: Claim, example: Model) -> bool:
    """Whether the formula mentions every argument of the quantity; if not, computing that is wasted."""
    reading = claim.read(example)
    mentioned = set().union(*(member.term.symbols for member in reading.statement.chains[0]))
    arguments = reading.quantity.arguments if reading.quantity else ()
    return all(argument in mentioned for argument in arguments if isinstance(argument, sympy.Symbol))


def _text(formula: Any) -> str:
    if not isinstance(formula, str):
        raise ModelError("formula", f"expected text, not {type(formula).__name__}")
    return formula
