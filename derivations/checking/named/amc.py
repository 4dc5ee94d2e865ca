"""Claims about adaptive modulation that are made in words, and so are no formula to read."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import sympy

from derivations.checking.comparison import DIGITS, Finding, compare
from derivations.checking.named.registry import named_check
from derivations.checking.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED, Verdict
from derivations.core.accuracy import estimate_terms
from derivations.core.errors import ModelError
from derivations.core.evaluation import Evaluation
from derivations.core.model import Model
from derivations.models.amc.channel import AMCChannel
from derivations.models.amc.queue import AMCQueue
from derivations.models.amc.simulation import correlations
from derivations.models.reading import Subject
from numeric.balls import Balls
from numeric.sparse.banded import closed_classes

AnyModel = TypeVar("AnyModel", bound=Model)
_FRAMES = 100_000


def _numeric(subject: Subject | None, kind: type[AnyModel]) -> AnyModel:
    if not isinstance(subject, kind) or subject.symbols:
        raise ModelError("model", f"this check needs an {kind.kind} model without symbols")
    return subject


def _judged(model: Model, holds: str, reason: str, found: dict[str, Any], **asserted: Any) -> Verdict:
    """`found` has the truth under each key that may be asserted, and further figures for the witness."""
    asserted = {key: value for key, value in asserted.items() if value is not None}
    if not asserted:
        raise ModelError("given", "it asserts nothing")
    for key, value in asserted.items():
        if type(value) is not type(found[key]):
            raise ModelError(
                f"given.{key}",
                "expected true or false" if isinstance(found[key], bool) else "expected a count",
            )
    if all(found[key] == value for key, value in asserted.items()):
        return Verdict(holds, reason, model.description)
    shown = {key: str(value).lower() if isinstance(value, bool) else value for key, value in found.items()}
    return Verdict(REFUTED, reason, witness={"model": model.specification(), **shown})


@named_check
def rows(subject: Subject | None, normal: bool | None = None, independent: bool | None = None) -> Verdict:
    """Whether each row of the Kronecker channel is normal, and whether the rows are independent."""
    channel = _numeric(subject, AMCChannel)
    transmit, receive = (sympy.Matrix(np.linalg.cholesky(matrix)) for matrix in correlations(channel))
    white = sympy.Matrix(receive.rows, transmit.rows, lambda i, j: sympy.Symbol(f"w_{i}_{j}"))
    entries = [sympy.Poly(entry, *white) for entry in receive * white * transmit.T]
    # What is linear in independent normals is normal, and its coefficients give its covariances.
    first = np.array(
        [[entry.coeff_monomial(w) for w in white] for entry in entries[:: transmit.rows]], dtype=complex
    )
    largest = np.abs(np.triu(first @ first.conj().T, 1)).max()
    degree = max(entry.total_degree() for entry in entries)
    found = {"normal": degree == 1, "independent": bool(largest == 0), "row_correlation": f"{largest:.4g}"}
    reason = f"the rows are of degree {degree} in independent normals, with correlations up to {largest:.4g}"
    return _judged(channel, CONFIRMED, reason, found, normal=normal, independent=independent)


@named_check
def closed_form(subject: Subject | None, exists: bool) -> Verdict:
    """Whether the finite sum for the SNR's law is the law of simulated channels."""
    channel = (
        _numeric(subject, AMCChannel).replace(doppler=None).described(getattr(subject, "description", ""))
    )
    observed = {key: seen for key, seen in channel.simulate(_FRAMES).items() if key.startswith("snr_cdf")}
    values = {key: float(channel.request(key)) for key in observed}
    if not all(seen.covers(values[key], slack=2) for key, seen in observed.items() if seen.half_width):
        return Verdict(UNDECIDED, "the closed form that we know misses the simulated law")
    figures = "; ".join(
        f"{key} = {values[key]:.4f}, simulated {seen.mean:.4f}" for key, seen in observed.items()
    )
    reason = f"a finite sum over the eigenvalues gives the law of {_FRAMES:,} simulated channels"
    return _judged(channel, CONFIRMED, reason, {"exists": True, "values": figures}, exists=exists)


@named_check
def classes(subject: Subject | None, closed: int | None = None, irreducible: bool | None = None) -> Verdict:
    """The count of closed classes of the queue's chain, and whether all its states communicate."""
    queue, balls = _numeric(subject, AMCQueue), Balls(30)
    with balls.active():
        batch = Evaluation(balls).value(queue.chain.batch)
        environment = np.where(queue.chain.changes, balls.number(1), balls.number(0))
        moves, probabilities = queue.chain.buffer.chain(balls, environment, batch, batch.shape[1] - 1)
    count, recurrent = closed_classes(moves.only(balls.nonzero(probabilities)[moves.kinds]))
    transient = np.argwhere(~recurrent.reshape(queue.capacity + 1, -1, len(queue.rates)))
    found: dict[str, Any] = {"closed": count, "irreducible": count == 1 and not len(transient)}
    if len(transient):
        found["transient_state"] = "level {}, source phase {}, mode {}".format(*transient[-1])
    reason = (
        f"of {moves.states} states {len(transient)} are transient, and the count of closed classes is {count}"
    )
    return _judged(queue, PROVED, reason, found, closed=closed, irreducible=irreducible)


@named_check
def errors_by_traffic(subject: Subject | None, differ: bool) -> Verdict:
    """Whether the error rate inside the loss probability changes if the traffic is made Poisson."""
    queue = _numeric(subject, AMCQueue)
    rates = [
        1 - (1 - q.loss_probability().term) / (1 - q.drop_probability().term)
        for q in (queue, queue.poisson())
    ]
    comparison = compare(rates[0], rates[1], {})
    if comparison.finding not in (Finding.AGREE, Finding.DIFFER):
        return Verdict(UNDECIDED, comparison.finding.value)
    same = comparison.finding is Finding.AGREE
    bursty, poisson = (estimate_terms([rate], 8, ()).text() for rate in rates)
    reason = f"the two error rates agree to {DIGITS} digits" if same else "the two error rates differ"
    found = {"differ": not same, "with_sources": bursty, "with_poisson_arrivals": poisson}
    return _judged(queue, CONFIRMED, reason, found, differ=differ)
