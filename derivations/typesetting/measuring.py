"""About how wide a formula prints in 10 pt Computer Modern. The estimate errs on the wide side."""

from __future__ import annotations

from collections.abc import Sequence

from derivations.typesetting.boxes import SPACES, Box
from derivations.typesetting.glyphs import GLYPHS

_STYLES = (1.0, 1.0, 0.82, 0.72)  # display, text, script, and script of a script: small letters are stouter
_LETTERS = (
    dict.fromkeys("ijlt", 4.3) | dict.fromkeys("cersz", 5.0) | {"m": 8.8, "w": 7.5, "M": 10.8, "W": 10.9}
)
_MARKS = {"number": 5.0, "punctuation": 4.5, "opening": 4.5, "closing": 4.5, "operator": 7.8, "relation": 7.8}
_AROUND = {"operator": 4.5, "relation": 5.6, "word": 3.4, "large": 3.4}
_THIN = 1.7


def width(row: Sequence[Box], style: int = 0) -> float:
    """In points."""
    return sum(_width(box, style) for box in row)


def _width(box: Box, style: int) -> float:
    scale, spacing = _STYLES[style], style < 2
    inner = (
        [width(part, style) for part in box.parts]
        if box.kind in ("group", "font", "accent", "fenced", "root")
        else []
    )
    if box.kind == "scripts":
        below, above = (width(part, 2 if style < 2 else 3) for part in box.parts[1:])
        base, script = width(box.parts[0], style), max(below, above + 2.8 * len(box.closing)) + 0.5
        has_limits = box.parts[0][0].kind in ("large", "word") and box.parts[0][0].text != r"\int"
        return max(base, script + 2 * _THIN) if has_limits and style == 0 else base + script
    if box.kind == "fraction":
        brackets = 15 if box.text == r"\binom" else 2.4
        return max(width(part, min(style + 1, 3)) for part in box.parts) + brackets + _THIN * spacing
    if box.kind == "grid":
        columns = [max(width(cell, 1) for cell in column) for column in zip(*box.rows, strict=True)]
        return sum(columns) + 10 * (len(columns) - 1) + 14 + 2 * _THIN
    if box.kind == "fenced":
        return inner[0] + (15 * scale + 2 * _THIN * spacing if box.sized else 7.8 * scale)
    if box.kind == "root":
        return sum(inner) + 10.5 * scale
    if box.kind == "font":
        return inner[0] * (1.2 if box.text in (r"\boldsymbol", r"\mathbf") else 1) + 2 * (
            box.text == r"\operatorname"
        )
    return inner[0] if inner else _glyph(box) * scale + _AROUND.get(box.kind, 0) * spacing


def _glyph(box: Box) -> float:
    if box.kind == "space":
        return SPACES[box.text]
    if box.kind == "text":
        return sum(5.3 if character.isascii() else 42 for character in box.text)
    character = GLYPHS.get(box.text, ("", box.text))[1]
    if box.kind == "letter":
        return _LETTERS.get(character, 8.7 if character.isupper() else 6.0)
    if box.kind in ("number", "word"):
        return 5.0 * len(character)
    if character in "|!./⋅":
        return 5.0 if character == "/" else 2.8
    return 14.5 if box.kind == "large" else 10.0 if character in "→∞" else _MARKS.get(box.kind, 9.0)
