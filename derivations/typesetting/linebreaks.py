"""Break a formula into lines that fit a margin. The reader takes the broken formula back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from derivations.typesetting.boxes import Box, Row, glued, grid_latex, is_tall, parse, scripts_latex, to_latex
from derivations.typesetting.measuring import width

ARTICLE_WIDTH = 345.0  # points: the text of LaTeX's article class
_INDENT, _TIMES = 10.0, 12.3
_STACKED = 5  # the most lines that a numerator or a denominator may have
# The cost of a break, beside 1 for each further line.
_AT_RELATION, _AT_SIGN, _AT_FACTOR, _IN_BRACKETS = -0.4, 0.3, 0.9, 0.8


@dataclass(frozen=True)
class Line:
    """`left` stands before the mark at which the lines align."""

    left: str
    right: str
    room: float | None = None  # in points, if it needs more and has no place to break


@dataclass(frozen=True)
class _Piece:
    latex: str
    width: float
    cost: float = math.inf  # of a break before it
    is_factor: bool = False  # a line that starts with it needs a multiplication sign


def fitted(latex: str, margin: float = ARTICLE_WIDTH) -> str:
    """The formula for use inside any display: as it is if it fits, and else in `aligned`."""
    lines = broken(latex, margin)
    if len(lines) == 1:
        return f"{lines[0].left} {lines[0].right}".strip()
    rows = " \\\\\n".join(f"{line.left} &{line.right}".strip() for line in lines)
    return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"


def broken(latex: str, margin: float) -> list[Line]:
    """Equations that stand side by side get a line each, aligned at their first relation."""
    row = parse(latex)
    if width(row) <= margin:
        return [Line("", to_latex(row))]
    sides = [_sides(clause, margin) for clause in _clauses(row)]
    room = margin - max(width(left) for left, _ in sides)
    lines = []
    for left, right in sides:
        for index, (text, extent) in enumerate(_lines(right, room, style=0)):
            lines.append(Line("" if index else to_latex(left), text, room if extent > room else None))
    return lines


def _clauses(row: Row) -> Iterator[Row]:
    cuts = [index for index, box in enumerate(row) if box.text in (r"\quad", r"\qquad")]
    for start, end in zip([-1, *cuts], [*cuts, len(row)], strict=True):
        if end > start + 1:
            yield row[start + 1 : end]


def _sides(clause: Row, margin: float) -> tuple[Row, Row]:
    cut = next((index for index, box in enumerate(clause) if box.kind == "relation"), 0)
    cut = cut if width(clause[:cut]) < margin / 4 else 0
    return clause[:cut], clause[cut:]


def _lines(row: Row, room: float, style: int) -> list[tuple[str, float]]:
    """The cheapest way to break a row, as each line's LaTeX and width."""
    pieces = list(_pieces(row, room - _INDENT - 2 * _TIMES, style, 0))
    starts = [
        0,
        *(index for index, piece in enumerate(pieces) if index and piece.cost < math.inf),
        len(pieces),
    ]

    def lead(start: int) -> tuple[str, float]:
        if start == 0 or pieces[start].cost == _AT_RELATION:
            return "", 0
        return (r"\quad \times ", _INDENT + _TIMES) if pieces[start].is_factor else (r"\quad ", _INDENT)

    best: dict[int, tuple[float, int, float]] = {0: (0, 0, 0)}  # total cost, the line's start, its width
    for position, end in enumerate(starts[1:], 1):
        options, extent, stop = list[tuple[float, int, float]](), 0.0, end
        for start in reversed(starts[:position]):
            extent, stop = extent + sum(piece.width for piece in pieces[start:stop]), start
            full = extent + lead(start)[1]
            if full > room and options:
                break
            ragged = 0.3 * (1 - min(full / room, 1)) ** 2
            options.append((best[start][0] + 1 + ragged + (pieces[start].cost if start else 0), start, full))
        best[end] = min(options)

    lines, end = [], len(pieces)
    while end:
        _, start, extent = best[end]
        lines.append((lead(start)[0] + glued([piece.latex for piece in pieces[start:end]]).strip(), extent))
        end = start
    return lines[::-1]


