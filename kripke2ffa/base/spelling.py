"""The one rule for when two labels are the same action.

Spaces beside punctuation do not count. Between words, a run of them is one space, or one line break
if it has any. The parts of a multi-action such as `a|b(1)` have no order. Text in double quotes is
exact.

A label keeps the spelling that it came with. Wherever labels from different places meet, the first
spelling of an action is given to all the others. So one alphabet, system or claim never has two
spellings of one action, and the code behind those meeting points compares plain strings.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

_MAY_VARY = re.compile(r"[\s|]")
_PUNCTUATION = frozenset("()[]{},|/!?:;=<>+*&")  # not `-` or `.`, which names and numbers hold
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_SPACES = re.compile(rf"{_QUOTED}|(?P<spaces>\s+)")
_MARKS = re.compile(rf"{_QUOTED}|[][(){{}},|]")
_CALL = re.compile(r"([^\s(),|]+)\s*(?:\((.*)\))?", re.DOTALL)
_ACTION_NAME = re.compile(r"[\w']+")


def canonical(label: str) -> str:
    """The text that all spellings of this action share."""
    return _canonical(label) if _MAY_VARY.search(label) else label


@lru_cache(1 << 14)
def _canonical(label: str) -> str:
    def needed(found: re.Match[str]) -> str:
        if not found["spaces"]:
            return found[0]
        neighbours = label[found.start() - 1], label[found.end()]
        if not _PUNCTUATION.isdisjoint(neighbours):
            return ""
        return "\n" if "\n" in found[0] else " "

    label = label.strip()
    tight = _SPACES.sub(needed, label)
    parts = split_outside_brackets(tight, "|")
    if all(_ACTION_NAME.fullmatch(name_and_arguments(part)[0]) for part in parts):
        return "|".join(sorted(parts))
    return tight


def split_outside_brackets(text: str, separator: str) -> list[str]:
    pieces, start, depth = [], 0, 0
    for found in _MARKS.finditer(text):
        depth += _deepening(found[0])
        if found[0] == separator and depth == 0:
            pieces.append(text[start : found.start()].strip())
            start = found.end()
    return [*pieces, text[start:].strip()]


def name_and_arguments(label: str) -> tuple[str, tuple[str, ...]]:
    """The parts of `put(1, 2)`. A label of any other form, such as `a(1)/b(2)`, is all name."""
    call = _CALL.fullmatch(label.strip())
    if not call:
        return label, ()
    if not call[2]:
        return call[1], ()
    depth = 0
    for found in _MARKS.finditer(call[2]):
        if (depth := depth + _deepening(found[0])) < 0:
            return label, ()
    return call[1], tuple(split_outside_brackets(call[2], ","))


def _deepening(mark: str) -> int:
    return 1 if mark in ("(", "[", "{") else -1 if mark in (")", "]", "}") else 0


class Spellings:
    """Gives each action the first spelling that it has met, beginning with those `known`."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._first: dict[str, str] = {}
        for label in known:
            self(label)

    def __call__(self, label: str) -> str:
        return self._first.setdefault(canonical(label), label)


def respellings(alphabets: Sequence[Sequence[str]]) -> list[dict[str, str]]:
    """For each alphabet, the labels that an earlier one spells differently, and how."""
    if not any(_MAY_VARY.search("".join(alphabet)) for alphabet in alphabets):
        return [{} for _ in alphabets]
    spelt = Spellings()
    return [{a: spelt(a) for a in alphabet if spelt(a) != a} for alphabet in alphabets]
