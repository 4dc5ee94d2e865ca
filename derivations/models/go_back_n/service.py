"""The service time of a packet: the slots from its first transmission to its successful one.

A packet is taken to leave as soon as it has been sent without error. Services then never overlap, and
every real delay is s slots longer, which is the time that the acknowledgement takes.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from derivations.core import chains
from derivations.core.domains import PGF
from derivations.core.laws.reading import read_batch_law
from derivations.core.model import Model
from derivations.core.quantity import quantity
from derivations.core.terms import Given, Named, Term, total
from derivations.models.channels import Channel
from derivations.models.retransmission import Attempt, back_to_back_law, read_delay, read_errors

ONES = r"\boldsymbol{1}"


def choose(top: Term, count: int) -> Term:
    """A binomial coefficient, as a polynomial in `top`."""
    if top.number is not None:
        return Given(math.comb(int(top.number), count))
    product = math.prod((top - k for k in range(1, count)), start=top) if count else Given(1)
    return product / math.factorial(count) if count > 1 else product


class Service(Model):
    whole_parameters = ("feedback_delay",)

    def __init__(self, transition: Any, errors: Any, feedback_delay: Any, arrivals: Any) -> None:
        self._channel = Channel(transition)
        self._errors, self._delay = read_errors(errors, self._channel), read_delay(feedback_delay)
        self._arrivals = read_batch_law("arrivals", arrivals)
        self._attempt = Attempt(self._channel, self._errors, self._delay)
        self.q, self.I, self.ones, self.s = (
            self._channel.q,
            self._channel.I,
            self._channel.ones,
            self._attempt.delay,
        )
        self.mean_batch = Named("E[A]", Given(self._arrivals.mean))
        self._service_terms: list[Term] = []
        super().__init__(
            transition=self._channel.given,
            errors=self._errors,
            feedback_delay=self._delay,
            arrivals=self._arrivals,
        )

    @property
    def states(self) -> int:
        return self._channel.size

    @quantity(r"\boldsymbol{\sigma}", layout="vector")
    def channel_law(self) -> Term:
        """Law of the channel's state in an arbitrary slot."""
        why = "In an arbitrary slot, the law of the channel solves the balance equations"
        return chains.stationary(r"\boldsymbol{\sigma}", self.q, why, discrete=True, ones_name=ONES)

    @quantity(r"\boldsymbol{S}(#)", layout="matrix", z=PGF)
    def service_pgm(self, z: Term) -> Term:
        """Pgf of the service time, by the channel's states at its start and just after its end."""
        succeeds, fails = self._attempt.succeeds(z), self._attempt.fails(z)
        return Named(
            r"\boldsymbol{S}(#)",
            (self.I - fails) ** -1 * succeeds,
            "The first attempt succeeds in one slot, or fails and the service starts afresh s + 1 slots later",
            z,
            satisfies=lambda service: [(service, succeeds + fails * service)],
        )

    @cached_property
    def _retries(self) -> Term:
        why = "At z = 1 the first-step equation is solved by the mean count of attempts in each state"
        return Named(r"\boldsymbol{N}", (self.I - self._attempt.failure) ** -1, why)

    def _service_term(self, order: int) -> Term:
        """The coefficient of (z - 1)^order in S(z), from the first-step equation."""
        known, attempt = self._service_terms, self._attempt
        while (k := len(known)) <= order:
            parts = [attempt.success] * (k < 2)
            if k:
                parts.append(
                    attempt.failure * total(choose(self.s + 1, j) * known[k - j] for j in range(1, k + 1))
                )
            why = f"Order {k} of the first-step equation, in powers of z - 1"
            known.append(Named(rf"\boldsymbol{{S}}_{{{k}}}", self._retries * total(parts), why))
        return known[order]

    @quantity(r"\boldsymbol{\pi}", layout="vector")
    def back_to_back_law(self) -> Term:
        """Law of the channel at the start of a service, if packets never run out."""
        return back_to_back_law(self._channel, self._service_term(0))

    @property
    def pi(self) -> Term:
        return self.back_to_back_law().term

    @quantity("S(#)", "Start from the law of back-to-back services, and sum over the last state", z=PGF)
    def service_pgf(self, z: Term) -> Term:
        """Pgf of the service time, if packets never run out."""
        return self.pi * self.service_pgm(z).term * self.ones

    @quantity("E[S]", "The first order of the pgf is the mean")
    def service_mean(self) -> Term:
        """Mean service time, if packets never run out."""
        return self.pi * self._service_term(1) * self.ones

    @quantity(r"\eta", "The throughput is the chance that an attempt succeeds, over its mean length")
    def throughput(self) -> Term:
        """Packets delivered per slot, if they never run out."""
        attempt = self._attempt
        why = "From one attempt to the next, the channel is a Markov chain with the law"
        law = chains.stationary(
            r"\boldsymbol{v}", attempt.success + attempt.failure, why, discrete=True, ones_name=ONES
        )
        return law * attempt.e_bar * self.ones / (1 + self.s * law * attempt.e * self.ones)

    @quantity(r"\rho", "The load sets the arrivals against what the link can carry")
    def load(self) -> Term:
        """Arrivals per slot over the throughput. It is not the share of busy slots."""
        return self.mean_batch / self.throughput().term

    @property
    def rho(self) -> Term:
        return self.load().term
