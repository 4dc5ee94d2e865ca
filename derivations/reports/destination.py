"""Where a report or a document may be written. It is asked before the work, so that none is wasted."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from numeric.errors import InputError

SIGNATURE = "Written by qderive"  # in the first lines of every file that may be written again
_HEAD = 300  # bytes


def require_writable(path: Path, inputs: Iterable[Path]) -> None:
    """A slip such as `--report paper.tex` must not cost a manuscript, whether it is being checked or not."""
    folder = Path(os.path.realpath(path)).parent
    try:
        if not folder.is_dir():
            raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")
        if not os.access(folder, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"{path}: cannot write it: permission denied")
        if not path.exists():
            return
        if not path.is_file():
            raise InputError(f"{path}: cannot write it: it is not a file")
        if any(os.path.exists(other) and path.samefile(other) for other in inputs):
            raise InputError(f"{path}: it is one of the inputs, and is never overwritten")
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {(error.strerror or str(error)).lower()}") from error
    if head and SIGNATURE.encode() not in head:
        raise InputError(f"{path}: qderive did not write this file; remove it, or choose another name")