def _pieces(row: Row, room: float, style: int, depth: int) -> Iterator[_Piece]:
    for index, box in enumerate(row):
        cost, is_factor = _break_before(row[index - 1], box) if index else (math.inf, False)
        extent = width([box], style)
        inner = _opened(box, room, style, depth) if extent > room else None
        first, *rest = inner or [_Piece(to_latex([box]), extent)]
        yield _Piece(" " * box.gap + first.latex, first.width, cost + depth * _IN_BRACKETS, is_factor)
        yield from rest


def _break_before(previous: Box, box: Box) -> tuple[float, bool]:
    before = previous.parts[0][0] if previous.kind == "scripts" else previous
    if before.kind in ("operator", "relation", "large", "word", "space", "text"):
        return math.inf, False
    if box.kind == "relation":
        return _AT_RELATION, False
    if before.kind == "punctuation" or box.text in ("+", "-"):
        return _AT_SIGN, False
    if box.kind == "operator":
        return _AT_FACTOR, False
    if not box.gap or box.kind in ("space", "punctuation", "text"):
        return math.inf, False
    return _AT_FACTOR + (0 if box.kind in ("fenced", "fraction", "grid") else 0.6), True


def _opened(box: Box, room: float, style: int, depth: int) -> list[_Piece] | None:
    """A box that is too wide for a line, in a form that can be broken."""

    def fenced(opening: str, inside: Row, closing: str, after: str = "", extra: float = 0) -> list[_Piece]:
        size, extent = (r"\bigg", 7.5) if is_tall(inside) else (r"\big", 4.7)
        return [
            _Piece(f"{size}l{opening}", extent),
            *_pieces(inside, room - 2 * extent, style, depth + 1),
            _Piece(f"{size}r{closing}{after}", extent + extra),
        ]

    base = box.parts[0][0] if box.kind == "scripts" else box
    if base.kind == "fenced":
        after = scripts_latex(box) if box is not base else ""
        return fenced(
            base.text, base.parts[0], base.closing, after, width([box], style) - width([base], style)
        )
    if box.kind == "scripts" and to_latex([base]) == r"\mathrm{e}" and not box.parts[1]:
        return [_Piece(r"\exp", 17), *fenced("(", box.parts[2], ")")]
    if box.kind == "root" and not box.parts[1]:
        return fenced("(", box.parts[0], ")", "^{1/2}", 13)
    if box.kind == "grid":
        return [_narrowed(box, room)]
    if box.text != r"\frac":
        return None
    stacks = [_lines(part, room - 5, 0) for part in box.parts]
    if all(len(stack) <= _STACKED for stack in stacks):
        above, below = map(_stacked, stacks)
        return [
            _Piece(
                rf"\frac{{{above}}}{{{below}}}", max(extent for stack in stacks for _, extent in stack) + 5
            )
        ]
    first, *rest = fenced("(", box.parts[1], ")", "^{-1}", 11)
    inverse = replace(first, latex=" " + first.latex, cost=depth * _IN_BRACKETS - 1, is_factor=True)
    return [*fenced("(", box.parts[0], ")"), inverse, *rest]


def _stacked(lines: Sequence[tuple[str, float]]) -> str:
    if len(lines) == 1:
        return lines[0][0]
    return r"\begin{aligned} " + " \\\\\n  ".join(f"&{text}" for text, _ in lines) + r" \end{aligned}"


def _narrowed(grid: Box, room: float) -> _Piece:
    """A matrix whose widest entries are broken. Narrow columns leave their share to the others."""
    needs = [max(width(cell) for cell in column) for column in zip(*grid.rows, strict=True)]
    left, shares = room - 10 * grid.columns - 8, dict[int, float]()
    for done, column in enumerate(sorted(range(grid.columns), key=needs.__getitem__)):
        shares[column] = min(needs[column] + 1e-6, left / (grid.columns - done))
        left -= shares[column]
    if any(share < min(needs[column], 90) for column, share in shares.items()):
        return _Piece(to_latex([grid]), width([grid]))
    cells = [
        [
            _lines(cell, shares[column], 0)
            if width(cell, 1) > shares[column]
            else [(to_latex(cell), width(cell, 1))]
            for column, cell in enumerate(row)
        ]
        for row in grid.rows
    ]
    extent = sum(max(extent for cell in column for _, extent in cell) for column in zip(*cells, strict=True))
    return _Piece(
        grid_latex(grid.text, [list(map(_stacked, row)) for row in cells]), extent + 10 * grid.columns + 8
    )
