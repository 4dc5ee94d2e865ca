"""Verdicts on the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from rich.text import Text

from derivations.checking.ledger import Ledger
from derivations.checking.verdict import REFUTED, VERDICTS, Verdict, witness_lines
from derivations.checking.verification import Outcome
from derivations.cli.terminal import grid, styled

_LOOKS = {
    "proved": ("✓", "bold green"),
    "confirmed": ("✓", "green"),
    "refuted": ("✗", "bold red"),
    "definition": ("·", "dim"),
    "unverifiable": ("?", "yellow"),
    "undecided": ("?", "bold yellow"),
}
_GLIMPSE = 72  # characters of a formula in the list of claims

Rows = Iterator[tuple[str, Any]]


def badge(verdict: str) -> Text:
    mark, style = _LOOKS[verdict]
    return styled(f"{mark} {verdict}", style)


def verdict_view(verdict: Verdict) -> list[Any]:
    scope = f", for {verdict.scope}" if verdict.scope else ""
    return [
        badge(verdict.verdict) + styled(f": {verdict.reason}{scope}", "default not bold"),
        _rows(_details(verdict)),
    ]


def _rows(rows: Rows) -> Any:
    table = grid("", "")
    table.columns[0].no_wrap = True
    for name, value in rows:
        table.add_row(styled(f"  {name}", "dim"), value if isinstance(value, Text) else styled(value))
    return table


def _details(verdict: Verdict) -> Rows:
    if verdict.read_as:
        yield "read as", verdict.read_as
    if verdict.witness:
        yield "witness", "\n".join(witness_lines(verdict.witness))
    if verdict.special_cases:
        yield "right if", ", or ".join(verdict.special_cases)
    if repair := verdict.repair:
        text = styled(repair.text)
        for start, end in repair.marks:
            text.stylize("bold green underline", start, end)
        yield "repair" if repair.kind == "edit" else "replacement", text
        yield "", styled(repair.change, "dim")


def paper_view(ledger: Ledger, outcomes: Sequence[Outcome], everything: bool) -> Iterator[Any]:
    """Each claim on a line, then each erratum in full, under the one that it follows from."""
    yield styled(ledger.title, "bold") + styled(
        f"  {ledger.authors}" if ledger.authors else "", "dim not bold"
    )
    table = grid("", "", "")
    for outcome in outcomes:
        said = " ".join(
            (outcome.verdict.read_as or outcome.entry.statement or outcome.verdict.reason).split()
        )
        if outcome.entry.missing is not None:
            said = outcome.verdict.reason
        elif len(said) > _GLIMPSE:
            said = said[: _GLIMPSE - 1] + "…"
        table.add_row(styled(f"  {outcome.label}"), badge(outcome.verdict.verdict), styled(said, "dim"))
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    yield table
    for outcome in in_order_of_cause(
        [o for o in outcomes if o.verdict.verdict == REFUTED or o.status or everything]
    ):
        yield ""
        follows = f"  follows from {' and '.join(outcome.entry.follows)}" if outcome.entry.follows else ""
        yield (
            styled(f"{outcome.label}  ", "bold")
            + badge(outcome.verdict.verdict)
            + styled(follows, "dim not bold")
        )
        yield _rows(_outcome_details(outcome))
    yield ""
    yield styled(summary(ledger, outcomes), "bold")


def in_order_of_cause(outcomes: Sequence[Outcome]) -> list[Outcome]:
    place = {outcome.label: index for index, outcome in enumerate(outcomes)}
    return sorted(
        outcomes, key=lambda o: (place.get((*o.entry.follows, o.label)[0], 0), bool(o.entry.follows))
    )


def _outcome_details(outcome: Outcome) -> Rows:
    entry, verdict = outcome.entry, outcome.verdict
    if outcome.error:
        yield "error", styled(outcome.error, "red")
    elif verdict.verdict != REFUTED:
        yield "reason", verdict.reason + (f", for {verdict.scope}" if verdict.scope else "")
    if not verdict.read_as and entry.formula:
        yield "printed", " ".join(entry.formula.split())
    yield from _details(verdict)
    if entry.erratum:
        yield "erratum", entry.erratum
    if entry.note:
        yield "note", entry.note
    if outcome.correction:
        yield "correction", styled(f"{outcome.correction.read_as}  ") + badge(outcome.correction.verdict)
        if outcome.correction.witness:
            yield "", "\n".join(witness_lines(outcome.correction.witness))
    if outcome.surprise and entry.erratum:
        yield "unexpected", styled(outcome.surprise, "bold red")


def summary(ledger: Ledger, outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.verdict.verdict for outcome in outcomes)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    text = f"{ledger.name}: {len(outcomes)} claim{'s' * (len(outcomes) != 1)}: {parts}."
    if following := sum(bool(outcome.entry.follows) for outcome in outcomes):
        text += f" {following} of the errata follow from others."
    if unexpected := [outcome.label for outcome in outcomes if outcome.status]:
        text += f" To look at: {', '.join(unexpected)}."
    if ledger.unchecked:
        text += f" Equations with no qderive comment, and so not checked: {ledger.unchecked}."
    return text
