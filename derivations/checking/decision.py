"""Decide a claim: test it at generic points, then try to prove it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from derivations.checking import trials
from derivations.checking.claim import Claim, Point, Reading
from derivations.checking.comparison import DIGITS, WORKING, Finding, compare
from derivations.checking.rounding import Fit
from derivations.checking.trials import Trial
from derivations.checking.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED, Verdict
from derivations.core.errors import FormulaError, ModelError, ShapeError
from derivations.core.evaluation import Evaluation
from derivations.core.exact import EXACT
from derivations.core.model import Model
from derivations.core.ratio import Ratio
from derivations.core.terms import Named, Term
from derivations.notation import printing
from numeric.deadline import time_limit
from numeric.errors import LimitError, TimeLimitError, UnsupportedError

SECONDS = 60.0  # for one claim
_PROOF_SECONDS = 10.0
_HUNT_SECONDS, _HUNT_DIGITS = 2.0, 400


def first_reading(claim: Claim) -> Reading:
    """The claim as read on the subject itself, or on the first example of a kind."""
    return claim.read(
        claim.subject if isinstance(claim.subject, Model) else next(trials.models(claim.subject))
    )


def decide(claim: Claim, seconds: float = SECONDS) -> Verdict:
    """The verdict on a claim. A formula that cannot be read raises FormulaError."""
    shown = Verdict(UNDECIDED)
    try:
        with time_limit(seconds):
            reading = first_reading(claim)
            shown = replace(
                shown, read_as=reading.shown(printing.TextPrinter()), latex=reading.shown(printing.Printer())
            )
            verdict = _decide(claim, reading)
            if verdict.verdict == REFUTED:
                verdict = replace(verdict, reason="; ".join([verdict.reason, *_conventions(reading)]))
    except ShapeError as error:
        verdict = Verdict(REFUTED, "the shapes do not fit", witness={"shapes": str(error)})
    except (TimeLimitError, UnsupportedError) as error:
        verdict = Verdict(UNDECIDED, str(error))
    except RecursionError:
        raise FormulaError("the formula is nested too deeply", claim.formula, 0) from None
    return replace(verdict, read_as=shown.read_as, latex=shown.latex)


def _decide(claim: Claim, reading: Reading) -> Verdict:
    passed: list[Trial] = []
    troubles: list[tuple[Trial, Finding]] = []
    for trial in trials.trials(claim):
        finding, witness = test(trial)
        if finding is Finding.DIFFER:
            return _as_rounded(claim, reading) or Verdict(
                REFUTED, "it fails at a generic point", witness=witness
            )
        if finding is Finding.AGREE:
            passed.append(trial)
        else:
            troubles.append((trial, finding))

    if any(finding is Finding.UNCLEAR for _, finding in troubles):
        return _as_rounded(claim, reading) or Verdict(UNDECIDED, Finding.UNCLEAR.value)
    # A formula may be 0/0 at the least value of an index, but not at most points.
    if len(troubles) >= len(passed):
        if not troubles:
            return Verdict(UNDECIDED, "no point was found at which its conditions hold")
        return _undefined(troubles[0][0])
    return _prove(claim, reading, passed)


def _conventions(reading: Reading) -> list[str]:
    """What names such as E[T] were taken for. An author who means something else has to be told."""
    meanings = {d.label: d.meaning for d in reading.model.declarations().values() if "[" in d.label}
    members = (member.term for chain in reading.statement.chains for member in chain)
    found: dict[str, None] = {}
    for node in _outermost_names(*members):
        if meaning := meanings.get(node.name):
            found[f"{printing.text(node)} is read as: {meaning[0].lower()}{meaning[1:]}"] = None
    return list(found)


def _outermost_names(*terms: Term) -> Iterator[Named]:
    for term in terms:
        yield from [term] if isinstance(term, Named) else _outermost_names(*term.parts)


def test(trial: Trial, levels: tuple[int, ...] = WORKING) -> tuple[Finding, dict | None]:
    """How the claim fares at one point, with a witness if it fails there."""
    finding = Finding.AGREE
    for pair in trial.reading.pairs(trial.point):
        try:
            comparison = compare(pair.claimed, pair.truth, trial.point, levels)
        except ModelError as error:
            if error.field != "cases":
                raise
            return Finding.UNDEFINED, None
        if comparison.finding is Finding.DIFFER:
            return Finding.DIFFER, trial.witness(pair, comparison)
        finding = finding if comparison.finding is Finding.AGREE else comparison.finding
    return finding, None


def _undefined(trial: Trial) -> Verdict:
    """Refute a formula without a value only where exact arithmetic shows a division by zero."""
    for pair in trial.reading.pairs(trial.point):
        try:
            Evaluation(EXACT, trial.point).value(pair.claimed)
        except ZeroDivisionError:
            witness = trial.witness(pair, compare(pair.claimed, pair.truth, trial.point, WORKING[:1]))
            witness = {
                key: value for key, value in witness.items() if key not in ("formula", "truth", "equation")
            }
            return Verdict(
                REFUTED, "it divides by zero", witness=witness | {"undefined": "the formula divides by zero"}
            )
        except (UnsupportedError, ModelError):
            continue
    return Verdict(UNDECIDED, f"{Finding.UNDEFINED.value} at the points tried")


def fit_points(claim: Claim, reading: Reading) -> list[Point]:
    """More points than a formula has decimals, so that fitting the decimals cannot hide an error."""
    points = [trial.point for trial in trials.trials(claim)]
    random, domains = Random(trials.SEED + 1), claim.domains(reading.model)
    if reading.variables and not reading.statement.conditions:
        for number in range(len(points), 2 * len(reading.statement.record.decimals) + 2):
            points.append(
                {x: domains[x].draw(random, number, reading.model.states) for x in reading.variables}
            )
    return points


def has_rounded_numbers(claim: Claim, reading: Reading) -> bool:
    """Decimals are read as rounded only where the model is all numbers; beside symbols they are exact."""
    return (
        reading.model is claim.subject
        and not reading.model.symbols
        and bool(reading.statement.record.decimals)
    )


def _as_rounded(claim: Claim, reading: Reading) -> Verdict | None:
    if not has_rounded_numbers(claim, reading):
        return None
    offsets = Fit(claim, reading.model, fit_points(claim, reading)).solve(bounded=True)
    if offsets is None:
        return None
    cut = ", if the last is cut and not rounded" if len(offsets) == 1 and offsets[0] > 0.5 else ""
    return Verdict(CONFIRMED, f"the numbers agree to their printed digits{cut}", _scope(claim))


def _prove(claim: Claim, reading: Reading, passed: list[Trial]) -> Verdict:
    count = f"{len(passed)} generic points" if len(passed) > 1 else "the model's own values"
    confirmed = Verdict(CONFIRMED, f"it agrees to {DIGITS} digits at {count}", _scope(claim))
    if not isinstance(claim.subject, Model) or claim.fixed:
        return confirmed
    try:
        with time_limit(_PROOF_SECONDS):
            evaluation = Evaluation(EXACT)
            gaps = [
                x
                for p in reading.pairs()
                for x in (evaluation.value(p.claimed) - evaluation.value(p.truth)).flat
            ]
    except (UnsupportedError, TimeLimitError, ZeroDivisionError, LimitError, ModelError):
        return confirmed
    gaps = [gap for gap in gaps if gap != 0]
    if not gaps:
        return Verdict(PROVED, "the difference is identically zero", _scope(claim))

    # The difference did not cancel. Either the algebra missed an identity, or the error is tiny.
    plain = {*reading.model.symbols, *reading.variables}
    certain = not reading.statement.conditions and any(
        not isinstance(g, Ratio) or g.atoms() <= plain for g in gaps
    )
    try:
        with time_limit(_PROOF_SECONDS if certain else _HUNT_SECONDS):
            for working in (_HUNT_DIGITS, 10 * _HUNT_DIGITS) if certain else (_HUNT_DIGITS,):
                for trial in passed[:2]:
                    finding, witness = test(trial, (working,))
                    if finding is Finding.DIFFER:
                        rounded = _as_rounded(claim, reading)
                        return rounded or Verdict(REFUTED, "it fails by a very small amount", witness=witness)
    except TimeLimitError:
        pass
    return Verdict(UNDECIDED, "the difference is not zero, but too small to show") if certain else confirmed


def _scope(claim: Claim) -> str:
    if not isinstance(claim.subject, Model):
        return f"{claim.subject.kind} with " + "; ".join(
            model.description for model in trials.models(claim.subject)
        )
    model = claim.subject
    return model.description or (
        f"this {model.kind} model" + (" at any values of its symbols" if model.symbols else "")
    )
