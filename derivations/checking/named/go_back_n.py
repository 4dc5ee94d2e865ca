"""Claims about Go-Back-N that are no formula: laws of sample paths, trends, and approximations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np
import sympy

from derivations.checking.named.registry import named_check
from derivations.checking.verdict import CONFIRMED, REFUTED, UNDECIDED, Verdict
from derivations.core import parameters
from derivations.core.errors import ModelError
from derivations.core.evaluation import exact_value
from derivations.core.model import Model
from derivations.models.go_back_n.link import GoBackN
from derivations.models.reading import Subject, read_model
from numeric.errors import UnsupportedError
from numeric.estimate import decimal_text
from numeric.simulate.go_back_n import Delivery, deliveries

_SLOTS = 20_000  # of the sample path
_DIGITS = 8
_MAX_POINTS = 2000


def _link(subject: Subject | None) -> GoBackN:
    if not isinstance(subject, GoBackN) or subject.symbols:
        raise ModelError("model", "this check needs a go-back-n model with a number for every parameter")
    return subject


def _scope(link: Model) -> str:
    return link.description or "this go-back-n model"


# Sample paths of the protocol itself.


def _packets(link: GoBackN) -> list[Delivery]:
    packets = next(deliveries(link._protocol(), np.random.default_rng(0), _SLOTS))
    if not packets:
        raise ModelError("model", f"it delivers no packet in {_SLOTS} slots")
    return packets


def _work(link: GoBackN) -> Iterator[tuple[int, int, int, int]]:
    """For each slot k: k, the work w_k, the work zeta_k that arrives in it, and w_(k+1)."""
    packets = _packets(link)
    arriving, cleared = Counter[int](), {packet.arrived: packet.received + 1 for packet in packets}
    for packet in packets:
        arriving[packet.arrived] += packet.received + 1 - packet.started
    end = 0  # the slot at whose start the packets present have all been received
    for slot in range(packets[-1].arrived):
        work, end = max(end - slot, 0), cleared.get(slot, end)
        yield slot, work, arriving[slot], max(end - slot - 1, 0)


def _on_every_slot(link: GoBackN) -> Verdict:
    return Verdict(CONFIRMED, f"it holds exactly throughout a simulated run of {_SLOTS} slots", _scope(link))


def _on_a_path(**witness: Any) -> Verdict:
    witness["at"] = {name: str(value) for name, value in witness["at"].items()}
    return Verdict(REFUTED, "it fails on a simulated run of the protocol", witness=witness)


@named_check
def service_length(subject: Subject | None, success: Any, failure: Any = None) -> Verdict:
    """A success takes `success` slots, and each failure before it `failure`. Both may be written in s.

    Without `failure`, the claim is about the packets that need one attempt.
    """
    link = _link(subject)
    delay = {sympy.Symbol("s"): link.parameters["feedback_delay"]}
    last = parameters.whole("given.success", parameters.number("given.success", success).xreplace(delay))
    each = parameters.whole("given.failure", parameters.number("given.failure", failure or 0).xreplace(delay))
    packets = [packet for packet in _packets(link) if bool(packet.errors) == (failure is not None)]
    for packet in packets:
        if (claimed := last + packet.errors * each) != (taken := packet.received + 1 - packet.started):
            return _on_a_path(at={"k": packet.started}, formula=str(claimed), truth=str(taken))
    return _on_every_slot(link) if packets else Verdict(UNDECIDED, "the simulated run has no such packet")


@named_check
def work_recursion(subject: Subject | None, served: Any) -> Verdict:
    """w_(k+1) = (w_k - `served`)^+ + zeta_k."""
    link, served = _link(subject), parameters.whole("given.served", served)
    for slot, work, arriving, following in _work(link):
        if (claimed := max(work - served, 0) + arriving) != following:
            at = {"k": slot, "w_k": work, "zeta_k": arriving}
            return _on_a_path(at=at, formula=str(claimed), truth=str(following))
    return _on_every_slot(link)


@named_check
def channel_step(subject: Subject | None, most_work: Any) -> Verdict:
    """g_k moves one step if w_k <= `most_work` and zeta_k = 0, and zeta_k steps otherwise.

    It is the channel's state in slot k + max(w_k, 1), the first in which work that arrives could start.
    """
    link, most = _link(subject), parameters.whole("given.most_work", most_work)
    for slot, work, arriving, following in _work(link):
        claimed, steps = (
            1 if work <= most and not arriving else arriving,
            1 + max(following, 1) - max(work, 1),
        )
        if claimed == steps:
            continue
        wrong, right = (exact_value(link.q**count) for count in (claimed, steps))
        for i, j in np.argwhere(wrong != right).tolist():
            return _on_a_path(
                at={"k": slot, "w_k": work, "zeta_k": arriving},
                entry=[i + 1, j + 1],
                formula=parameters.show(wrong[i, j]),
                truth=parameters.show(right[i, j]),
                meaning=f"g moves by q^{steps} here, and not by q^{claimed}",
            )
    return _on_every_slot(link)


# Comparisons over a grid of parameters.


def _values(field: str, values: Any) -> list[sympy.Expr]:
    return list(parameters.vector(f"given.{field}", values))


def _grid(over: Any) -> list[dict[str, Any]]:
    """Every combination of the settings in a table of lists."""
    if not isinstance(over, Mapping):
        raise ModelError("given.over", "expected a table of settings, each with a list of values")
    columns = {name: _values(f"over.{name}", values) for name, values in over.items()}
    if np.prod([float(len(column)) for column in columns.values()]) > _MAX_POINTS:
        raise ModelError("given.over", f"the grid is past the limit of {_MAX_POINTS} points")
    return [dict(zip(columns, row, strict=True)) for row in product(*columns.values())]


def _value(model: Model, request: Any) -> Any:
    estimate = model.request(str(request)).estimate(_DIGITS)
    if isinstance(estimate.value, list):
        raise ModelError("given.quantity", f"{request} is not one number")
    if estimate.digits < _DIGITS:
        raise UnsupportedError(f"{request} could not be found to {_DIGITS} digits")
    return estimate.value


def _is_below(low: Any, high: Any) -> bool:
    if abs(high - low) <= (abs(low) + abs(high)) * 10.0**-_DIGITS:
        raise UnsupportedError(f"two of the values agree to {_DIGITS} digits, so they have no clear order")
    return bool(low < high)


def _off_grid(settings: Mapping[str, Any], **values: Any) -> Verdict:
    where = ", ".join(f"{name} = {parameters.show(value)}" for name, value in settings.items())
    witness = {"where": where} | {name: decimal_text(value, _DIGITS) for name, value in values.items()}
    return Verdict(REFUTED, "it fails at a point of the grid", witness=witness)


@named_check
def rises(subject: Subject | None, quantity: Any, vary: Any, values: Any, over: Any = None) -> Verdict:
    """`quantity` rises as the setting `vary` runs through `values`, for each combination in `over`."""
    link, values, grid = _link(subject), _values("values", values), _grid(over or {})
    if len(values) < 2:
        raise ModelError("given.values", "a trend needs at least two values")
    for others in grid:
        points = [others | {str(vary): value} for value in values]
        curve = [_value(link.with_settings(point), quantity) for point in points]
        for point, (before, after) in zip(points[1:], pairwise(curve), strict=True):
            if not _is_below(before, after):
                return _off_grid(point, value=after, value_before=before)
    return Verdict(CONFIRMED, f"it holds at all {len(grid) * len(values)} points of the grid", _scope(link))


@named_check
def is_below(subject: Subject | None, quantity: Any, rival: Any, over: Any) -> Verdict:
    """`quantity` is lower than in the model `rival`, for each combination of settings in `over`."""
    links, grid = (_link(subject), _link(read_model(rival))), _grid(over)
    for point in grid:
        own, other = (_value(link.with_settings(point), quantity) for link in links)
        if not _is_below(own, other):
            return _off_grid(point, value=own, rival=other)
    return Verdict(CONFIRMED, f"it holds at all {len(grid)} points of the grid", _scope(links[0]))


@named_check
def approximates(
    subject: Subject | None, approximation: Any, quantity: Any, tolerance: Any, loads: Any, over: Any = None
) -> Verdict:
    """`approximation` is within a relative `tolerance` of `quantity`, as `arrivals.mean` sets each load."""
    link, limit = _link(subject), float(parameters.positive("given.tolerance", tolerance))
    errors = []
    for others in _grid(over or {}):
        throughput = _value(link.with_settings(others), "throughput")
        for load in _values("loads", loads):
            point = others | {"arrivals.mean": parameters.number("load", f"{float(load * throughput):.7g}")}
            rough, true = (_value(link.with_settings(point), name) for name in (approximation, quantity))
            errors.append(float(abs(rough / true - 1)))
            if errors[-1] > limit:
                return _off_grid(point, approximation=rough, value=true)
    reason = f"its largest error at the {len(errors)} points of the grid is {100 * max(errors):.2g}%"
    return Verdict(CONFIRMED, reason, _scope(link))
