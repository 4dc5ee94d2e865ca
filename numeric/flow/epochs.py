"""The tails of the epochs of a Markov renewal process at one time, each by the cheapest route."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

from flint import arb, fmpq

from numeric.errors import LimitError
from numeric.flow import hyperbola, line
from numeric.flow.bounds import EARLY, LATE, PLANNING_DIGITS, Bounds, log_bound
from numeric.flow.kernel import Kernel
from numeric.flow.plan import Plan, Request
from numeric.precision import working_precision

MAX_COUNTS = 400_000  # that carry weight in one sum
MAX_COUNT = 10**15
MAX_WORK = 2.5e7  # for one run of tails; past it, digits are given up
_QUICK = 1e5  # a plan this cheap is not worth the search for another
_SPLIT_WORK, _SPLITS = 1e6, (12, 24, 48, 96, 192)

Allowance = Callable[[int], float]  # the logarithm of the error allowed for each count


@dataclass
class Report:
    """How a result was found, and whether digits were given up for it."""

    methods: dict[str, None] = field(default_factory=dict)
    fell_short: bool = False


def require_counts(counts: range) -> range:
    if counts.stop > MAX_COUNT:
        raise LimitError(f"the count of arrivals is past the limit of {MAX_COUNT:.0e}")
    if len(counts) > MAX_COUNTS:
        raise LimitError(f"the count of arrivals spreads over more values than the limit of {MAX_COUNTS}")
    return counts


def first_count(holds: Callable[[int], bool]) -> int:
    """The least n >= 1 from which on a condition holds."""
    beyond = 1
    while not holds(beyond):
        require_counts(range(beyond, beyond := 2 * beyond)[-1:])
    return bisect_left(range(beyond), True, beyond // 2 + 1, key=holds) if beyond > 1 else 1


class Epochs:
    """P[T_n <= t] and P[T_n > t] as balls that cover every error. What has been found is kept."""

    def __init__(self, kernel: Kernel, t: fmpq) -> None:
        self.bounds = Bounds(kernel, t)
        self._known: dict[int, tuple[arb, arb, float, str]] = {}  # both tails, their error, and the method

    def bulk(self, error: float) -> range:
        """The counts n outside which one tail of T_n is below exp(`error`)."""
        start = first_count(lambda n: self.bounds.tail(LATE, n) > error)
        return require_counts(
            range(start, max(start, first_count(lambda n: self.bounds.tail(EARLY, n) <= error)))
        )

    def tails(self, side: int, counts: range, allowed: Allowance, report: Report) -> list[arb]:
        """The tails on one side, each within the error allowed unless the report says otherwise."""
        bound = self.bounds.tail
        # At the two ends, a bound alone is often enough.
        low = bisect_left(counts, True, key=lambda n: n > 0 and bound(LATE, n) > allowed(n) - 1)
        high = bisect_left(counts, True, low, key=lambda n: bound(EARLY, n) <= allowed(n) - 1)
        middle = counts[low:high]
        if middle and not all(n in self._known and self._known[n][2] <= allowed(n) for n in _probes(middle)):
            self._find(middle, allowed, report)
        elif missing := [n for n in middle if n not in self._known]:
            self._find(range(missing[0], missing[-1] + 1), allowed, report)
        report.methods |= dict.fromkeys(self._known[n][3] for n in middle)
        found = [self._known[n][side == LATE] for n in middle]
        return (
            self._bounded(LATE, side, counts[:low])
            + found
            + self._bounded(EARLY, side, counts[high:][::-1])[::-1]
        )

    def _bounded(self, small: int, side: int, counts: range) -> list[arb]:
        """Tails from the bounds on the `small` one, which rises along `counts`."""
        result: list[arb] = []
        stride = len(counts) // 16 + 1
        for start in range(0, len(counts), stride):
            block = counts[start : start + stride]
            tail = arb(0, arb(self.bounds.tail(small, block[-1])).exp())
            result += [tail if side == small else 1 - tail] * len(block)
        return result

    def _find(self, counts: range, allowed: Allowance, report: Report) -> None:
        # Digits are given up in steps, counted down from those that the bounds alone would lack.
        errors = {n: allowed(n) for n in _probes(counts)}
        wanted = max(
            min(self.bounds.tail(side, n) for side in (EARLY, LATE)) - error for n, error in errors.items()
        )
        kept, plans = wanted, None
        while plans is None and kept > 0:
            with working_precision(PLANNING_DIGITS):
                plans = self._plans(counts, lambda n, given=wanted - kept: allowed(n) + given)  # type: ignore[misc]
            if plans is None:
                report.fell_short, kept = True, 0.8 * kept - 1
        if plans is None:
            self._known |= dict.fromkeys(counts, (arb(0.5, 0.5), arb(0.5, 0.5), 0.0, "bounds alone"))
        for part, plan in plans or ():
            with working_precision(plan.digits):
                for n, tail in zip(part, plan.run(), strict=True):
                    early, late = (tail, 1 - tail)[:: plan.side]
                    self._known[n] = early, late, log_bound(tail.rad()), plan.method

    def _plans(self, counts: range, allowed: Allowance) -> list[tuple[range, Plan]] | None:
        """The cheapest way to meet the allowance within the limit on work."""
        kernel = self.bounds.kernel

        def request(part: range) -> Request:
            return Request(self.bounds, part, {n: allowed(n) - 2 for n in _probes(part)})

        def work(option: list[tuple[range, Plan]]) -> float:
            return sum(plan.work for _, plan in option)

        routes = [hyperbola.plan, line.plan][:: -1 if kernel.delayed and counts.start > 50 else 1]
        options = [[(counts, routes[0](request(counts)))]]
        if work(options[0]) > _QUICK:
            options.append([(counts, routes[1](request(counts)))])
        # The first epochs have sharp kinks but few terms, and the later ones the reverse.
        for split in _SPLITS if kernel.delayed else ():
            if split in counts[1:] and min(map(work, options)) > _SPLIT_WORK:
                few, many = range(counts.start, split), range(split, counts.stop)
                if (first := hyperbola.plan(request(few))).work >= min(MAX_WORK, *map(work, options)):
                    break
                options.append([(few, first), (many, line.plan(request(many)))])
        best = min(options, key=work)
        return best if work(best) <= MAX_WORK else None


def _probes(counts: range) -> list[int]:
    return sorted({counts[(len(counts) - 1) * quarter // 4] for quarter in range(5)})
