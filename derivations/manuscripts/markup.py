"""The pieces of TeX source: tokens, arguments and comments."""

from __future__ import annotations

import re

TOKEN = re.compile(r"\\[A-Za-z@]+|\\.|\s+|.", re.DOTALL)
_BLANK = re.compile(r"(?:\s|%[^\n]*)*")
_STRUCTURE = re.compile(r"\\.|%[^\n]*|[{}\]]", re.DOTALL)


class Cursor:
    """Reads the arguments of a command as TeX does. A method gives None where there is no such thing."""

    def __init__(self, text: str, position: int = 0) -> None:
        self.text, self.position = text, position

    def _next(self) -> int:
        blank = _BLANK.match(self.text, self.position)
        return blank.end() if blank else self.position

    def take(self, pattern: str) -> str | None:
        match = re.compile(pattern).match(self.text, self._next())
        if match:
            self.position = match.end()
        return match[0] if match else None

    def group(self) -> str | None:
        return self._enclosed("{", "}")

    def option(self) -> str | None:
        return self._enclosed("[", "]")

    def argument(self) -> str | None:
        """A group, or else one token."""
        inside = self.group()
        return self.take(TOKEN.pattern) if inside is None else inside

    def _enclosed(self, opening: str, closing: str) -> str | None:
        start, depth = self._next(), 0
        if not self.text.startswith(opening, start):
            return None
        for match in _STRUCTURE.finditer(self.text, start + 1):
            if match[0] == closing and depth == 0:
                self.position = match.end()
                return self.text[start + 1 : match.start()]
            depth += (match[0] == "{") - (match[0] == "}")
        return None


def without_comments(text: str) -> str:
    return re.sub(r"(\\.)|%[^\n]*", lambda match: match[1] or "", text, flags=re.DOTALL)


def blanked(text: str, start: int, end: int) -> str:
    """The text with spaces over a range, so that every other character keeps its place and its line."""
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]


def would_join(before: str, after: str) -> bool:
    """Whether a letter would run into the name of the command before it."""
    return bool(re.match("[A-Za-z]", after) and re.search(r"(?<!\\)\\[A-Za-z]+\Z", before[-60:]))
