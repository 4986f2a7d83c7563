"""Promela's words, each with its place in the user's own files."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.base.errors import ENCODING_HINT, InputError, Locator, Position, Source
from kripke2ffa.language.parsing import Node

_WORD = re.compile(
    r"""(?P<gap>(?:\s|//[^\n]*|/\*[\s\S]*?\*/)+)
    | [A-Za-z_]\w* | \d+ | "(?:[^"\\\n]|\\.)*" | '(?:[^\\\n]|\\.)'
    | <-> | \[\] | <> | /\\ | \\/ | /\* | :: | -> | \.\. | \+\+ | -- | << | >> | [<>=!]=
    | && | \|\| | !! | \?\? | .""",
    re.VERBOSE | re.ASCII,
)
OPENING, CLOSING = frozenset("([{"), frozenset(")]}")


class Word(NamedTuple):
    """`text` is what the grammar reads. It was `written` so, with any space before it."""

    text: str
    position: Position
    written: str = ""

    def as_(self, text: str) -> "Word":
        return self._replace(text=text)

    def added(self, text: str) -> list["Word"]:
        """Words that the reader puts in at this one's place."""
        return [Word(word, self.position) for word in text.split()]


class Piece(NamedTuple):
    """Text without comments, which is `literal` if it stands so at the position."""

    text: str
    position: Position
    literal: bool


def words_of(place: Locator) -> list[Word]:
    """For a text that needs no preprocessor."""
    words, line, line_start, space = [], 1, 0, ""
    for found in _WORD.finditer(place.source.text):
        if gap := found["gap"]:
            space = " "
            if "\n" in gap:
                budget.current().checkpoint()
                line, line_start = line + gap.count("\n"), found.start() + gap.rindex("\n") + 1
        else:
            words.append(_word(found[0], place.at(line, found.start() - line_start + 1), space))
            space = ""
    return words


def words_in(pieces: Sequence[Piece]) -> list[Word]:
    """For the preprocessor's output, whose pieces are C's words and not Promela's."""
    starts, length = [], 0
    for piece in pieces:
        starts.append(length)
        length += len(piece.text)
    words, space = [], ""
    for found in _WORD.finditer("".join(piece.text for piece in pieces)):
        if found["gap"]:
            space = " "
            continue
        number = bisect.bisect_right(starts, found.start()) - 1
        _, at, literal = pieces[number]
        if literal and (further := found.start() - starts[number]):
            at = Position(at.file, at.line, at.column + further, at.source)
        words.append(_word(found[0], at, space))
        space = ""
    return words


def _word(text: str, position: Position, space: str) -> Word:
    if text == "/*":
        raise InputError("this comment is never closed", position)
    if "\udc80" <= text <= "\udcff":
        raise InputError("unexpected byte that is not UTF-8", position, ENCODING_HINT)
    return Word(text, position, space + text)


def subtrees(node: Node) -> list[Node]:
    """The children that are neither words nor left out."""
    return [child for child in node.children if hasattr(child, "children")]


def closing(words: Sequence[Word], start: int) -> int:
    """Where the bracket at `start` is closed."""
    depth = 0
    for number in range(start, len(words)):
        depth += (words[number].text in OPENING) - (words[number].text in CLOSING)
        if depth == 0:
            return number
    raise InputError(f"this `{words[start].text}` is never closed", words[start].position)


class Listing(Locator):
    """Words as a text for the grammar, one to a line, whose positions are the words' own."""

    words: Sequence[Word]

    @classmethod
    def of(cls, words: Sequence[Word], start: Position) -> "Listing":
        listing = cls(Source(start.file, "\n".join(word.text for word in words)))
        listing.words = words or [Word("", start)]
        return listing

    def at(self, line: int, column: int) -> Position:
        return self.words[min(line, len(self.words)) - 1].position

    def written(self, node: Node) -> str:
        """The text of an expression. Its last word in the tree may be followed by brackets."""
        first, last = node, node
        while hasattr(first, "children"):
            first = first.children[0]
        while hasattr(last, "children"):
            last = [child for child in last.children if child is not None][-1]
        start, stop = first.line - 1, last.line  # type: ignore[attr-defined]
        depth = sum((w.text in OPENING) - (w.text in CLOSING) for w in self.words[start:stop])
        return "".join(word.written for word in self.words[start : stop + depth]).strip()
