"""Ledgers: the claims of a paper as data. A ledger holds no verdict and no code."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derivations.core import parameters
from derivations.core.errors import ModelError, unknown
from derivations.core.files import read_table
from numeric.errors import InputError

if TYPE_CHECKING:
    from derivations.manuscripts.wording import Wording

PAPERS = Path(__file__).parent.parent / "papers"
FORMAT = 1

_TEXTS = ("label", "quantity", "formula", "statement", "note", "check", "definition", "missing", "erratum")
_NOTATION = ("let", "abbreviations", "variables")
_CORRECTED = ("model", "quantity", "formula", "statement", "check", "given", *_NOTATION)


@dataclass(frozen=True)
class Entry:
    """One claim of a paper. The keys of a `[[claim]]` table are its fields up to `correction`."""

    label: str
    model: Any = None  # what `read_subject` takes
    quantity: str | None = None
    formula: str | None = None
    statement: str = ""  # the claim in words, where it is no formula
    note: str = ""
    let: Mapping[str, str] = field(default_factory=dict)
    abbreviations: Mapping[str, str] = field(default_factory=dict)
    variables: Mapping[str, str] = field(default_factory=dict)
    check: str | None = None  # a named check, in place of reading the formula
    given: Mapping[str, Any] = field(default_factory=dict)
    definition: str | None = None  # what the formula defines, if there is nothing to check
    missing: str | None = None  # the input that the paper leaves out
    erratum: str | None = None
    follows: tuple[str, ...] = ()  # the labels of the errata that cause this one
    correction: Entry | None = None

    # From a manuscript.
    wording: Wording | None = None  # the formula before its macros were expanded
    file_let: Mapping[str, str] = field(default_factory=dict)  # meant for some of the file's models
    settings: Mapping[str, str] = field(default_factory=dict)  # values for the model's symbols
    fault: str = ""  # why there is nothing that could be checked

    @property
    def printed(self) -> str:
        """The formula as its author wrote it."""
        return self.wording.text if self.wording else self.formula or ""


@dataclass(frozen=True)
class Ledger:
    name: str
    title: str
    folder: Path  # where its relative paths start
    entries: tuple[Entry, ...]
    authors: str = ""
    unchecked: tuple[str, ...] = ()  # the places of a manuscript's equations that have no comment
    files: tuple[Path, ...] = ()  # that it was read from
    warnings: tuple[str, ...] = ()


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PAPERS.glob("*.toml"))}


def read_ledger(source: str | os.PathLike[str]) -> Ledger:
    """A bundled paper by its name, or a ledger file."""
    path = Path(source)
    if isinstance(source, str) and source.strip().lower() in bundled():
        path = bundled()[source.strip().lower()]
    elif re.fullmatch(r"[\w\s-]{0,100}", str(source)) and not path.is_file():
        raise InputError(f"paper: {unknown('paper', str(source), bundled())}")
    try:
        return _ledger(path, read_table(path))
    except ModelError as error:
        raise InputError(f"{path.name}: {error}") from error


def _ledger(path: Path, table: dict[str, Any]) -> Ledger:
    table = parameters.table(
        "ledger", table, ["claim"], ["title", "authors", "format", "model", "models", *_NOTATION]
    )
    if table.get("format", FORMAT) != FORMAT:
        raise ModelError("format", f"this version of qderive reads format {FORMAT}, not {table['format']}")
    if not isinstance(table["claim"], list) or not table["claim"]:
        raise ModelError("claim", "expected one or more [[claim]] tables")
    models = table.get("models", {})
    if not isinstance(models, Mapping):
        raise ModelError("models", "expected a table of models")
    base = _amended(
        Entry("", table.get("model")),
        {key: table[key] for key in _NOTATION if key in table},
        "ledger",
        models,
    )
    entries = [_entry(base, claim, number, models) for number, claim in enumerate(table["claim"], 1)]
    errata = {entry.label for entry in entries if entry.erratum}
    seen = set()
    for entry in entries:
        if entry.label in seen:
            raise ModelError(f"claim {entry.label}", "the label is used twice")
        seen.add(entry.label)
        for cause in entry.follows:
            if cause not in errata - {entry.label}:
                raise ModelError(
                    f"claim {entry.label}", f"it follows from {cause!r}, which is no other erratum here"
                )
    return Ledger(
        path.stem,
        str(table.get("title", path.stem)),
        path.parent,
        tuple(entries),
        str(table.get("authors", "")),
        files=(path,),
    )


def _entry(base: Entry, claim: Any, number: int, models: Mapping[str, Any]) -> Entry:
    where = f"claim {claim.get('label', number) if isinstance(claim, Mapping) else number}"
    keys = parameters.table(where, claim, ["label"], [*_TEXTS, *_CORRECTED, "follows", "correction"])
    correction, follows = keys.pop("correction", None), keys.pop("follows", [])
    keys["label"] = str(keys["label"]).strip()
    entry = _amended(base, {"model": base.model} | keys, where, models)
    entry = replace(entry, follows=tuple(map(str, follows if isinstance(follows, list) else [follows])))
    unchecked = entry.definition is not None or entry.missing is not None
    if not unchecked and entry.check is None and (entry.formula is None or entry.model is None):
        raise ModelError(where, f"the key {'formula' if entry.formula is None else 'model'!r} is missing")
    if unchecked and (entry.erratum or entry.check or correction is not None):
        raise ModelError(where, "a definition, or a claim with a missing input, cannot also be checked")
    if entry.follows and not entry.erratum:
        raise ModelError(where, "only an erratum can follow from another")
    if correction is None:
        return entry
    if isinstance(correction, str):
        correction = {"formula": correction}
    changes = parameters.table(f"{where}, correction", correction, [], _CORRECTED)
    # A formula that corrects a named check is itself read, and not handed to that check.
    plain = replace(entry, erratum=None, follows=(), note="", statement="")
    plain = replace(plain, check=None, given={}) if "formula" in changes and "given" not in changes else plain
    plain = replace(plain, formula=None) if "formula" not in changes and entry.check else plain
    return replace(entry, correction=_amended(plain, changes, f"{where}, correction", models))


def _amended(entry: Entry, changes: Mapping[str, Any], where: str, models: Mapping[str, Any]) -> Entry:
    changes = dict(changes)
    for key, value in changes.items():
        if key in _TEXTS and not isinstance(value, str):
            raise ModelError(f"{where}, {key}", "expected text in quotes")
        if key in (*_NOTATION, "given"):
            if not isinstance(value, Mapping):
                raise ModelError(f"{where}, {key}", "expected a table of names and values")
            changes[key] = {
                **getattr(entry, key),
                **(value if key == "given" else {k: str(v) for k, v in value.items()}),
            }
    if isinstance(changes.get("model"), str):
        changes["model"] = models.get(changes["model"], changes["model"])
    return replace(entry, **changes)
