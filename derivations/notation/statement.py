"""Read a displayed formula whole: its label, its equations, its conditions and its local definitions."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from itertools import pairwise

from derivations.core.calculus import Condition
from derivations.core.errors import FormulaError
from derivations.core.terms import Given, Named, Term, walk
from derivations.notation import binders
from derivations.notation.alphabet import ACCENTS
from derivations.notation.definitions import define
from derivations.notation.lexer import KEYWORDS
from derivations.notation.parser import Parser, Record
from derivations.notation.typography import BREAK, Formula, tokenize
from derivations.notation.vocabulary import Name, Vocabulary

_EQUALS = ("=", "≈")
_INEQUALITIES = ("<", "≤", ">", "≥", "≠")
_SEPARATORS = (",", ";", ".", BREAK, *KEYWORDS)

Range = tuple[int, int]


@dataclass(frozen=True)
class Member:
    """One side of an equation, and where it stands in the text."""

    term: Term
    span: tuple[int, int]


@dataclass
class Statement:
    """`chains` are runs of members said to be equal. If `labelled`, the first gives a quantity's value."""

    labelled: bool
    record: Record
    label: str = ""
    chains: list[list[Member]] = field(default_factory=list)
    conditions: list[Term] = field(default_factory=list)
    definitions: list[Term] = field(default_factory=list)
    definition_spans: list[Range] = field(default_factory=list)  # each with the separator before it


def read_statement(
    text: str, vocabulary: Vocabulary, labelled: bool, loose_decimals: bool = False
) -> Statement:
    formula = tokenize(text)
    statement = Statement(labelled, Record(loose_decimals))
    parser = Parser(formula, vocabulary, 0, len(formula.tokens), statement.record)
    clauses = _clauses(parser)
    if not clauses:
        raise FormulaError("the formula is empty", text, 0)
    (_, first), rest = clauses[0], []

    # Definitions come after the formula that uses them, and may use one another in either order.
    defining, values = [], []
    for (_, previous), (keyword, clause) in pairwise(clauses):
        sides = formula.split(*clause, _EQUALS)
        if len(sides) == 2 and not _has(formula, clause, _INEQUALITIES) and _defines(parser, keyword, *sides):
            defining.append((formula.source(*sides[0]), formula.source(*sides[1])))
            values.append(sides[1])
            statement.definition_spans.append((formula.span(*previous)[1], formula.span(*clause)[1]))
        else:
            rest.append(clause)
    parser.vocabulary = _with_definitions(parser.vocabulary, defining, statement)
    for value in values:
        # Read once more in place, so that repairs know its parts. One with arguments cannot be.
        with contextlib.suppress(FormulaError):
            parser.read(*value)

    if _has(formula, first, _INEQUALITIES) and not (labelled and _has(formula, first, _EQUALS)):
        index = next(i for i in formula.top_level(*first) if formula.tokens[i].text in _INEQUALITIES)
        raise parser.error("an inequality cannot be checked; state an equation", index)
    statement.chains.append(_chain(parser, first, statement, labelled))
    for clause in rest:
        _read_clause(parser, clause, statement)
    _require_used(statement, list(parser.vocabulary)[: len(defining)], text)
    return statement


def _has(formula: Formula, clause: Range, marks: tuple[str, ...]) -> bool:
    return len(formula.split(*clause, marks)) > 1


def _clauses(parser: Parser) -> list[tuple[str, Range]]:
    """The parts between commas and wide spaces, each with the keyword that introduces it."""
    formula, clauses, keyword = parser.formula, list[tuple[str, Range]](), ""
    for start, end in _parts(formula):
        before = formula.tokens[start - 1].text if start else ""
        keyword = before if before in KEYWORDS and before != "and" else keyword
        if start == end:
            continue
        texts = [token.text for token in formula.tokens[start:end]]
        if clauses and not _has(formula, (start, end), (*_EQUALS, *_INEQUALITIES, r"\in")):
            previous = clauses[-1][1]
            if len(clauses) > 1 and before == "," and _is_listing(formula, previous[0], end):
                clauses[-1] = clauses[-1][0], (previous[0], end)
                continue
            is_tag = texts[0] == "(" and texts[-1] == ")" and all(t[-1].isdigit() for t in texts[1:-1])
            if is_tag and end == parser.end:
                continue
            parser.position = start - 1
            raise parser.unexpected()
        clauses.append((keyword, (start, end)))
    return clauses


def _parts(formula: Formula) -> list[Range]:
    """The text cut at its separators. A last bracket that holds a comparison, as in (t > 0), is opened."""
    end = len(formula.tokens)
    last = formula.top_level(0, end)[-1] if end else 0
    if (
        last
        and formula.tokens[last].text == "("
        and _has(formula, (last + 1, end - 1), (*_EQUALS, *_INEQUALITIES))
    ):
        return formula.split(0, last, _SEPARATORS) + formula.split(last + 1, end - 1, _SEPARATORS)
    return formula.split(0, end, _SEPARATORS)


def _is_listing(formula: Formula, start: int, end: int) -> bool:
    """Whether the range reads like n = 0, 1, 2, ...."""
    texts = [token.text for token in formula.tokens[start:end]]
    return len(texts) > 2 and texts[1] == "=" and all(t.isdigit() or t in (",", r"\dots") for t in texts[2:])


