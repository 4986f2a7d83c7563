"""The structure of labels, and the patterns that pick them for hiding and renaming."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kripke2ffa.base.errors import InputError, Position

_CALL = re.compile(r"([^\s(),|]+)\s*(?:\((.*)\))?", re.DOTALL)


def label(name: str, arguments: Sequence[str]) -> str:
    return f"{name}({','.join(arguments)})" if arguments else name


def split_outside_brackets(text: str, separator: str) -> list[str]:
    pieces, start, depth, quoted = [], 0, 0, False
    for found in re.finditer(r'[][(){}",|]', text):
        mark = found[0]
        quoted ^= mark == '"'
        if not quoted:
            depth += (mark in "([{") - (mark in ")]}")
            if mark == separator and depth == 0:
                pieces.append(text[start : found.start()].strip())
                start = found.end()
    return [*pieces, text[start:].strip()]


def parse(text: str) -> tuple[str, tuple[str, ...]]:
    """The name and arguments of `put(1, 2)`. A label of any other form is all name."""
    call = _CALL.fullmatch(text)
    if not call or len(split_outside_brackets(text, "|")) > 1:
        return text, ()
    return call[1], tuple(split_outside_brackets(call[2], ",")) if call[2] else ()


@dataclass(frozen=True)
class Pattern:
    """Matches the labels that start with this name and these arguments, or `exact` text."""

    name: str
    arguments: tuple[str, ...] = ()
    exact: bool = False

    @classmethod
    def of(cls, text: str) -> "Pattern":
        """Reads `put`, `put(1)`, or exact text in double quotes."""
        if len(text) > 1 and text[0] == text[-1] == '"':
            return cls(text[1:-1], exact=True)
        return cls(*parse(text))

    def rest(self, text: str) -> tuple[str, ...] | None:
        """The arguments of a label that follow the pattern's, or None if it does not match."""
        if self.exact or not text.startswith(self.name):
            return () if text == self.name else None
        name, arguments = parse(text)
        given = len(self.arguments)
        return (
            arguments[given:] if (name, arguments[:given]) == (self.name, self.arguments) else None
        )

    def matches(self, text: str) -> bool:
        return self.rest(text) is not None

    def __str__(self) -> str:
        return label(self.name, self.arguments)


def add_renaming(
    mapping: dict[str, str | None],
    alphabet: Iterable[str],
    old: Pattern,
    new: Pattern,
    at: Position | None,
) -> dict[str, tuple[str, ...]]:
    """Renames what `old` matches. Gives the arguments of each such action's new label."""
    arguments = {}
    for action in [old.name] if old.exact else alphabet:
        if (rest := old.rest(action)) is not None:
            arguments[action] = new.arguments + rest
            image = label(new.name, arguments[action])
            if mapping.setdefault(action, image) != image:
                raise InputError(
                    f"`{action}` is renamed to both `{mapping[action]}` and `{image}`", at
                )
    return arguments


def hiding(alphabet: Iterable[str], patterns: Sequence[Pattern]) -> dict[str, str | None]:
    """What hiding makes of each action that it changes. `p|q` loses only its hidden parts."""
    mapping: dict[str, str | None] = {}
    for action in alphabet:
        if any(pattern.matches(action) for pattern in patterns):
            mapping[action] = None
        elif "|" in action:
            parts = split_outside_brackets(action, "|")
            kept = [p for p in parts if not any(not q.exact and q.matches(p) for q in patterns)]
            if kept != parts:
                mapping[action] = "|".join(kept) or None
    return mapping
