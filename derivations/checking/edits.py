"""The small edits of a formula's own text, from the likeliest typo to the least likely."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from derivations.notation.parser import Record
from derivations.notation.printing import AsciiPrinter, Printer
from derivations.notation.vocabulary import HOLE, Vocabulary

Span = tuple[int, int]


@dataclass(frozen=True)
class Edit:
    changes: tuple[tuple[Span, str], ...]
    description: str

    def apply(self, text: str) -> tuple[str, tuple[Span, ...]]:
        """The edited text, and the ranges of it that are new."""
        result, marks, done = "", [], 0
        for (start, end), new in sorted(self.changes):
            result += text[done:start]
            # A letter must not run into the command or the word before it.
            result += " " if new and _would_join(result, new) else ""
            marks.append((len(result), len(result) + len(new)))
            result += new
            result += " " if _would_join(result, text[end:]) else ""
            done = end
        return result + text[done:], tuple(marks)


def _would_join(before: str, after: str) -> bool:
    return bool(
        re.search(r"[A-Za-z]{2}\Z|\\[A-Za-z]\Z|_\d\Z", before)
        and re.match(r"[A-Za-z]" if before[-1].isalpha() else r"\d", after)
    )


def edit(span: Span, new: str, description: str) -> Edit:
    return Edit(((span, new),), description)


class Editor:
    """Knows the parts of one formula, within `region`, and the names that could stand in it."""

    def __init__(
        self, text: str, record: Record, region: Sequence[Span], vocabulary: Vocabulary, printer: Printer
    ) -> None:
        self.text, self.printer = text, printer
        self.spans: dict[str, list[Span]] = {}
        for kind, start, end in record.spans:
            if any(low <= start and end <= high for low, high in region):
                self.spans.setdefault(kind, []).append((start, end))
        self.times = "*" if isinstance(printer, AsciiPrinter) else " "
        self.used = list(dict.fromkeys(self.source(span) for span in self.of("name")))
        bold = (name.pattern for name in vocabulary if name.font == "bold" and HOLE not in name.pattern)
        self.matrices = list(map(printer.literal, bold)) if self.of("matrix") else []
        symbols = (name.pattern for name in vocabulary if name.role in ("symbol", "variable"))
        offered = [
            *(printer.literal(name) for pattern in symbols for name in _filled(pattern)),
            *self.matrices,
        ]
        self.names = list({_bare(name): name for name in [*offered, *self.used]}.values())
        self.names.sort(key=lambda name: name not in self.used)

    def of(self, *kinds: str) -> list[Span]:
        return list(dict.fromkeys(span for kind in kinds for span in self.spans.get(kind, [])))

    def source(self, span: Span) -> str:
        return self.text[slice(*span)]

    def _power(self, exponent: str) -> str:
        return self.printer.raised("", exponent)

    def _replace(self, span: Span, new: str) -> Edit:
        return edit(span, new, f"{self.source(span)} becomes {new}")

    def typos(self) -> Iterator[Edit]:
        """One mark is wrong."""
        for span in self.of("sign"):
            yield self._replace(span, "-" if self.source(span) == "+" else "+")
        for span in self.of("number"):
            if (old := self.source(span)).isascii() and old.isdigit() and len(old) < 6:
                near = [int(old) + 1, int(old) - 1, 1, 2, 3, 4, 6, 2 * int(old)]
                yield from (
                    self._replace(span, str(n)) for n in dict.fromkeys(near) if n > 0 and str(n) != old
                )
        for span in self.of("name"):
            old = self.source(span)
            others = sorted(self.names, key=lambda name: _bare(name)[:3] != _bare(old)[:3])
            yield from (self._replace(span, name) for name in [*others, "1"] if _bare(name) != _bare(old))
        for span in self.of("number"):
            yield from (self._replace(span, name) for name in self.used if len(self.source(span)) == 1)
        for span in self.of("superscript"):
            yield edit(span, "", f"the exponent {self.source(span)} goes")
            yield from (self._replace(span, self._power(n)) for n in ("2", "3", "4", "-1"))
        for span in self.of("factor"):
            for n in ("2", "3", "-1"):
                yield edit((span[1], span[1]), self._power(n), f"{self.source(span)} gets the exponent {n}")
        for span in self.of("sum"):
            if self.text[span[0]] not in "+-−":
                braced = span in self.of("exponent") and self.text[span[0] - 1] == "^"
                new = self._power("-" + self.source(span))[1:] if braced else "-"
                yield edit(
                    span if braced else (span[0], span[0]), new, f"a minus comes before {self.source(span)}"
                )
        for span in self.of("exponent"):
            for new in (f"{self.source(span)}+1", f"{self.source(span)}-1"):
                if re.search(r"-\s*1\+1$|\+\s*1-1$", new):
                    continue
                bare = self.text[span[0] - 1] == "^"
                yield edit(
                    span,
                    self._power(new)[1:] if bare else new,
                    f"the exponent {self.source(span)} becomes {new}",
                )
        for span in self.of("operator"):
            yield self._replace(span, "*" if self.source(span) == "/" else "/")

    def omissions(self) -> Iterator[Edit]:
        """A factor or a term is one too many or one too few."""
        for span in self.of("factor"):
            start = len(re.sub(r"(\*|\\cdot|\\times)\s*\Z", "", self.text[: span[0]]))
            after = re.match(r"\s*(\*|\\cdot|\\times)", self.text[span[1] :]) if start == span[0] else None
            yield edit(
                (start, span[1] + (after.end() if after else 0)), "", f"the factor {self.source(span)} goes"
            )
        for span in self.of("term"):
            sign = re.search(r"[-+−]\s*\Z", self.text[: span[0]])
            plus = re.match(r"\s*\+", self.text[span[1] :]) if not sign else None
            whole = (sign.start() if sign else span[0], span[1] + (plus.end() if plus else 0))
            yield edit(whole, "", f"the term {self.source(span)} goes")
        for span in self.of("term"):
            for new in ("2", "3", *self.names):
                yield self.factor_before(span, new)
                if new in self.matrices or new in map(self.source, self.of("matrix")):
                    yield edit(
                        (span[1], span[1]), self.times + new, f"the factor {new} follows {self.source(span)}"
                    )
        for span in self.of("sum"):
            for new in ("1", *self.names):
                yield from (
                    edit((span[1], span[1]), f" {sign} {new}", f"the term {sign}{new} is added")
                    for sign in "+-"
                )

    def factor_before(self, span: Span, new: str) -> Edit:
        joint = r" \cdot " if self.times == " " and self.text[span[0]].isdigit() else self.times
        return edit((span[0], span[0]), new + joint, f"the factor {new} comes before {self.source(span)}")

    def rearrangements(self) -> Iterator[Edit]:
        """The right marks stand in the wrong places."""
        terms, factors = self.of("term"), self.of("factor")
        for start, end in self.of("bracket"):
            inner = max(
                (s for s in self.of("sum") if start < s[0] and s[1] < end),
                key=lambda s: s[1] - s[0],
                default=None,
            )
            if inner is None:
                continue
            opening, closing = (start, inner[0]), (inner[1], end)
            yield Edit(((opening, ""), (closing, "")), f"the brackets of {self.source((start, end))} go")
            for stop in {s[1] for s in terms + factors} - {inner[1], end}:
                if stop > start:
                    yield Edit(
                        ((closing, ""), ((stop, stop), self.source(closing))), "a closing bracket moves"
                    )
            for begin in {s[0] for s in terms + factors} - {inner[0], start}:
                if begin < end:
                    yield Edit(
                        ((opening, ""), ((begin, begin), self.source(opening))), "an opening bracket moves"
                    )
        for begin in sorted({span[0] for span in factors}):
            for stop in sorted({span[1] for span in terms + factors if span[1] > begin}):
                if any(begin < sign[0] < stop for sign in self.of("sign", "operator")):
                    inside = self.source((begin, stop))
                    yield Edit((((begin, begin), "("), ((stop, stop), ")")), f"brackets enclose {inside}")
        for left, right in combinations(sorted(factors), 2):
            between = self.text[left[1] : right[0]]
            if left[1] <= right[0] and not between.strip(" *"):
                yield self._swap(left, right)
                yield from (edit((left[1], right[0]), f" {sign} ", f"a {sign} is missing") for sign in "+-")
        for span in self.of("number"):
            yield self._replace(span, "0")
        for span in self.of("sign"):
            yield edit(span, self.times, f"the {self.source(span)} goes, which leaves a product")
        for left, right in combinations(self.of("name"), 2):
            if _bare(self.source(left)) != _bare(self.source(right)):
                yield self._swap(left, right)
        for start, end in self.of("fraction"):
            parts = [s for s in self.of("sum") if start <= s[0] and s[1] <= end and s != (start, end)]
            outer = [s for s in parts if not any(o != s and o[0] <= s[0] and s[1] <= o[1] for o in parts)]
            if len(outer) == 2:
                yield self._swap(*outer)
        for old in self.used:
            places = [span for span in self.of("name") if self.source(span) == old]
            for new in self.names if len(places) > 1 else ():
                yield Edit(tuple((span, new) for span in places), f"every {old} becomes {new}")
                back = tuple((span, old) for span in self.of("name") if self.source(span) == new)
                if back and new != old:
                    yield Edit(
                        tuple((span, new) for span in places) + back,
                        f"{old} and {new} change places throughout",
                    )

    def _swap(self, left: Span, right: Span) -> Edit:
        changes = (left, self.source(right)), (right, self.source(left))
        return Edit(changes, f"{self.source(left)} and {self.source(right)} change places")


def _filled(pattern: str) -> list[str]:
    """The names that a pattern stands for: h^{(#)} gives the second and third moments, H(#) gives H."""
    if HOLE not in pattern:
        return [pattern]
    if pattern.endswith("^{(#)}"):
        return [pattern.replace(HOLE, order) for order in "23"]
    return [pattern.removesuffix("(#)")] if pattern.count(HOLE) == 1 and pattern.endswith("(#)") else []


def _bare(name: str) -> str:
    return re.sub(r"[\\{} ]", "", name)