def _defines(parser: Parser, keyword: str, name: Range, value: Range) -> bool:
    if _has(parser.formula, value, (",",)) or name[0] == name[1]:
        return False
    match = parser.vocabulary.match(parser.formula, *name)
    if match is None or match.end < name[1]:
        return _is_one_name(parser, name) and (match is None or keyword == "where")
    # Restating one of the model's own symbols is a claim, to be checked like the rest.
    return keyword in ("where", "with") and match.name.role == "object"


def _with_definitions(
    vocabulary: Vocabulary, pairs: list[tuple[str, str]], statement: Statement
) -> Vocabulary:
    while pairs:
        postponed, failure = [], None
        for pair in pairs:
            name = define(*pair, vocabulary, shown=True)
            try:
                if "#" not in name.pattern:
                    statement.definitions.append(name.build())
                vocabulary = vocabulary.extended([name])
            except FormulaError as error:
                postponed.append(pair)
                failure = failure or error
        if failure and len(postponed) == len(pairs):
            raise failure
        pairs = postponed
    return vocabulary


def _chain(parser: Parser, clause: Range, statement: Statement, labelled: bool) -> list[Member]:
    formula = parser.formula
    sides = formula.split(*clause, _EQUALS)
    if labelled and len(sides) > 1:
        labels = 1
        while labels < len(sides) - 1 and _is_label(parser, sides[labels]):
            labels += 1
        statement.label, sides = formula.source(sides[0][0], sides[labels - 1][1]), sides[labels:]
    elif not labelled and len(sides) == 1:
        raise parser.error("without a quantity, the formula has to be an equation", clause[1])
    return [Member(parser.read(*side), formula.span(*side)) for side in sides]


def _is_one_name(parser: Parser, side: Range) -> bool:
    """Whether the range is one word with its accents, scripts and arguments."""
    top = [parser.formula.tokens[index] for index in parser.formula.top_level(*side)]
    if not top or not (top[0].is_letter or top[0].text in (*ACCENTS, r"\Pr", r"\langle")):
        return False
    return all(token.joined or token.text in ("_", "^", "'", "{", "(", "[", r"\{") for token in top[1:])


def _is_label(parser: Parser, side: Range) -> bool:
    """A further name for the quantity, as in W = E[T] = ...: one name, unknown to the model."""
    if not _is_one_name(parser, side) or parser.formula.tokens[side[0]].text == "e":
        return False
    match = parser.vocabulary.match(parser.formula, *side)
    return match is None or (
        match.end < side[1] and match.name.font == "bold" and parser.formula.tokens[side[0]].font != "bold"
    )


def _require_used(statement: Statement, names: list[Name], text: str) -> None:
    """An equation that nothing uses was meant as a claim, and must not pass for a definition."""
    terms = [member.term for chain in statement.chains for member in chain] + statement.conditions
    used = {node.name for node in walk(*terms) if isinstance(node, Named)}
    for name in names:
        if name.pattern not in used:
            cause = f"{name.pattern} is neither a name of the model nor used in the formula"
            raise FormulaError(cause, text, max(0, text.rfind(name.pattern.partition("#")[0])))


def _read_clause(parser: Parser, clause: Range, statement: Statement) -> None:
    formula = parser.formula
    sides = formula.split(*clause, _EQUALS)
    if _has(formula, clause, _INEQUALITIES):
        statement.conditions.append(binders.condition(parser, *clause))
    elif _is_listing(formula, *clause) and _has(formula, clause, (",",)):
        statement.conditions.append(_among(parser, *sides))
    elif len(membership := formula.split(*clause, (r"\in",))) == 2:
        statement.conditions.append(_member_of(parser, *membership))
    else:
        match = parser.vocabulary.match(formula, *sides[0]) if sides[0][1] > sides[0][0] else None
        before = formula.tokens[clause[0] - 1].text
        if before in ("if", "for", "when", "(") or (
            match and match.end == sides[0][1] and match.name.role == "variable"
        ):
            raise parser.error(
                "a formula for one value only cannot be checked; give the quantity that value", clause[0]
            )
        statement.chains.append(_chain(parser, clause, statement, labelled=False))


def _among(parser: Parser, name: Range, listing: Range) -> Term:
    """The condition that a variable is one of 0, 1, 2, ... or of 1, ..., 5."""
    tokens, items = parser.formula.tokens, parser.formula.split(*listing, (",",))
    texts = ["".join(token.text for token in tokens[start:end]) for start, end in items]
    runs = [int(b) - int(a) for a, b in pairwise(texts) if a.isdigit() and b.isdigit()]
    if not texts[0].isdigit() or set(runs) - {1} or not all(t.isdigit() or t == r"\dots" for t in texts):
        raise parser.error("only a run of consecutive whole numbers can be read here", listing[0])
    members = [
        parser.read(*items[0]),
        parser.read(*name),
        *([parser.read(*items[-1])] if texts[-1].isdigit() else []),
    ]
    return Condition(members, ["≤"] * (len(members) - 1))


def _member_of(parser: Parser, name: Range, where: Range) -> Term:
    texts = [token.text for token in parser.formula.tokens[slice(*where)] if token.text not in "_^{}"]
    if texts[:1] == [r"\{"]:
        return _among(parser, name, (where[0] + 1, where[1] - 1))
    # N may or may not hold 0, so only what it is sure to hold is tested.
    least = {"N": 1, "N0": 0, "N+": 1, "Z+": 1, "Z≥0": 0, "R+": 0}.get("".join(texts))
    if least is None:
        raise parser.error("this set cannot be read; write a comparison, such as n > 0", where[0])
    return Condition([Given(least), parser.read(*name)], ["≤"])
