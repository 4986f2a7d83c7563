"""Places in source text, and everything that can go wrong."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

ENCODING_HINT = "save the file as UTF-8, or name its code page, as in --encoding cp1252"


@dataclass(frozen=True)
class Source:
    """Decoded text whose lines end in a line feed, and the name to show for it."""

    name: str
    text: str = field(repr=False)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def at(self, line: int, column: int = 1) -> "Position":
        return Position(self.name, line, column, self)


@dataclass(frozen=True, order=True, slots=True)
class Position:
    """Lines and columns count from 1. A streamed file gives its one line as `excerpt`."""

    file: str
    line: int
    column: int
    source: Source | None = field(default=None, compare=False, repr=False)
    excerpt: str = field(default="", compare=False, repr=False)

    @property
    def text(self) -> str:
        if self.source and self.line <= len(self.source.lines):
            return self.source.lines[self.line - 1]
        return self.excerpt

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class Locator(NamedTuple):
    """Gives positions in a text. One that is quoted inside other text starts at its `origin`."""

    source: Source
    origin: Position | None = None

    def __call__(self, node: Any) -> Position:
        """The position of a token, or of the first token of a syntax tree."""
        while hasattr(node, "children"):
            node = next(child for child in node.children if child is not None)
        return self.at(node.line, node.column)

    def at(self, line: int, column: int) -> Position:
        if self.origin is None:
            return self.source.at(line, column)
        shifted = column + self.origin.column - 1 if line == 1 else column
        return Position(self.origin.file, self.origin.line + line - 1, shifted, self.origin.source)

    def at_offset(self, offset: int) -> Position:
        start = self.source.text.rfind("\n", 0, offset) + 1
        return self.at(self.source.text.count("\n", 0, start) + 1, offset - start + 1)


class Error(Exception):
    """The base of the errors that kripke2ffa raises on purpose."""


class InputError(Error):
    """Bad input or usage: the cause, the place if there is one, and a likely fix."""

    def __init__(self, cause: str, position: Position | None = None, hint: str = "") -> None:
        super().__init__(cause, position, hint)
        self.cause, self.position, self.hint = cause, position, hint

    def __str__(self) -> str:
        place = f"{self.position}: " if self.position else ""
        return place + self.cause + (f" ({self.hint})" if self.hint else "")


class LimitReached(Error):
    """A run ended without an answer. The message names the cause and the counts so far."""

    def __init__(self, message: str, counts: dict[str, int] | None = None) -> None:
        super().__init__(message, counts)
        self.counts = counts or {}
        so_far = ", ".join(f"{count:,} {name}" for name, count in self.counts.items())
        self.message = message + (f" after {so_far}" if so_far else "")

    def __str__(self) -> str:
        return self.message


class StateLimit(LimitReached):
    """The limit that was reached is the one on states."""


class MemoryLimit(LimitReached):
    """The limit that was reached is the one on memory."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the counts so far in `reached`."""

    def __init__(self, counts: dict[str, int] | None = None) -> None:
        self.reached = LimitReached("interrupted", counts)


class ModelWarning(UserWarning):
    """Something about the input that the user should know, such as what a reader dropped."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, ModelWarning, stacklevel=2)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Takes the warnings of this block alone. Python's own filters would affect all threads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def listed(items: Sequence[str], most: int) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def quoted_names(names: Iterable[str]) -> str:
    """The first few in order, for a message."""
    return listed([f"`{name}`" for name in sorted(names)], 5)


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint that names the closest known spelling, or nothing."""
    by_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower()[:100], by_case, n=1)
    return f"did you mean `{by_case[close[0]]}`?" if close else ""
