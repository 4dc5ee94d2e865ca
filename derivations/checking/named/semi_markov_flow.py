"""A claim about the semi-Markov flow that is made in words, and so is no formula to read."""

from __future__ import annotations

from typing import Any

from derivations.checking.comparison import DIGITS, Finding, compare
from derivations.checking.named.registry import named_check
from derivations.checking.verdict import CONFIRMED, REFUTED, UNDECIDED, Verdict
from derivations.core import parameters
from derivations.core.errors import ModelError
from derivations.core.inversion import inverse_laplace
from derivations.core.terms import Given
from derivations.models.flow.flow import SemiMarkovFlow
from derivations.models.reading import Subject


@named_check
def explicit_solution(subject: Subject | None, exists: bool, u: Any, t: Any) -> Verdict:
    """Whether the balance equations have an explicit solution: one that inverts to the law of the amount."""
    if not isinstance(subject, SemiMarkovFlow) or subject.symbols:
        raise ModelError("model", "this check needs a semi-markov-flow model without symbols")
    if not isinstance(exists, bool):
        raise ModelError("given.exists", "expected true or false")
    flow, u, t = subject, parameters.positive("given.u", u), parameters.positive("given.t", t)
    inverted = inverse_laplace(lambda s: flow.amount_transform(u, s).term, Given(t))
    summed = flow.amount_lst(u, t)
    if compare(inverted, summed.term, {}).finding is not Finding.AGREE:
        return Verdict(UNDECIDED, "the explicit transform was not seen to invert to the law of the amount")
    reason = f"the explicit transform inverts to the sum over the law of the count, to {DIGITS} digits"
    if exists:
        return Verdict(CONFIRMED, reason, flow.description)
    at = {"u": parameters.show(u), "t": parameters.show(t)}
    return Verdict(REFUTED, reason, witness={"at": at, "both_routes_give": summed.estimate(13).text()})
