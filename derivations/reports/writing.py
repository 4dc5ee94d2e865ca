"""Write a report in the format that the file's extension names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from derivations.checking.ledger import Ledger
from derivations.core.files import write_atomically
from derivations.reports.content import Checked
from derivations.reports.destination import require_writable
from derivations.reports.markdown import markdown
from derivations.reports.page import page
from derivations.reports.sheet import sheet
from numeric.errors import InputError

_FORMATS: dict[str, Callable[[Sequence[Checked]], str]] = {
    ".html": page,
    ".htm": page,
    ".tex": sheet,
    ".md": markdown,
    ".markdown": markdown,
}


def require_report(path: Path, ledgers: Iterable[Ledger]) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a report has to end in .html, .tex or .md")
    require_writable(path, [file for ledger in ledgers for file in ledger.files])


def write_report(path: Path, papers: Sequence[Checked]) -> None:
    write_atomically(path, _FORMATS[path.suffix.lower()](papers))
