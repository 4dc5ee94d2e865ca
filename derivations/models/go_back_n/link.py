"""Go-Back-N as a model: what it accepts, the names in its formulas, and its test instances."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from random import Random
from typing import Any, ClassVar, Self

import sympy

from derivations.core.accuracy import estimate_terms
from derivations.core.algorithms import indexed
from derivations.core.calculus import removable
from derivations.core.domains import generic
from derivations.core.errors import ModelError, UnstableError
from derivations.core.evaluation import exact_value
from derivations.core.laws.discrete import Table
from derivations.core.model import named
from derivations.core.operations import Entry, identity, kronecker, submatrix
from derivations.core.terms import Blocks, Given, Named, Term
from derivations.models import channels
from derivations.models.go_back_n.delay import Delay
from derivations.models.markov_chains import random_transition
from derivations.models.retransmission import require_service, splits
from derivations.notation.vocabulary import Name
from numeric.estimate import decimal_text
from numeric.simulate.go_back_n import Protocol, simulate_go_back_n
from numeric.simulate.statistics import Observation, Progress

MAX_STATES = 200
_MAX_NAMED_ORDER = 100


class GoBackN(Delay):
    """The sender's buffer of Go-Back-N ARQ over a Markov channel."""

    kind = "go-back-n"
    help: ClassVar = {
        "transition": channels.HELP,
        "errors": "probability that a transmission fails, in each state of the channel",
        "feedback_delay": "slots from the end of a transmission to its acknowledgement",
        "arrivals": "law of the count of packets that arrive in a slot",
    }

    def __init__(self, transition: Any, errors: Any, feedback_delay: Any, arrivals: Any) -> None:
        super().__init__(transition, errors, feedback_delay, arrivals)
        if self.states > MAX_STATES:
            raise ModelError("transition", f"{self.states} states are past the limit of {MAX_STATES}")
        if self._arrivals.mean == 0:
            raise ModelError("arrivals", "no packet ever arrives")
        services = require_service(self._channel, [self._errors], self._delay)
        if isinstance(law := self._arrivals, Table):
            span = math.gcd(*(int(x) for x, p in zip(law.values, law.probabilities, strict=True) if p != 0))
            if splits(services, span):
                raise ModelError(
                    "arrivals",
                    f"batches in multiples of {span} keep step with the period of the channel, "
                    "so the work has no single drift",
                )
        if not self.rho.symbols:
            margin = estimate_terms([1 - self.rho], 3, ())
            if not margin.digits or margin.value <= 0:
                load, most = (decimal_text(x().estimate(6).value, 6) for x in (self.load, self.throughput))
                raise UnstableError(
                    "load",
                    f"{load} is not below 1, so the queue is unstable: the throughput is {most}",
                )

    @classmethod
    def examples(cls, random: Random) -> Iterator[Self]:
        for size, delay, law in ((2, 2, "geometric0"), (3, 1, "poisson"), (2, 3, "bernoulli")):
            errors = [generic(random, 0.02 + 0.12 * state, 0.1 + 0.18 * state) for state in range(size)]
            arrivals = f"{law}({generic(random, 0.12, 0.28)})"
            link = cls(random_transition(random, size), errors, delay, arrivals)
            yield link.described(f"{size} states and {law} batches")

    @classmethod
    def special_cases(cls, random: Random) -> Iterator[Self]:
        errors, arrivals = [generic(random, 0.02, 0.1), generic(random, 0.2, 0.4)], "poisson(0.21)"
        yield cls([[1]], errors[1:], 2, arrivals).described("one state")
        yield cls({"sigma": generic(random, 0.2, 0.4), "K": 1}, errors, 2, arrivals).described("K = 1")

    def abbreviations(self) -> list[Mapping[sympy.Symbol, sympy.Expr]]:
        mean = self._arrivals.mean
        if self.states > 1 or not mean.is_Symbol:
            return []
        return [{mean: sympy.Symbol("rho") * exact_value(self.throughput().term)[0, 0]}]

    def simulate(
        self, length: int = 200_000, seed: int = 0, progress: Progress | None = None
    ) -> dict[str, Observation]:
        """The protocol itself for `length` slots."""
        return simulate_go_back_n(self._protocol(), length, seed, progress)

    def _protocol(self) -> Protocol:
        if self.symbols:
            raise ModelError("model", "a model with symbols cannot be simulated")
        transition, errors = self._channel.entries.astype(float), self._errors.astype(float)
        return Protocol(transition, errors, int(self._delay), self._arrivals.sampler())

    # The names in formulas.

    def names(self) -> list[Name]:
        size = self.states

        def function(pattern: str, meaning: str, build: Any, role: str = "object") -> Name:
            return Name(pattern, meaning, lambda x: Named(pattern, build(x), "", x), role)

        def orders(letter: str, of: str, build: Any, shape: tuple[int, int]) -> Name:
            def checked(order: int) -> Term:
                if not 0 <= order <= _MAX_NAMED_ORDER:
                    raise ModelError("order", f"{order} is outside 0 to {_MAX_NAMED_ORDER}")
                term: Term = build(order)
                return term

            meaning = f"coefficient of (z - 1)^n in {of}"
            return Name(letter, meaning, lambda n: indexed(checked, n, shape=shape, latex=letter), "symbol")

        def factorial_moment(order: int) -> Term:
            return Named(f"a^{{({order})}}", Given(self._arrivals.factorial_moment(order)))

        row, column, square = (1, size), (size, 1), (size, size)
        return [
            named(self.q, "transition matrix of the channel"),
            named(self._attempt.e, "diagonal matrix of the error probabilities"),
            named(self._attempt.e_bar, "I - e"),
            named(self.s, "feedback delay"),
            named(Named("M", size), "count of the channel's states"),
            named(self.I, "identity matrix"),
            named(self.ones, "column of ones"),
            named(self.mean_batch, "mean count of arrivals in a slot"),
            named(Named("a", self.mean_batch), "mean count of arrivals in a slot", role="symbol"),
            Name(
                "a^{(#)}",
                "factorial moments of that count",
                orders("a^{(#)}", "", factorial_moment, (1, 1)).build,
                "symbol",
            ),
            Name("A(#)", "pgf of that count, at a scalar or a matrix", self._batch, "symbol"),
            function("L(#)", "pgf of a packet's place in its batch, at a scalar or a matrix", self._position),
            Name(
                r"\boldsymbol{A}(#)",
                "A(S(z)); at a matrix X, the sum of its coefficients times X^k",
                self._arriving,
            ),
            Name(r"\boldsymbol{u}", "probability that a slot is idle, by its own state", lambda: self.u),
            Name(
                r"\boldsymbol{\Gamma}",
                "moves of the channel across one packet's busy period",
                lambda: self._packet_passage,
            ),
            Name(r"\boldsymbol{\ell}(#)", "L(S(z)) 1", self._own),
            function(
                r"\boldsymbol{Y}(#)", "pgf of the work that a slot leaves, before its arrivals", self._ahead
            ),
            function("z_{#}", "roots of det(zI - A(S(z))) in the unit disc; the last is 1", self._root),
            function(r"\boldsymbol{R}_{#}", "right null vector at each root", self._null_vector),
            orders(r"\boldsymbol{Y}_{#}", "Y(z)", lambda k: self._left_over_series[k], row),
            orders(r"\boldsymbol{H}_{#}", "Y(z) with u = 0", lambda k: self._heavy_series[k], row),
            orders(r"\boldsymbol{S}_{#}", "S(z)", self._service_term, square),
            orders(r"\boldsymbol{A}_{#}", "A(S(z))", lambda k: self._batch_term(k)[0], square),
            orders(r"\boldsymbol{\ell}_{#}", "L(S(z)) 1", self._own_term, column),
        ]

    def _ahead(self, z: Term) -> Term:
        return removable(self._left_over, z)

    def _root(self, index: Term) -> Term:
        return Entry(self._roots, 1, index)

    def _null_vector(self, index: Term) -> Term:
        return Blocks([[Entry(self._roots, row + 2, index)] for row in range(self.states)])

    def _arriving(self, argument: Term) -> Term:
        """The sum of A_k X^k is the sum of the Kronecker products of A_k and X^k, applied to the identity."""
        if argument.is_scalar:
            return Named(r"\boldsymbol{A}(#)", self._batch(self.service_pgm(argument).term), "", argument)
        size, attempt = self.states, self._attempt
        fails = kronecker(attempt.failure, argument.T ** (self.s + 1))
        service = (identity(size**2) - fails) ** -1 * kronecker(attempt.success, argument.T)
        stacked = self._batch(service) * Given(sympy.eye(size).reshape(size**2, 1))
        rows = [[submatrix(stacked, range(row * size, (row + 1) * size), [0]).T] for row in range(size)]
        return Named(r"\boldsymbol{A}(#)", Blocks(rows), "", argument)
