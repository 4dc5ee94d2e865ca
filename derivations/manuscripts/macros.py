"""A manuscript's own macros, as its definitions give them. Nothing is run: a macro is only text."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from derivations.manuscripts.markup import Cursor, without_comments


@dataclass(frozen=True)
class Macro:
    """`defaults` has an entry for each argument: None if it is required, or else its default."""

    body: str
    defaults: tuple[str | None, ...] = ()
    starred: bool = False  # a star may follow its name, and changes only a size
    final: bool = False  # its body is one of TeX's own commands, whatever that name means later
    trouble: str = ""  # why it cannot be expanded, which matters only to a claim that uses it


Macros = Mapping[str, Macro]

_NAME = r"\\[A-Za-z@]+|\\."
_LATEX = ("newcommand", "renewcommand", "providecommand", "DeclareRobustCommand", "newrobustcmd")
_DOCUMENT = tuple(f"{verb}DocumentCommand" for verb in ("New", "Renew", "Provide", "Declare"))
_PLAIN = ("def", "gdef", "edef", "xdef")
DEFINERS = {
    "\\" + name
    for name in (*_LATEX, *_DOCUMENT, *_PLAIN, "let", "DeclareMathOperator", "DeclarePairedDelimiter")
}


def read_definition(command: str, cursor: Cursor, known: Macros) -> tuple[str, Macro] | None:
    """The definition that follows one of DEFINERS. The cursor is left after it."""
    cursor.take(r"\*")
    name, kind = (cursor.argument() or "").strip(), command[1:]
    if not re.fullmatch(_NAME, name):
        return None
    macro: Macro | None
    if kind == "let":
        cursor.take("=")
        meaning = cursor.argument() or ""
        macro = known.get(meaning, Macro(meaning, final=True))
    elif kind == "DeclareMathOperator":
        macro = Macro(rf"\operatorname{{{cursor.argument()}}}")
    elif kind == "DeclarePairedDelimiter":
        macro = Macro(f"{cursor.argument()} #2 {cursor.argument()}", ("", None), starred=True)
    elif kind in _PLAIN:
        macro = _plain(cursor, known, at_once=kind in ("edef", "xdef"))
    else:
        macro = _latex(cursor) if kind in _LATEX else _document(cursor)
    if macro is None or (kind.lower().startswith("provide") and name in known):
        return None
    return name, macro


def _latex(cursor: Cursor) -> Macro | None:
    count, default, body = (cursor.option() or "0").strip(), cursor.option(), cursor.argument()
    if body is None or not re.fullmatch("[0-9]", count):
        return None
    return Macro(without_comments(body), (default, *[None] * 8)[: int(count)])


def _document(cursor: Cursor) -> Macro | None:
    signature, body, defaults = Cursor(cursor.group() or ""), cursor.group(), list[str | None]()
    while kind := signature.take(r"\S"):
        if kind not in "mO":
            return Macro("", trouble=f"only arguments of the kinds m and O are read, and it has {kind}")
        defaults.append(signature.group() or "" if kind == "O" else None)
    return None if body is None else Macro(without_comments(body), tuple(defaults))


def _plain(cursor: Cursor, known: Macros, at_once: bool) -> Macro | None:
    parameters, body = (cursor.take(r"[^{}]*") or "").strip(), cursor.group()
    if body is None:
        return None
    if not re.fullmatch(r"(#[1-9])*", parameters):
        return Macro("", trouble=f"its arguments are delimited, as {parameters[:30]}")
    if at_once and any(name in known for name in re.findall(_NAME, body)):
        return Macro("", trouble=r"\edef fixes the macros in its body; define it with \def")
    return Macro(without_comments(body), (None,) * (len(parameters) // 2))
