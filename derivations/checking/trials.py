"""The models and points at which a claim is tested: generic, valid, and the same on every run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

from derivations.checking.claim import Claim, Pair, Point, Reading
from derivations.checking.comparison import Comparison
from derivations.core import parameters
from derivations.core.calculus import Cases, Integral
from derivations.core.errors import ModelError
from derivations.core.evaluation import Evaluation
from derivations.core.model import Model
from derivations.core.operations import Function
from derivations.core.terms import walk
from derivations.models.reading import Subject
from derivations.notation import printing
from numeric.balls import Balls

SEED = 20
_SAMPLES = 5  # models drawn for one with symbols
_DRAWS = 60  # points drawn before a claim's conditions count as never met


@dataclass(frozen=True)
class Trial:
    claim: Claim
    reading: Reading
    point: Point

    def witness(self, pair: Pair, comparison: Comparison) -> dict[str, Any]:
        model, subject = self.reading.model, self.claim.subject
        witness: dict[str, Any] = {
            "model": model.specification()
            if not isinstance(subject, Model) or subject.has_general_law
            else None,
            "parameters": {x.name: parameters.show(value) for x, value in model.values.items()},
            "at": {x.name: parameters.show(value) for x, value in self.point.items()},
            "entry": list(comparison.entry),
        }
        witness = {key: value for key, value in witness.items() if value}
        if not pair.is_equation:
            return witness | {"formula": comparison.claimed, "truth": comparison.truth}
        several = len(self.reading.pairs(self.point)) > 1
        equation = f"{printing.text(pair.truth)} = {printing.text(pair.claimed)}" if several else ""
        return witness | {"equation": equation, "formula": comparison.truth, "truth": comparison.claimed}


def models(subject: Subject, count: int = _SAMPLES) -> Iterator[Model]:
    """The numeric models that stand for a subject. They are kept, so that claims share their results."""
    if not isinstance(subject, Model):
        if subject not in _examples:
            _examples[subject] = list(subject.examples(Random(SEED)))
        if not _examples[subject]:
            raise ModelError("model", f"a claim about {subject.kind} needs a preset or a file of parameters")
        yield from _examples[subject]
    elif not subject.symbols:
        yield subject
    else:
        for index in range(count):
            if index == len(subject.samples):
                subject.samples.append(subject.sample(Random(SEED + index), index))
            yield subject.samples[index]


_examples: dict[type[Model], list[Model]] = {}


def trials(claim: Claim) -> Iterator[Trial]:
    random, number, used = Random(SEED), 0, 0
    alone = isinstance(claim.subject, Model) and not claim.subject.symbols
    for model in models(claim.subject, 8 * _SAMPLES):
        reading, domains = claim.read(model), claim.domains(model)
        variables = [x for x in reading.variables if x not in claim.fixed]
        seen: list[Point] = []
        wanted = _points_wanted(reading, [domains[x].whole for x in variables], alone)
        for _ in range(_DRAWS):
            point = {
                x: domains[x].draw(random, number + 3 * k, model.states) for k, x in enumerate(variables)
            }
            number += 1
            if point not in seen and _meets_conditions(reading, {**claim.fixed, **point}):
                seen.append(point)
                yield Trial(claim, reading, {**claim.fixed, **point})
            if len(seen) == wanted or not variables:
                break
        # Whole variables start again from their least values on each model.
        number = number if not any(domains[x].whole for x in variables) else used + 1
        used += bool(seen)
        if used == _SAMPLES and isinstance(claim.subject, Model):
            return


def _points_wanted(reading: Reading, whole: list[bool], alone: bool) -> int:
    nodes = list(walk(*(member.term for chain in reading.statement.chains for member in chain)))
    if any(isinstance(node, Integral) for node in nodes):
        return 3 if alone else 1
    piecewise = any(
        isinstance(node, Cases) or (isinstance(node, Function) and node.rational) for node in nodes
    )
    return 1 if not whole else (2 if not any(whole) and not piecewise else 4) * (3 if alone else 1)


def _meets_conditions(reading: Reading, point: Point) -> bool:
    balls = Balls(48)
    with balls.active():
        evaluation = Evaluation(balls, point)
        return all(evaluation.value(condition)[0, 0] == 1 for condition in reading.statement.conditions)
