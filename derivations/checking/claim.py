"""A claim: a formula, what it is about, and the notation it is written in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from derivations.core import domains
from derivations.core.domains import Domain
from derivations.core.errors import FormulaError, ModelError, ShapeError, unknown
from derivations.core.model import Model
from derivations.core.parameters import number
from derivations.core.quantity import Quantity
from derivations.core.terms import Blocks, Product, Quotient, Sum, Term, Transpose, as_term, describe
from derivations.models.reading import Subject
from derivations.notation import printing
from derivations.notation.definitions import with_abbreviations, with_lets
from derivations.notation.statement import Member, Statement, read_statement
from derivations.notation.typography import tokenize
from derivations.notation.vocabulary import Vocabulary, symbol_name

Point = Mapping[sympy.Symbol, sympy.Expr]

DOMAINS = {
    "time": domains.TIME,
    "laplace": domains.LAPLACE,
    "pgf": domains.PGF,
    "probability": domains.PROBABILITY,
    "index": domains.INDEX,
    "count": replace(domains.INDEX, minimum=1),
    "state": domains.STATE,
}


@dataclass(frozen=True)
class Claim:
    """Without a `quantity`, the formula is an equation between the model's named objects."""

    subject: Subject
    quantity: str | None
    formula: str
    let: Mapping[str, str] = field(default_factory=dict)
    abbreviations: Mapping[str, str] = field(default_factory=dict)
    variables: Mapping[str, str] = field(default_factory=dict)  # further letters, each with a key of DOMAINS
    fixed: Point = field(default_factory=dict)  # variables that are held at one value
    keep_matrices: bool = False  # offer the names of matrices even if the subject has one state

    def domains(self, model: Model) -> dict[sympy.Symbol, Domain]:
        found = model.variables()
        if self.quantity is not None:
            quantity = model.request(self.quantity)
            for argument, domain in zip(
                quantity.arguments, quantity.declaration.domains.values(), strict=True
            ):
                if isinstance(argument, list):
                    raise ModelError("quantity", "a formula is checked against one quantity, not a list")
                found |= dict.fromkeys(argument.free_symbols - model.symbols - set(model.values), domain)
        return found | self._declared()

    def _declared(self) -> dict[sympy.Symbol, Domain]:
        for name, kind in self.variables.items():
            if kind not in DOMAINS:
                raise ModelError(f"variables.{name}", unknown("range", kind, DOMAINS))
            if not number(f"variables.{name}", name).is_Symbol:
                raise ModelError(f"variables.{name}", "a variable has to be a name")
        return {number("variables", name): DOMAINS[kind] for name, kind in self.variables.items()}

    def model_vocabulary(self, model: Model) -> Vocabulary:
        one_state = isinstance(self.subject, Model) and self.subject.states == 1
        own = set(model.variables()) - set(self._declared())
        extra = [
            symbol_name(x, domain.meaning, "variable")
            for x, domain in self.domains(model).items()
            if x not in own
        ]
        return model.vocabulary(matrices=self.keep_matrices or not one_state).extended(extra)

    def vocabulary(self, model: Model) -> Vocabulary:
        return with_abbreviations(with_lets(self.model_vocabulary(model), self.let), self.abbreviations)

    def read(
        self, model: Model, vocabulary: Vocabulary | None = None, loose_decimals: bool = False
    ) -> Reading:
        labelled = self.quantity is not None
        statement = read_statement(
            self.formula, vocabulary or self.vocabulary(model), labelled, loose_decimals
        )
        reading = Reading(
            model, statement, model.request(self.quantity) if self.quantity is not None else None
        )
        self._require_same_variable(reading)
        return reading

    def _require_same_variable(self, reading: Reading) -> None:
        """P(W > s) = ... is a formula in s, and must not be refuted for not being one in t."""
        if reading.quantity is None or not reading.statement.label:
            return
        own = [x for x in reading.quantity.arguments if isinstance(x, sympy.Symbol)]
        used = set().union(*(member.term.symbols for member in reading.statement.chains[0]))
        letters = {token.text for token in tokenize(reading.statement.label).tokens[1:] if not token.joined}
        other = [x for x in reading.variables if x in used and x not in own and x.name in letters]
        if other and (absent := [x for x in own if x not in used and x.name not in letters]):
            cause = f"the formula is in {other[0]}, the quantity in {absent[0]}; let {other[0]}={absent[0]}"
            raise FormulaError(cause, self.formula, max(0, self.formula.find(reading.statement.label)))


