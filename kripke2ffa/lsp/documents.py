"""The text of a file as an editor has it, and its syntax tree even while it has slips."""

import bisect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache

from kripke2ffa.base.errors import InputError, Locator, Source
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.syntax import GRAMMAR
from kripke2ffa_translators import files

_MOST_REPAIRS = 5


class Text:
    """Converts between offsets and places. Lines and columns count characters, from 0."""

    def __init__(self, path: str, text: str) -> None:
        self.path, self.text = path, text

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))]

    def line(self, number: int) -> str:
        start = self.offset(number, 0)
        end = self.text.find("\n", start)
        return self.text[start:] if end < 0 else self.text[start:end]

    def offset(self, line: int, column: int) -> int:
        start = self._starts[line] if line < len(self._starts) else len(self.text)
        return min(start + column, len(self.text))

    def place(self, offset: int) -> tuple[int, int]:
        line = bisect.bisect_right(self._starts, offset) - 1
        return line, offset - self._starts[line]


def normalised(text: str) -> str:
    """As the readers will see it: with plain line feeds, and valid as Unicode."""
    return re.sub("\r\n?", "\n", text.encode(errors="replace").decode())


def read(path: str, unsaved: Mapping[str, str]) -> Text | None:
    if path in unsaved:
        return Text(path, unsaved[path])
    with suppress(InputError), files.opened(path) as stream:
        return Text(path, files.Input(path, stream, files.Options()).source().text)
    return None


@lru_cache(16)
def parsed(text: str) -> Node | None:
    """A few slips are mended first, in ways that leave every other token at its offset."""
    tree, stuck = _attempt(text)
    for _ in range(_MOST_REPAIRS):
        if tree is not None:
            break
        attempts = [(*_attempt(mended), mended) for mended in _repairs(text, stuck)]
        tree, stuck, text = max(attempts, key=lambda tried: (tried[0] is not None, tried[1]))
    return tree


def _attempt(text: str) -> tuple[Node | None, int]:
    """The tree, or else the offset of the error."""
    try:
        return GRAMMAR.parse(Locator(Source("", text)), "file"), 0
    except InputError as error:
        at = error.position
        return None, Text("", text).offset(at.line - 1, at.column - 1) if at else 0


def _repairs(text: str, stuck: int) -> Iterator[str]:
    """With a `;` or a `}` that was missing, or without a character, this line or the one before."""
    if not text[stuck:].strip():
        yield f"{text}\n}}"
    if text[stuck - 1 : stuck].isspace():
        yield from (text[: stuck - 1] + mark + text[stuck:] for mark in ";}")
    yield f"{text[:stuck]} {text[stuck + 1 :]}"
    for inside in (stuck, max(0, len(text[:stuck].rstrip()) - 1)):
        start, end = text.rfind("\n", 0, inside) + 1, f"{text}\n".index("\n", inside)
        yield text[:start] + " " * (end - start) + text[end:]
