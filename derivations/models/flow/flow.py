"""The semi-Markov flow: packets arrive at the jumps of a semi-Markov process, and each brings a size.

The chain moves from i to j with probability P_ij, after a gap whose law depends on both. Sizes are
independent of the gaps and of each other. S(t) is the amount that arrives in a time t.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from random import Random
from typing import Any, ClassVar, Self

import numpy as np
import sympy

from derivations.core import chains, parameters
from derivations.core.algorithms import Either, indexed
from derivations.core.domains import AMOUNT, LAPLACE, ORDER, TIME, Domain
from derivations.core.errors import ModelError, unknown
from derivations.core.inversion import inverse_laplace
from derivations.core.laws.law import Law
from derivations.core.laws.reading import read_law
from derivations.core.model import Model, named
from derivations.core.operations import Function, identity, ones, sqrt
from derivations.core.quantity import quantity
from derivations.core.series import SingularSeries
from derivations.core.terms import Blocks, Given, Named, Term
from derivations.models.flow import instances, simulation
from derivations.models.flow.numbers import OfAmount, numeric_amount
from derivations.models.markov_chains import matrix_names
from derivations.notation.vocabulary import Name
from numeric.flow.amount import Amount
from numeric.flow.distance import kolmogorov_distance
from numeric.simulate.statistics import Observation, Progress

STARTS = ("stationary", "arrival")
POSITIVE_TIME = replace(TIME, open=True)
FREQUENCY = replace(LAPLACE, open=True)
VARIANCE = Domain("a variance", open=True)


class SemiMarkovFlow(Model):
    """A semi-Markov flow of packets that have sizes."""

    kind = "semi-markov-flow"
    help: ClassVar = {
        "transition": "transition matrix of the state, from one arrival to the next",
        "sojourn": "matrix of the laws of the gap, by the states at its two ends",
        "size": "law of the amount in one packet",
        "start": 'where time starts: "stationary", at an arbitrary time (the default), or at an "arrival"',
    }

    def __init__(self, transition: Any, sojourn: Any, size: Any, start: str = "stationary") -> None:
        self.transition = parameters.stochastic("transition", transition)
        moves = parameters.support(self.transition)
        self.recurrent = parameters.closed_class("transition", moves)
        laws = parameters.matrix("sojourn", sojourn, _shared_laws(), len(moves), "transition")
        self.gaps: dict[tuple[int, int], Law] = {(i, j): laws[i, j] for i, j in np.argwhere(moves).tolist()}
        if all(law.mean == 0 for (i, _), law in self.gaps.items() if i in self.recurrent):
            raise ModelError("sojourn", "every gap that keeps recurring is 0, so time never passes")
        self.size = read_law("size", size)
        if self.size.mean == 0:
            raise ModelError("size", "every size is 0, so the flow brings nothing")
        if (start := str(start).strip().lower()) not in STARTS:
            raise ModelError("start", unknown("start", start, STARTS))
        self.from_arrival = start == "arrival"
        self.I, self.e = identity(len(moves)), ones(len(moves))
        self.P = Named(
            r"\boldsymbol{P}", Given(self.transition), "From arrival to arrival, the state moves by"
        )
        super().__init__(transition=self.transition, sojourn=laws.tolist(), size=self.size, start=start)

    @property
    def states(self) -> int:
        return len(self.transition)

    @classmethod
    def examples(cls, random: Random) -> Iterator[Self]:
        for description, *given in instances.examples(random):
            yield cls(*given).described(description)

    @classmethod
    def special_cases(cls, random: Random) -> Iterator[Self]:
        for description, *given in instances.special_cases(random):
            yield cls(*given).described(description)

    def names(self) -> list[Name]:
        return [
            named(self.P, "transition matrix of the state at arrivals"),
            Name(r"\boldsymbol{A}(#)", "semi-Markov matrix", self._kernel_cdf, integrate=self._integrate),
            Name("b_{#}", "moments of the size", self._size_moment, "symbol"),
            Name(
                "B(#)",
                "cdf of the size",
                lambda x: Named("B(#)", self.size.cdf(x), "", x),
                integrate=self.size.expectation,
            ),
            Name(r"\beta(#)", "LST of the size", self._size_lst, "symbol"),
            *matrix_names(self.states),
        ]

    def simulate(
        self, length: int = 200_000, seed: int = 0, progress: Progress | None = None
    ) -> dict[str, Observation]:
        return simulation.observe(self, length, seed, progress)

    def sample_amounts(self, t: Any, count: int, seed: int = 0) -> np.ndarray:
        """Simulated amounts in `count` successive windows of length t."""
        return simulation.sample(
            self, parameters.positive("t", t), parameters.whole("count", count, 1, 10**9), seed
        )

    # The gaps and the sizes.

    def _weighted(self, entry: Callable[[Law], Term]) -> Term:
        """P with each probability scaled by `entry` of the law of its gap."""
        values, states = {law: entry(law) for law in self.gaps.values()}, range(self.states)
        return Blocks(
            [
                [
                    Given(self.transition[i, j]) * values[self.gaps[i, j]] if (i, j) in self.gaps else 0
                    for j in states
                ]
                for i in states
            ]
        )

    def _kernel_cdf(self, x: Term) -> Term:
        return Named(r"\boldsymbol{A}(#)", self._weighted(lambda law: law.cdf(x)), "", x)

    def _integrate(self, body: Term, variable: sympy.Symbol, lower: Term, upper: Term | None) -> Term:
        if not body.is_scalar:
            raise ModelError("formula", "only a scalar can be integrated against the semi-Markov matrix")
        return self._weighted(lambda law: law.expectation(body, variable, lower, upper))

    def _size_moment(self, order: Any) -> Term:
        def build(n: int) -> Term:
            ORDER.require("b", sympy.Integer(n))
            return Named(f"b_{{{n}}}", Given(self.size.moment(n)), f"Moment {n} of the size is")

        return indexed(build, order, latex="b_{#}")

    def _size_lst(self, u: Term) -> Term:
        return Named(r"\beta(#)", self.size.lst(u), "The size of a packet has the transform", u)

    @quantity(
        r"\boldsymbol{A}^{*}(#)",
        "Each move has its probability, times the transform of its gap",
        layout="matrix",
        s=LAPLACE,
    )
    def sojourn_lst(self, s: Term) -> Term:
        """LST of the semi-Markov matrix."""
        return self._weighted(lambda law: law.lst(s))

    @quantity(r"\boldsymbol{A}_{#}", layout="matrix", n=ORDER)
    def sojourn_moment(self, n: Term) -> Term:
        """Moment of the semi-Markov matrix: each probability times the moment of its gap."""

        def build(order: int) -> Term:
            ORDER.require("n", sympy.Integer(order))
            moments = np.full(self.transition.shape, sympy.S.Zero)
            for move, law in self.gaps.items():
                moments[move] = self.transition[move] * law.moment(order)
            return Given(moments)

        return indexed(build, n, shape=self.P.shape, latex=r"\boldsymbol{A}_{#}")

    @quantity(r"\boldsymbol{r}", layout="vector")
    def embedded_stationary(self) -> Term:
        """Law of the state just after an arrival."""
        why = "At an arrival, the law of the state solves the balance equations"
        return chains.stationary(r"\boldsymbol{r}", self.P, why, discrete=True)

    @cached_property
    def r(self) -> Term:
        return self.embedded_stationary().term

    @quantity(r"\bar{\tau}", "Averaging over the moves gives the mean gap")
    def interarrival_mean(self) -> Term:
        """Mean time between arrivals."""
        return self.r * self.sojourn_moment(1).term * self.e

    @quantity(
        r"\boldsymbol{R}", "An arbitrary time falls into a gap in proportion to its length", layout="vector"
    )
    def stationary(self) -> Term:
        """Law of the state that the next arrival will enter, at an arbitrary time."""
        return self.r * self.sojourn_moment(1).term / self.interarrival_mean().term

    # The transform of the amount.

    def _first_gap(self, s: Term) -> Term:
        """The transform of the time to the first arrival, by the state that it enters."""
        A, name = self.sojourn_lst(s).term, r"\boldsymbol{h}(#)"
        if self.from_arrival:
            return Named(name, self.r * A, "From an arrival, the first gap is like any other", s)
        why = "From an arbitrary time, the first gap is what remains of the one in progress"
        return Named(name, self.r * (self.P - A) / (self.interarrival_mean().term * s), why, s)

    @quantity(
        r"\hat{H}(#, #)",
        "Each arrival changes exp(-uS) by the factor β(u); sum that change over all the arrivals up to t",
        u=LAPLACE,
        s=FREQUENCY,
    )
    def amount_transform(self, u: Term, s: Term) -> Term:
        """Laplace transform in t of the LST of the amount S(t)."""
        beta = self._size_lst(u)
        arrivals = self._first_gap(s) * (self.I - beta * self.sojourn_lst(s).term) ** -1 * self.e
        return (1 + (beta - 1) * arrivals) / s

    def _count_transform(self, order: int, s: Term) -> Term:
        """The transform in t of the mean count of sets of `order` arrivals: a coefficient of (β - 1)^order."""
        A = self.sojourn_lst(s).term
        renewals = (self.I - A) ** -1
        first = self._first_gap(s) * renewals
        return (first if order == 1 else first * A * renewals) * self.e / s

    @quantity("E[S(#)]", "The mean amount is the mean count times the mean size", t=TIME)
    def amount_mean(self, t: Term) -> Term:
        """Mean amount in a time t."""
        if not self.from_arrival:
            return self.kappa1().term * t
        formula = self._size_moment(1) * inverse_laplace(self._arrivals_transform, t)
        return Either(formula, OfAmount(self, Amount.mean, [t], "E[S(#)]"))

    def _arrivals_transform(self, s: Term) -> Term:
        return self._count_transform(1, s)

    def _pairs_transform(self, s: Term) -> Term:
        return self._count_transform(2, s)

    @quantity(
        r"\operatorname{Var}[S(#)]", "The square of the amount sums over arrivals and their pairs", t=TIME
    )
    def amount_variance(self, t: Term) -> Term:
        """Variance of the amount in a time t."""
        b1, b2, mean = self._size_moment(1), self._size_moment(2), self.amount_mean(t).term
        why = "The second order of the transform in β(u) - 1 counts the pairs of arrivals"
        pairs = Named("N_{2}(#)", inverse_laplace(self._pairs_transform, t), why, t)
        algorithm = OfAmount(self, Amount.variance, [b2 - b1**2, t], "")
        return Either(b2 * mean / b1 + 2 * b1**2 * pairs - mean**2, algorithm)

    # The growth of the mean and the variance.

    @cached_property
    def _series(self) -> SingularSeries:
        """In powers of β - 1, the transform from an arbitrary time is

            1/s + (β - 1)/(τ s^2) + (β - 1)^2 X(s) e/(τ s^3) + ...,

        where X(s) (I - A*(s)) = s r A*(s). That system is singular at s = 0, where long times are read off.
        """

        def coefficient(order: int) -> Term:
            moment = self.sojourn_moment(order).term if order else self.P
            return moment / math.factorial(order) if order > 1 else moment

        def matrix(order: int) -> Term:
            return self.I - self.P if order == 0 else coefficient(order) if order % 2 else -coefficient(order)

        def side(order: int) -> Term | None:
            if order < 2:
                return self.r if order else None
            return self.r * coefficient(order - 1) if order % 2 else -(self.r * coefficient(order - 1))

        return SingularSeries(matrix, side, self.r, self.e, "X")

    @quantity(
        r"\kappa_{1}", "The pole at s = 0 gives X_0 e arrivals in a unit of time, each of mean size b_1"
    )
    def kappa1(self) -> Term:
        """Mean amount in a unit of time."""
        return self._size_moment(1) * self._series[0] * self.e

    @quantity(
        r"\boldsymbol{g}'(0)",
        "X(s) = s r A*(s) (I - A*(s))^-1 counts the arrivals after an arrival; X_1 is their lasting surplus",
        layout="vector",
    )
    def rate_covariance(self) -> Term:
        """Covariance of the amount so far with the rate of arrivals into each state, after a long time."""
        return self.kappa1().term * self._series[1]

    @quantity(
        r"\kappa_{2}",
        "The triple pole of the second moment cancels against the squared mean, and the double pole remains",
    )
    def kappa2(self) -> Term:
        """Growth of the variance of the amount in a unit of time, in the long run."""
        b1, b2, X = self._size_moment(1), self._size_moment(2), self._series
        return X[0] * self.e * (b2 + 2 * b1**2 * X[1] * self.e)

    # The law of the amount.

    @cached_property
    def amount(self) -> Amount:
        return numeric_amount(self)

    def _inverted(self, name: str, run: Callable[..., Any], x: Term, t: Term) -> Term:
        transform = self.amount_transform(*sympy.symbols("u s", cls=sympy.Dummy)).term
        return Either(transform, OfAmount(self, run, [x, t], name))

    @quantity(
        "F(#, #)", "The amount is at most x if fewer packets arrive than it takes to pass x", x=AMOUNT, t=TIME
    )
    def amount_cdf(self, x: Term, t: Term) -> Term:
        """Probability that the amount in a time t is at most x."""
        return OfAmount(self, Amount.cdf, [x, t], "F(#, #)")

    @quantity(r"\bar{F}(#, #)", "The amount is above x if enough packets arrive to pass x", x=AMOUNT, t=TIME)
    def amount_ccdf(self, x: Term, t: Term) -> Term:
        """Probability that the amount in a time t is above x."""
        return OfAmount(self, Amount.ccdf, [x, t], r"\bar{F}(#, #)")

    def _variance_rate(self) -> Term:
        if not self.symbols and self.kappa2().expr == 0:
            raise ModelError("kappa2", "it is 0, so the amount has no normal approximation")
        return self.kappa2().term

    @quantity(
        r"F_{G}(#, #)",
        "Take the normal law with the mean and variance of the long run, given that it is positive",
        x=AMOUNT,
        t=POSITIVE_TIME,
    )
    def gaussian_cdf(self, x: Term, t: Term) -> Term:
        """Normal approximation to the cdf of the amount, cut off at 0."""
        if x.number == 0:
            return Given(0)
        mean, scale = self.kappa1().term * t, sqrt(2 * self._variance_rate() * t)
        below, above = Function("erfc", mean / scale), Function("erfc", -mean / scale)
        return (Function("erfc", (mean - x) / scale) - below) / above

    @quantity(r"\Delta(#)", "Take the supremum over x, on both sides of every jump", t=POSITIVE_TIME)
    def kolmogorov_distance(self, t: Term) -> Term:
        """Largest gap between the cdf of the amount and its normal approximation."""
        return self._distance(t, self._variance_rate())

    @quantity(
        r"\Delta_{N}(#, #)",
        "Take the supremum over x, on both sides of every jump",
        t=POSITIVE_TIME,
        v=VARIANCE,
    )
    def normal_distance(self, t: Term, v: Term) -> Term:
        """The same distance, for a normal law whose variance grows at the rate v in the place of kappa2."""
        return self._distance(t, v)

    def _distance(self, t: Term, rate: Term) -> Term:
        return OfAmount(self, kolmogorov_distance, [t, self.kappa1().term * t, rate * t], "")


def _shared_laws() -> parameters.Reader:
    """A reader under which equal laws are one object, so that each transform is worked out once."""
    seen: dict[str, Law] = {}

    def read(field: str, value: Any) -> Law:
        law = read_law(field, value)
        return seen.setdefault(repr(law), law)

    return read
