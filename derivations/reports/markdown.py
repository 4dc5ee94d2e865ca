"""The report in Markdown, as a pull request shows it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from derivations.checking.verification import Outcome
from derivations.core.output import SIGNATURE
from derivations.reports import content
from derivations.reports.content import Checked
from derivations.typesetting.linebreaks import fitted

_WIDTH = 450.0  # points
_MARKUP = re.compile(r"[\\`*_\[\]<>|~$&#!@]|:(?=//|[a-z_+-]+:)|(?<=www)\.|^[-+=]")


def markdown(papers: Sequence[Checked]) -> str:
    blocks = [f"<!-- {SIGNATURE} verify; to change it, run that again. -->"]
    if len(papers) == 1:
        blocks += [f"# Errata: {_text(papers[0].ledger.title)}", *_paper(papers[0], "##")]
    else:
        blocks += ["# Errata", _overview(papers)]
        for paper in papers:
            blocks += [f"## {_text(paper.ledger.title)}", *_paper(paper, "###")]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _text(text: object) -> str:
    line = _MARKUP.sub(lambda match: "\\" + match[0], " ".join(content.clean(text).split()))
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", line)


def _fence(language: str, text: str) -> str:
    ticks = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{ticks}{language}\n{content.clean(text)}\n{ticks}"


def _table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *([_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _overview(papers: Sequence[Checked]) -> str:
    verdicts = [v for v in content.MEANINGS if any(v in paper.counts for paper in papers)]
    rows = [[p.ledger.name, len(p.outcomes), *(p.counts.get(v, 0) for v in verdicts)] for p in papers]
    return _table(["Paper", "Claims", *map(str.capitalize, verdicts)], rows)


def _paper(paper: Checked, level: str) -> Iterator[str]:
    yield _text(paper.ledger.authors)
    yield _text(paper.summary)
    yield from (f"**Warning:** {_text(warning)}" for warning in paper.ledger.warnings)
    yield "Formulas are typeset as qderive read them, in the model's notation." * bool(paper.errata)
    for cause, *effects in paper.errata:
        yield from _claim(cause, level)
        for effect in effects:
            yield from _claim(effect, level + "#")
    for outcome in paper.open:
        yield from _claim(outcome, level)
    rows = [
        [verdict, meaning, ", ".join(labels)]
        for verdict, meaning in content.MEANINGS.items()
        if (labels := [outcome.label for outcome in paper.settled if outcome.verdict.verdict == verdict])
    ]
    if paper.ledger.unchecked:
        rows.append(["not checked", "it has no qderive comment", ", ".join(paper.ledger.unchecked)])
    if rows:
        yield from [f"{level} The other claims", _table(["Verdict", "Meaning", "Claims"], rows)]


def _claim(outcome: Outcome, level: str) -> Iterator[str]:
    verdict, aside = outcome.verdict, content.follows(outcome) or content.about(outcome)
    yield f"{level} {_text(outcome.label)}: {verdict.verdict}" + f", {_text(aside)}" * bool(aside)
    yield _text(content.words(outcome))
    if verdict.latex:
        yield _fence("math", fitted(verdict.latex, _WIDTH))
    if source := content.unread(outcome):
        yield _fence("latex", source)
    items = [*content.remarks(outcome), ("Witness", "; ".join(content.witness(outcome)))]
    yield "\n".join(f"- **{name}:** {_text(text)}" for name, text in items if text)
    if mending := content.mending(outcome):
        yield f"**{mending.heading}** ({_text(mending.remark)}):"
        yield _text(mending.words)
        if mending.latex:
            yield _fence("math", fitted(mending.latex, _WIDTH))
        if mending.repair:
            before, after = (" ".join(text.split()) for text in (outcome.entry.printed, mending.repair.text))
            yield _fence("diff", f"- {before}\n+ {after}")
