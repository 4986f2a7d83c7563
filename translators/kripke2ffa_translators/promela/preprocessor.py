"""The C preprocessor, which is pcpp. Files come through our own reader, and errors are ours."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pcpp

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Locator, Position, Source, warn
from kripke2ffa_translators.promela.words import Piece, Word, words_in

Include = Callable[[str, Position], Source]

_SETTING_UP = threading.Lock()  # the parser generator under pcpp builds in global variables
_BROKEN = (IndexError, AttributeError, TypeError)  # how pcpp meets some broken directives
_UNUSUAL_BREAKS = re.compile("[\v\f\x1c-\x1e\x85\u2028\u2029]")  # pcpp would count them as lines


class Preprocessor(pcpp.Preprocessor):  # type: ignore[misc]
    """`given` macros win over the text's. `definitions` are the lines that define all macros."""

    def __init__(self, include: Include | None, given: Mapping[str, str]) -> None:
        with _SETTING_UP:
            super().__init__()
        self.auto_pragma_once_enabled = self.expand_filemacro = False
        self.rewrite_paths: list[object] = []
        self._include, self._given = include, given
        self._places: dict[str, Locator] = {}
        self._lines: dict[str, list[int]] = {}
        self._expanded = 0
        self._latest: Any = None
        self.definitions = {name: f"{name} {text}" for name, text in given.items()}
        self.mentioned: set[str] = set()
        for name, definition in self.definitions.items():
            try:
                super().define(definition)
            except _BROKEN:
                raise InputError(f"-D cannot define the macro `{name}` like this") from None

    def words(self, place: Locator) -> list[Word]:
        pieces: list[Piece] = []
        before: list[str] = []
        try:
            for token in self._tokens(place):
                macros = getattr(token, "expanded_from", [])
                if token.type in self.t_WS:
                    pieces.append(Piece(" ", place.at(1, 1), literal=False))
                    continue
                at = self._position(token)
                if macros != before and token.value != "]":  # a macro never runs into a word
                    pieces.append(Piece(" ", at, literal=False))
                pieces.append(Piece(str(token.value), at, literal=not macros))
                before = macros
        except _BROKEN:
            at = self._position(self._latest) if self._latest else place.at(1, 1)
            raise InputError("the preprocessor cannot read this", at) from None
        return words_in(pieces)

    def _tokens(self, place: Locator) -> Iterator[Any]:
        """pcpp is given the name for the text, or it would take the `??<` of a poll for `{`."""
        name = place.source.name
        self._places[name] = place
        self.mentioned.update(re.findall(r"\w+", place.source.text))
        yield from self.parsegen("", name, name)

    def group_lines(self, _: str, name: str) -> Iterator[list[Any]]:
        text = _UNUSUAL_BREAKS.sub(" ", self._places[name].source.text)
        starts = self._lines[name] = [0]
        for line in text.split("\n"):
            starts.append(starts[-1] + len(line.rstrip()) + 1)
        for tokens in super().group_lines(text, name):
            budget.current().checkpoint()
            yield tokens

    def _position(self, token: Any) -> Position:
        place, line = self._places[token.source], token.lineno
        if macros := getattr(token, "expanded_from", []):
            return place.at(line, max(place.source.at(line).text.find(macros[-1]), 0) + 1)
        return place.at(line, token.lexpos - self._lines[token.source][line - 1] + 1)

    def include(self, tokens: Sequence[Any], line: Sequence[Any]) -> Iterator[Any]:
        at, quoted = self._position(line[0]), "".join(token.value for token in tokens)
        if not self._include or not re.fullmatch(r'".+"|<.+>', quoted):
            raise InputError('write `#include "file"`', at)
        caps.LOAD_DEPTH.check(self.include_depth, at)
        source = self._include(quoted[1:-1], at)
        if source.name not in self.include_once:
            yield from self._tokens(Locator(source))

    def define(self, tokens: Any) -> None:
        if isinstance(tokens, str):  # one of pcpp's own
            return
        name, definition = tokens[0].value, "".join(token.value for token in tokens)
        if name not in self._given:
            self.definitions[name] = definition
            super().define(tokens)
        elif definition.split() != self.definitions[name].split():
            warn(
                f"{self._position(tokens[0])}: -D sets `{name}` in place of this definition, where"
                f" SPIN would keep it. For both to agree, put it inside `#ifndef {name}`"
            )

    def undef(self, tokens: Any) -> None:
        self._given = {name: text for name, text in self._given.items() if name != tokens[0].value}
        self.definitions.pop(tokens[0].value, None)
        super().undef(tokens)

    def expand_macros(self, tokens: list[Any], expanding_from: Sequence[str] = ()) -> Any:
        if expanding_from:
            budget.current().checkpoint()
            self._expanded += 1 + len(tokens)
            caps.UNROLLING.check(self._expanded, self._position(self._latest or tokens[0]))
        return super().expand_macros(tokens, list(expanding_from))

    def on_directive_handle(self, directive: Any, *_: object) -> bool:
        self._latest = directive
        return True

    def on_directive_unknown(self, directive: Any, tokens: Sequence[Any], *_: object) -> bool:
        at, text = self._position(directive), "".join(token.value for token in tokens)
        if directive.value == "error":
            raise InputError(f"#error {text}", at)
        if directive.value == "warning":
            warn(f"{at}: #warning {text}")
        elif directive.value not in ("pragma", "line", "ident") and not directive.value.isdigit():
            raise InputError(f"unknown directive `#{directive.value}`", at)
        return True

    def on_error(self, file: str, line: int, message: str) -> None:
        known = file in self._places
        at = self._places[file].at(line, 1) if known else self._position(self._latest)
        if message.startswith("Could not evaluate"):
            message = "this condition has no value"
        raise InputError(message[:1].lower() + message[1:], at)
