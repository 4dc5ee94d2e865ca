"""A formula as its author wrote it, and the way back to that from the text that was checked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, product

from derivations.checking.verdict import Repair
from derivations.manuscripts.expansion import Call, Token, expand, tokens_of
from derivations.manuscripts.macros import Macros
from derivations.manuscripts.markup import TOKEN, would_join
from derivations.notation.lexer import is_latex
from numeric.errors import InputError

Change = tuple[int, int, str]  # a range, and what takes its place
Parts = list[tuple[str, bool]]  # pieces of a text, each with whether it is new
_PLACINGS_TRIED = 16


def expanded(text: str, macros: Macros) -> str:
    return "".join(token.text for token in _characters(expand(text, macros)))


def _characters(tokens: Iterable[Token]) -> list[Token]:
    characters, last = [], Token("")
    for token in tokens:
        if would_join(last.text, token.text):
            characters.append(Token(" ", None, last.call or token.call))
        for offset, character in enumerate(token.text):
            characters.append(Token(character, None if token.at is None else token.at + offset, token.call))
        last = token
    return characters


@dataclass(frozen=True)
class Wording:
    text: str
    macros: Macros

    def _traced(self) -> list[Token]:
        characters = _characters(expand(self.text, self.macros))
        if is_latex("".join(character.text for character in characters)):
            return characters
        # Without a command in it, x^10 would be read as plain text, and not as TeX prints it.
        return [Token("$", None, Call(0, 0)), *characters, Token("$", None, Call(0, 0))]

    def formula(self) -> str:
        """What the reader is given."""
        return "".join(character.text for character in self._traced())

    def reworded(self, repair: Repair) -> Repair:
        """The repair in the author's text. A macro is written out only if the edit lies in its body."""
        characters = self._traced()
        formula = "".join(character.text for character in characters)
        changes = _changes(formula, repair)
        if changes is None:
            return repair
        narrow = [_narrowed(formula, change) for change in changes]
        changes = [(start, end, self._as_macro(new)) for start, end, new in changes]
        # An index that is a macro's argument changes there, and the macro stays.
        is_argument = all(x.call and x.at is not None for a, b, _ in narrow for x in characters[a:b])
        inside = self._in_place(characters, narrow) if is_argument else ()
        for parts in (*inside, *self._in_place(characters, changes), self._opened(characters, changes)):
            text, marks = _joined(parts)
            if self._expands_to(text, repair.text):
                return replace(repair, text=text, marks=marks)
        return repair

    def _as_macro(self, new: str) -> str:
        own = (
            name for name, macro in self.macros.items() if not macro.defaults and macro.body.strip() == new
        )
        return next(own, new) if len(new) > 1 else new

    def _expands_to(self, text: str, wanted: str) -> bool:
        def marks(tokens: list[Token]) -> list[str]:
            return [token.text for token in tokens if not token.text.isspace() and token.text != "$"]

        try:
            return marks(expand(text, self.macros)) == marks(tokens_of(wanted))
        except InputError:
            return False

    def _in_place(self, characters: list[Token], changes: list[Change]) -> Iterator[Parts]:
        """The ways to make the changes in the author's text with every macro left standing."""

        def extent(index: int) -> tuple[int, int]:
            _, at, call, *_ = characters[index]
            return (at, at + 1) if at is not None else (call.start, call.end) if call else (0, 0)

        def places(start: int, end: int, new: str) -> list[Change]:
            if end > start:
                return [(extent(start)[0], extent(end - 1)[1], new)]
            after = [extent(start - 1)[1]] if start else []
            before = [extent(start)[0]] if start < len(characters) else []
            return [(place, place, new) for place in dict.fromkeys(after + before)]

        for placing in islice(product(*(places(*change) for change in changes)), _PLACINGS_TRIED):
            parts, done = Parts(), 0
            for start, end, new in placing:
                parts += [(self.text[done:start], False), (new, True)]
                done = end
            yield [*parts, (self.text[done:], False)]

    def _opened(self, characters: list[Token], changes: list[Change]) -> Parts:
        """The changes made in the expansions of the macros that they touch."""
        opened = {character.call for start, end, _ in changes for character in characters[start:end]}
        for start, _, _ in changes:
            if 0 < start < len(characters) and characters[start - 1].call is characters[start].call:
                opened.add(characters[start].call)
        parts, done, written = Parts(), 0, set[Call]()
        for start, end, new in [*changes, (len(characters), 0, "")]:
            run = ""
            for text, _, call, *_ in characters[done:start]:
                if call is None or call in opened:
                    run += text
                elif call not in written:
                    written.add(call)
                    parts += [(run, False), (self.text[call.start : call.end], False)]
                    run = ""
            parts += [(run, False), (new, True)]
            done = end
        return parts[:-1]


def _changes(old: str, repair: Repair) -> list[Change] | None:
    """Where the marked parts of a repair stood in the old text, found from the parts that it kept."""
    edges = [0, *(edge for mark in repair.marks for edge in mark), len(repair.text)]
    kept = [repair.text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    # An edit may have put a space on either side of itself.
    first = kept[0] if old.startswith(kept[0]) else kept[0][:-1]
    last = kept[-1] if old.endswith(kept[-1]) else kept[-1][1:]
    if not repair.marks or not old.startswith(first) or not old.endswith(last):
        return None
    changes, position, limit = [], len(first), len(old) - len(last)
    for (start, end), between in zip(
        repair.marks, [*(part.strip() for part in kept[1:-1]), None], strict=True
    ):
        stop = max(position, limit) if between is None else old.find(between, position, limit)
        if stop < 0:
            return None
        changes.append((position, stop, repair.text[start:end]))
        position = stop + len(between or "")
    return changes


def _narrowed(old: str, change: Change) -> Change:
    """The change without the tokens that it keeps at either end."""
    start, end, new = change
    before, after = TOKEN.findall(old[start:end]), TOKEN.findall(new)
    while before[1:] and after[1:] and before[0] == after[0]:
        start += len(before.pop(0))
        after.pop(0)
    while before[1:] and after[1:] and before[-1] == after[-1]:
        end -= len(before.pop())
        after.pop()
    return start, end, "".join(after)


def _joined(parts: Parts) -> tuple[str, tuple[tuple[int, int], ...]]:
    text, marks = "", []
    for part, is_new in parts:
        text += " " * would_join(text, part)
        marks += [(len(text), len(text) + len(part))] if is_new else []
        text += part
    return text, tuple(marks)
