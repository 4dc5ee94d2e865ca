"""The printer's LaTeX as a tree of boxes, for measuring, breaking and MathML.

A formula may hold names that a user chose. Only known commands survive here, and anything else
becomes text, so whatever is printed from the boxes is safe to compile.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from derivations.typesetting.glyphs import COMMANDS, GLYPHS, SCRIPTS, escaped

FONTS = (
    r"\boldsymbol",
    r"\mathbf",
    r"\mathrm",
    r"\mathit",
    r"\mathsf",
    r"\mathcal",
    r"\mathbb",
    r"\operatorname",
)
ACCENTS = {
    r"\bar": "¯", r"\overline": "‾", r"\tilde": "~", r"\widetilde": "~", r"\hat": "^", r"\widehat": "^",
    r"\dot": "˙", r"\vec": "→", r"\check": "ˇ",
}  # fmt: skip
SPACES = {
    r"\,": 1.7,
    r"\:": 2.3,
    r"\;": 2.8,
    "\\ ": 3.4,
    "~": 3.4,
    r"\!": 0.0,
    r"\quad": 10.0,
    r"\qquad": 20.0,
}
GRIDS = {"bmatrix": "[]", "pmatrix": "()", "vmatrix": "||", "cases": "{", "matrix": ""}

_SPELLINGS = {r"\bm": r"\boldsymbol", r"\mathscr": r"\mathcal", r"\dfrac": r"\frac", r"\tfrac": r"\frac"}
_SPELLINGS |= dict.fromkeys((r"\textrm", r"\mbox", r"\textnormal"), r"\text") | {r"\lt": "<", r"\gt": ">"}
_DROPPED = re.compile(r"\$|\\([bB]igg?[lrm]?|middle|(no)?limits|displaystyle|textstyle)")
_TOKEN = re.compile(r"(\s*)(\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|[0-9]+(?:\.[0-9]+)?|.)", re.DOTALL)
_SMALL = re.compile("|".join(f"[{''.join(c for c in SCRIPTS if SCRIPTS[c][0] == mark)}]+" for mark in "^_"))

Row = tuple["Box", ...]


@dataclass(frozen=True)
class Box:
    """`kind` is a kind of glyph, or number, space, text, group, font, accent, fraction, root, scripts,
    fenced or grid. The parts of scripts are the base, the subscript and the superscript.
    """

    kind: str
    text: str = ""
    parts: tuple[Row, ...] = ()
    closing: str = ""  # of a fenced box; for scripts, the primes
    sized: bool = False  # its brackets grow with what they hold
    columns: int = 0  # of a grid, whose parts are its cells row by row
    gap: bool = False  # a space stands before it, as between two factors

    @property
    def rows(self) -> list[tuple[Row, ...]]:
        return [self.parts[start : start + self.columns] for start in range(0, len(self.parts), self.columns)]


def is_tall(row: Sequence[Box]) -> bool:
    return any(box.kind in ("fraction", "grid", "large") or is_tall(sum(box.parts[:1], ())) for box in row)


def parse(latex: str) -> Row:
    return _Reader(latex).row(())


class _Reader:
    def __init__(self, latex: str) -> None:
        latex = _SMALL.sub(
            lambda m: f"{SCRIPTS[m[0][0]][0]}{{{''.join(SCRIPTS[c][1] for c in m[0])}}}", latex
        )
        tokens = [(gap, _SPELLINGS.get(token, token)) for gap, token in _TOKEN.findall(latex.strip())]
        self.pending = [(gap, token) for gap, token in reversed(tokens) if not _DROPPED.fullmatch(token)]

    def _peek(self) -> str:
        return self.pending[-1][1] if self.pending else ""

    def _take(self) -> str:
        return self.pending.pop()[1] if self.pending else ""

    def row(self, stops: tuple[str, ...]) -> Row:
        boxes: list[Box] = []
        while self.pending and self._peek() not in stops:
            if self._peek() in ("^", "_", "'"):
                boxes.append(self._scripted(boxes.pop() if boxes else Box("group", parts=((),))))
                continue
            gap = bool(self.pending[-1][0])
            boxes.append(replace(self._box(), gap=gap))
            opening = next((i for i in reversed(range(len(boxes))) if boxes[i].kind == "opening"), None)
            if boxes[-1].kind == "closing" and opening is not None:
                first, *inside, last = boxes[opening:]
                row = tuple(inside)
                boxes[opening:] = [Box("fenced", first.text, (row,), last.text, is_tall(row), gap=first.gap)]
        return tuple(boxes)

    def _scripted(self, base: Box) -> Box:
        mark = self._take()
        slot = 1 if mark == "_" else 2
        if base.kind != "scripts" or base.parts[slot]:
            inner = Box("group", parts=((base,),)) if base.kind == "scripts" else replace(base, gap=False)
            base = Box("scripts", parts=((inner,), (), ()), gap=base.gap)
        if mark == "'":
            return replace(base, closing=base.closing + mark)
        return replace(base, parts=(*base.parts[:slot], self._argument(), *base.parts[slot + 1 :]))

    def _until(self, closing: str) -> Row:
        inside = self.row((closing,))
        self._take()
        return inside

    def _argument(self) -> Row:
        if self._peek() == "{":
            self._take()
            return self._until("}")
        return (self._box(),) if self.pending else ()

    def _box(self) -> Box:
        token = self._take()
        token = COMMANDS.get(token, token) if not token.isascii() else token
        if token == "{":
            return Box("group", parts=(self._until("}"),))
        if token in GLYPHS:
            return Box(GLYPHS[token][0], token)
        if re.fullmatch(r"[0-9.]+|[A-Za-z]", token):
            return Box("letter" if token.isalpha() else "number", token)
        if token in SPACES:
            return Box("space", token)
        if token in FONTS or token in ACCENTS:
            return Box("font" if token in FONTS else "accent", token, (self._argument(),))
        if token in (r"\frac", r"\binom"):
            return Box("fraction", token, (self._argument(), self._argument()))
        if token == r"\sqrt":
            degree = self._until("]") if self._peek() == "[" and self._take() else ()
            return Box("root", token, (self._argument(), degree))
        if token == r"\left":
            opening, inside, closing = self._delimiter(), self._until(r"\right"), self._delimiter()
            return Box("fenced", opening, (inside,), closing, sized=True)
        if token.startswith(r"\begin{") and token[7:-1] in GRIDS:
            return self._grid(token[7:-1])
        return Box("text", self._words() if token == r"\text" else token)

    def _delimiter(self) -> str:
        is_one = GLYPHS.get(self._peek(), ("",))[0] in ("opening", "closing") or self._peek() in ("|", ".")
        return self._take() if is_one else "."

    def _words(self) -> str:
        if self._peek() != "{":
            return self._take()
        self._take()
        text, depth = "", 1
        while self.pending and depth:
            gap, token = self.pending.pop()
            depth += (token == "{") - (token == "}")
            text += gap + ("" if token in "{}" else token)
        return text

    def _grid(self, name: str) -> Box:
        end, rows = rf"\end{{{name}}}", [list[Row]()]
        while self.pending:
            rows[-1].append(self.row(("&", r"\\", end)))
            separator = self._take()
            if separator == end:
                break
            rows += [[]] if separator == r"\\" else []
        columns = 2 if name == "cases" else max(1, *map(len, rows))
        cells = (cell for row in rows for cell in [*row, *[()] * columns][:columns])
        return Box("grid", name, tuple(cells), columns=columns)


def to_latex(row: Sequence[Box]) -> str:
    return glued([" " * box.gap + _latex(box) for box in row]).strip(" ") + " " * (
        bool(row) and row[-1].text == "\\ "
    )


def glued(pieces: Sequence[str]) -> str:
    """The pieces in a row, with a space wherever a letter would run into a command."""
    text = ""
    for piece in pieces:
        text += " " * bool(piece[:1].isalpha() and re.search(r"\\[A-Za-z]+\Z", text[-20:])) + piece
    return text


def scripts_latex(box: Box) -> str:
    below, above = (
        f"{mark}{{{to_latex(part)}}}" if part else "" for mark, part in zip("_^", box.parts[1:], strict=True)
    )
    return below + box.closing + above


def grid_latex(name: str, rows: Sequence[Sequence[str]]) -> str:
    # A bracket right after \\ would be taken for its option.
    lines = [re.sub(r"^(?=[\[*])", "{}", " & ".join(row)) for row in rows]
    return rf"\begin{{{name}}} " + r" \\ ".join(lines) + rf" \end{{{name}}}"


def _latex(box: Box) -> str:
    if box.kind == "text":
        edges = " " * box.text.startswith(" "), " " * box.text.endswith(" ")
        return rf"\text{{{escaped(box.text, breakable=False).join(edges)}}}"
    if box.kind == "scripts":
        return to_latex(box.parts[0]) + scripts_latex(box)
    if box.kind == "grid":
        return grid_latex(box.text, [[to_latex(cell) for cell in row] for row in box.rows])
    parts = [to_latex(part) for part in box.parts]
    if box.kind == "fenced":
        return glued([r"\left" * box.sized + box.text, parts[0], r"\right" * box.sized + box.closing])
    if box.kind == "root":
        return r"\sqrt" + (f"[{{{parts[1]}}}]" if parts[1] else "") + f"{{{parts[0]}}}"
    return box.text + "".join(f"{{{part}}}" for part in parts)
