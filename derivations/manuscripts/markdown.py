"""Find the comments and the mathematics of Markdown, alone or in the cells of a notebook."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from markdown_it import MarkdownIt

from derivations.manuscripts.comments import addressed
from derivations.manuscripts.items import (
    DISPLAYS,
    Comment,
    Fault,
    Gap,
    Item,
    Source,
    mathematics,
    trailing_comment,
)
from derivations.manuscripts.macros import DEFINERS, Macro, read_definition
from derivations.manuscripts.markup import Cursor
from numeric.errors import InputError

_LINE = r"(?:[^\n]|\n(?![ \t]*\n))"  # a character that does not end the paragraph
_NEXT = re.compile(
    r"(?P<comment><!--+)"
    r"|^[ \t]*(?:%|\[[^]\n]*\]: *(?:#|<>) *[(\"'])(?P<remark>[ \t]*(?i:qderive)[^\n]*)"
    rf"|(?P<code>(?<!`)(?P<ticks>`+)(?!`){_LINE}+?(?<!`)(?P=ticks)(?!`)"
    r"|<(?P<tag>pre|code)\b[\s\S]*?</(?P=tag)>)"
    rf"|(?P<display>\$\$|\\\\?\[|\\begin\{{(?P<environment>{DISPLAYS})\}})"
    rf"|\$`(?P<quoted>[^`]+)`\$|\\\((?P<round>{_LINE}+?)\\\)"
    r"|\$(?P<inline>(?:\\.|[^$\\`\n<]|<(?!!--)|\n(?![ \t]*\n))+)\$(?![\d$])"
    r"|(?P<paragraph>\n[ \t]*(?=\n))|(?P<heading>^#+ [^\n$<]*)|(?P<command>\\[A-Za-z]+)|\\.|\w+|\S",
    re.MULTILINE,
)
_CLOSINGS = {"$$": "$$", r"\[": r"\]", r"\\[": r"\\]"}


def markdown_items(source: Source, macros: dict[str, Macro]) -> Iterator[Item]:
    """As in MathJax, a macro holds from its definition to the end of the document."""
    blocks = _code_blocks(source.text)
    # The marks of a quotation would pass for relations.
    quotes = re.compile(r"(?:\A|(?<=\n\n))(?: {0,3}>[^\n]*\n?)+")
    text = quotes.sub(lambda q: re.sub(r"(?m)^[ >]+", lambda m: " " * len(m[0]), q[0]), source.text)
    source, cursor = Source(source.name, text), Cursor(text)
    while match := _NEXT.search(text, cursor.position):
        while blocks and blocks[-1][0] < cursor.position:
            blocks.pop()
        if blocks and blocks[-1][0] <= match.start():
            _, cursor.position, inside = blocks.pop()
            yield mathematics(source, *inside, "$$", macros) if inside else Gap.COMMENTED_OUT
            continue
        cursor.position = match.end()
        yield from _read(source, match, cursor, macros)


def _code_blocks(text: str) -> list[tuple[int, int, tuple[int, int] | None]]:
    """From the last to the first: each block's range, and that of its content if it is a fence of math."""
    starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    blocks = []
    for token in MarkdownIt().disable("inline").parse(text):
        if token.type in ("fence", "code_block") and token.map:
            first, last = token.map
            is_math = token.info.strip().lower() in ("math", "{math}") and last - first > 1
            inside = (starts[first + 1], starts[first + 1 + token.content.count("\n")]) if is_math else None
            blocks.append((starts[first], min(starts[last] - 1, len(text)), inside))
    return blocks[::-1]


def _read(source: Source, match: re.Match[str], cursor: Cursor, macros: dict[str, Macro]) -> Iterator[Item]:
    text, start, kind = source.text, match.start(), match.lastgroup
    if kind == "comment":
        end = text.find("-->", match.end())
        if end < 0:
            yield Fault(source.place(start), "this <!-- is never closed")
            return
        cursor.position, inside = end + 3, re.sub(r"(?<=\S)-+\Z|\s--+\Z", "", text[match.end() : end])
        if addressed(inside) is None:
            yield from [Gap.COMMENTED_OUT] * bool(re.search(r"\$\$|\\\[|\\begin", inside))
            return
        for part in re.split(r"(?im)^(?=[ \t]*qderive\s*:)", inside):
            if (said := addressed(part)) is not None:
                yield Comment(said, source.place(start), dict(macros))
    elif kind == "remark":
        remark = match[kind] if match[0].lstrip().startswith("%") else match[kind].rstrip()[:-1]
        if (said := addressed(remark)) is not None:
            yield Comment(said, source.place(start), dict(macros))
    elif kind == "display":
        closing = _CLOSINGS.get(match[0], rf"\end{{{match['environment']}}}")
        end = text.find(closing, match.end())
        # In Markdown, \[1\] may be no more than a bracket.
        if "[" in match[0] and (end < 0 or not re.search(r"[\\=^_/]", text[match.end() : end])):
            yield Gap.PROSE
        elif end < 0 or "<!--" in re.sub(r"(?i)<!--\s*qderive.*?-->", "", text[match.end() : end]):
            yield Fault(source.place(start), f"this {match[0]} is never closed")
        else:
            yield _display(source, match.end(), end, closing, match["environment"] or "$$", cursor, macros)
    elif kind in ("quoted", "round", "inline"):
        yield mathematics(source, *match.span(kind), "$", macros)
    elif match[0] in DEFINERS and (definition := read_definition(match[0], cursor, macros)):
        macros[definition[0]] = definition[1]
    else:
        yield from [Gap.PROSE, Gap.PARAGRAPH] * 2 if kind == "heading" else ()
        yield Gap.PARAGRAPH if kind == "paragraph" else Gap.PROSE


def _display(
    source: Source, start: int, end: int, closing: str, name: str, cursor: Cursor, macros: dict[str, Macro]
) -> Item:
    # A comment of HTML between the lines of a display counts as one of TeX.
    body = re.sub(r"<!--(.*?)-->(?=[ \t]*\n)", r"%   \1   ", source.text[start:end])
    edited = (
        source if "<!--" not in source.text[start:end] else replace(source, text=source.text[:start] + body)
    )
    found, cursor.position = mathematics(edited, start, end, name, macros), end + len(closing)
    if trailing := trailing_comment(source, start, cursor.position, macros):
        found, cursor.position = replace(found, comments=(*found.comments, trailing[0])), trailing[1]
    return found


def notebook_items(name: str, text: str) -> Iterator[Item]:
    """The Markdown cells, and those that start with %%latex or %%markdown. No cell is run."""
    try:
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON: {error}") from error
    except (KeyError, TypeError) as error:
        raise InputError(f"{name}: it is not a Jupyter notebook of format 4") from error
    macros: dict[str, Macro] = {}
    for number, (kind, content) in enumerate(cells, 1):
        source = Source(f"{name}:cell {number}", re.sub(r"\r\n?", "\n", content))
        magic = re.match(r"\s*%%(latex|markdown)\b", source.text)
        if kind == "markdown" or magic:
            yield from markdown_items(
                replace(source, text=source.text.replace("%%", "  ", bool(magic))), macros
            )
        else:
            for comment in re.finditer(r"(?im)^[ \t]*(#|%|<!--)[ \t]*qderive[ \t]*:", source.text):
                yield Fault(source.place(comment.start()), "a claim has to stand in a Markdown cell")
            yield Gap.PROSE
        yield Gap.PARAGRAPH
