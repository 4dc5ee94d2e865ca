"""The report as an errata sheet in LaTeX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from derivations.checking.verification import Outcome
from derivations.reports import content
from derivations.reports.content import Checked
from derivations.typesetting.documents import display, document
from derivations.typesetting.glyphs import escaped, typed


def sheet(papers: Sequence[Checked]) -> str:
    if len(papers) == 1:
        return document(f"Errata: {papers[0].ledger.title}", papers[0].ledger.authors, _paper(papers[0]))
    blocks = [rf"\textbf{{{escaped(paper.ledger.title)}.}} {escaped(paper.summary)}" for paper in papers]
    for paper in papers:
        blocks += [
            rf"\section*{{{escaped(paper.ledger.title)}}}",
            escaped(paper.ledger.authors),
            *_paper(paper),
        ]
    return document(f"Errata of {len(papers)} papers", "", blocks)


def _paper(paper: Checked) -> Iterator[str]:
    yield escaped(paper.summary)
    yield from (_line("Warning", warning) for warning in paper.ledger.warnings)
    yield (
        "Formulas are typeset as qderive read them, in the model's notation."
        if paper.errata
        else "No claim is refuted."
    )
    for cause, *effects in paper.errata:
        yield from _claim(cause, r"\subsection*")
        for effect in effects:
            yield from _claim(effect, r"\subsubsection*")
    for outcome in paper.open:
        yield from _claim(outcome, r"\subsection*")
    yield from [r"\subsection*{The other claims}"] * bool(paper.settled or paper.ledger.unchecked)
    for verdict, meaning in content.MEANINGS.items():
        if labels := [outcome.label for outcome in paper.settled if outcome.verdict.verdict == verdict]:
            yield rf"\textbf{{{verdict.capitalize()}}} ({meaning}): {escaped(', '.join(labels))}."
    if paper.ledger.unchecked:
        yield rf"\textbf{{Not checked}}: {escaped(', '.join(paper.ledger.unchecked))}."


def _line(name: str, text: str) -> str:
    return rf"\textit{{{name}:}} {escaped(text)}"


def _claim(outcome: Outcome, heading: str) -> Iterator[str]:
    verdict, aside = outcome.verdict, content.follows(outcome) or content.about(outcome)
    state = escaped(", ".join(filter(None, [verdict.verdict, aside])))
    yield rf"{heading}{{{escaped(outcome.label)}\quad\normalfont\normalsize {state}}}"
    if words := content.words(outcome):
        yield _line("Claim", words)
    if verdict.latex:
        yield f"\\textit{{As printed:}}\n{display(verdict.latex)}"
    if source := content.unread(outcome):
        yield rf"\textit{{As printed:}} {typed(source)}"
    yield from (_line(*remark) for remark in content.remarks(outcome))
    if witness := content.witness(outcome):
        yield _line("Witness", "; ".join(witness))
    if mending := content.mending(outcome):
        lead = rf"\textit{{{mending.heading}}} ({escaped(mending.remark)}): {escaped(mending.words)}"
        yield f"{lead}\n{display(mending.latex)}" if mending.latex else lead
        if mending.repair:
            yield rf"\textit{{Source:}} {typed(mending.repair.text)}"