@dataclass(frozen=True)
class Pair:
    """Two terms that are said to be equal. `member` is where the claimed one stands in the text."""

    claimed: Term
    truth: Term
    member: Member
    is_equation: bool


@dataclass(frozen=True)
class Reading:
    """A claim as it reads on one model."""

    model: Model
    statement: Statement
    quantity: Quantity | None

    @property
    def variables(self) -> list[sympy.Symbol]:
        terms = [
            member.term for chain in self.statement.chains for member in chain
        ] + self.statement.conditions
        symbols = set().union(*(term.symbols for term in terms))
        arguments = (argument.free_symbols for argument in self.quantity.arguments) if self.quantity else ()
        loose = {decimal.symbol for decimal in self.statement.record.decimals}
        return sorted(
            symbols.union(*arguments) - self.model.symbols - set(self.model.values) - loose, key=str
        )

    def pairs(self, point: Point | None = None) -> list[Pair]:
        """Every equality in the claim. Shapes that do not fit raise ShapeError."""
        pairs, chains = [], self.statement.chains
        if self.quantity:
            truth = self.quantity.at({**self.model.values, **(point or {})}).term
            for member in chains[0]:
                # A vector that is written out may stand as a row or as a column.
                turned = self.quantity.declaration.layout == "vector" and _is_written_out(member.term)
                turned = turned and member.term.shape != truth.shape
                pairs.append(_fitting(Pair(member.term.T if turned else member.term, truth, member, False)))
        for chain in chains[1:] if self.quantity else chains:
            pairs += [_fitting(Pair(member.term, chain[0].term, member, True)) for member in chain[1:]]
        return pairs

    def shown(self, printer: printing.Printer) -> str:
        """The whole claim as it was read."""
        chains = [[printer.show(member.term) for member in chain] for chain in self.statement.chains]
        if self.quantity:
            label = printer.fill(self.quantity.declaration.label, list(map(as_term, self.quantity.arguments)))
            chains[0].insert(0, label)
        chains += [[printer.show(name), printer.show(name.parts[0])] for name in self.statement.definitions]
        chains += [[printer.show(condition)] for condition in self.statement.conditions]
        comma = ",  " if isinstance(printer, printing.TextPrinter) else r", \quad "
        return comma.join(" = ".join(chain) for chain in chains)


def _fitting(pair: Pair) -> Pair:
    claimed, truth = pair.claimed.shape, pair.truth.shape
    if claimed != truth and not _is_zero(pair.claimed) and not _is_zero(pair.truth):
        if pair.is_equation:
            raise ShapeError(f"{describe(truth)} is set equal to {describe(claimed)}")
        raise ShapeError(f"the formula is {describe(claimed)}, but the quantity is {describe(truth)}")
    return pair


def _is_written_out(term: Term) -> bool:
    if isinstance(term, Blocks):
        return all(part.is_scalar for part in term.parts)
    is_arithmetic = isinstance(term, Sum | Product | Quotient | Transpose)
    return (
        is_arithmetic
        and all(part.is_scalar or _is_written_out(part) for part in term.parts)
        and not term.is_scalar
    )


def _is_zero(term: Any) -> bool:
    """A printed 0 stands for a zero of any shape."""
    return getattr(term, "text", None) == "0"
