"""Parsing with lark, for every grammar of the project, with errors that say what to do."""

import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from importlib import resources
from typing import Any, Protocol

import lark

from kripke2ffa.base import budget, caps
from kripke2ffa.base.cache import cache_folder
from kripke2ffa.base.errors import ENCODING_HINT, InputError, Locator, suggest
from kripke2ffa.model.variables import INT64


class Node(Protocol):
    """A syntax tree. The grammar says which children are trees, tokens or None."""

    data: str
    children: list[Any]


Hint = Callable[[str, set[str], str], str]
"""Gives a likely fix from the text found, the texts expected, and the text before."""

_FRIENDLY = {"NAME": "a name", "INT": "a number", "REAL": "a number", "STRING": "quoted text"}
_TOKEN = re.compile(r"\w+|.")


class _WholeWords(lark.lark.PostLex):
    """Has names read everywhere, so that no keyword matches the start of a longer word."""

    always_accept = ("NAME",)

    def process(self, stream: Iterator[lark.Token]) -> Iterator[lark.Token]:
        active = budget.current()
        for number, token in enumerate(stream):
            if number % 1024 == 0:
                active.checkpoint()
            yield token


def cached_parser(name: str, grammar: str, **options: Any) -> lark.Lark:
    # Named by its text, or two installed versions would keep replacing each other's tables.
    stamp, folder = (
        f"{zlib.crc32(grammar.encode()):x}.{sys.implementation.cache_tag}",
        cache_folder(),
    )
    tables = str(folder / f"{name}.{stamp}") if folder else ""
    return lark.Lark(grammar, parser="lalr", cache=tables or False, **options)


class Grammar:
    """An LALR grammar in a package's resources. Every rule must keep a token, for its position."""

    def __init__(self, package: str, file: str, starts: list[str], hint: Hint) -> None:
        self._file, self._starts, self._hint = resources.files(package) / file, starts, hint

    @cached_property
    def _parser(self) -> lark.Lark:
        text = self._file.read_text("utf-8")
        return cached_parser(self._file.name, text, start=self._starts, postlex=_WholeWords())

    def parse(self, place: Locator, start: str) -> Node:
        try:
            tree: Node = self._parser.parse(place.source.text, start=start)
        except lark.UnexpectedInput as error:
            raise self._explained(error, place) from None
        pending = [(tree, 0)]
        while pending:
            node, depth = pending.pop()
            node.data = str(node.data)  # a rule's name is a token, which is slow to compare
            if depth > caps.NESTING.most:
                caps.NESTING.check(depth, place(node))
            pending += [(c, depth + 1) for c in node.children if isinstance(c, lark.Tree)]
        return tree

    def _explained(self, error: lark.UnexpectedInput, place: Locator) -> InputError:
        text, offset = place.source.text, error.pos_in_stream or 0
        if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
            offset, found, shown = len(text.rstrip()), "", "end of the text"
        else:
            token = error.token if isinstance(error, lark.UnexpectedToken) else ""
            found = str(token)[:60] or _TOKEN.findall(text[offset : offset + 60] + " ")[0]
            shown = f"`{found}`"
        names = getattr(error, "accepts", None) or getattr(error, "allowed", None) or ()
        expected = set(self._spellings(names))
        if "\udc80" <= found[:1] <= "\udcff":
            shown, hint = "byte that is not UTF-8", ENCODING_HINT
        elif text.startswith("/*", offset) or text.startswith("/*", max(offset - 1, 0)):
            hint = "this comment is never closed"
        else:
            hint = self._hint(found, expected, text[:offset]) or _expectation(found, expected)
        if not found:
            hint += "; is the text cut short?"
        return InputError(f"unexpected {shown}", place.at_offset(offset), hint)

    def _spellings(self, names: Iterable[str]) -> Iterable[str]:
        for name in set(names) - {"$END"}:
            pattern = self._parser.get_terminal(name).pattern
            if pattern.type == "str":
                yield pattern.value
            elif not re.match(r"\(?[a-z#]", pattern.value):  # a keyword that looks ahead
                yield _FRIENDLY.get(name, "an operator")


def _expectation(found: str, expected: set[str]) -> str:
    if keyword := found.isalpha() and suggest(found, filter(str.isalpha, expected)):
        return keyword
    if "a number" in expected and "(" in expected:
        return "expected an expression"
    if "*" in expected or "an operator" in expected:
        # Every operator could follow, but a closing mark is likelier.
        expected = expected & {";", ",", ")", "]", "}", "{", "->", ":", ".."} or {"an operator"}
    shown = sorted(text if " " in text else f"`{text}`" for text in expected)
    return "expected " + (" or ".join(shown) or "the end of the text")


def integer(token: lark.Token, place: Locator) -> int:
    digits = token.lstrip("0") or "0"
    if len(digits) > 19 or int(digits) > INT64.high:
        raise InputError("this number does not fit in 64 bits", place(token))
    return int(digits)
