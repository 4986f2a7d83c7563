"""The structure of labels, and the patterns that pick them for hiding and renaming."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.base.spelling import canonical, name_and_arguments, split_outside_brackets

_INDEXED = re.compile(r"([\w.:]+)\[([\w:-]+(?:\]\[[\w:-]+)*)\]")


def label(name: str, arguments: Sequence[str]) -> str:
    return f"{name}({','.join(arguments)})" if arguments else name


def parse(text: str) -> tuple[str, tuple[str, ...]]:
    """The name and arguments of `put(1, 2)`, or of `put[1][2]`. Any other label is all name."""
    if indexed := _INDEXED.fullmatch(text):
        return indexed[1], tuple(indexed[2].split("]["))
    return name_and_arguments(text)


@dataclass(frozen=True)
class Pattern:
    """Matches the labels that start with this name and these arguments, or one `exact` label."""

    name: str
    arguments: tuple[str, ...] = ()
    exact: bool = False

    @classmethod
    def of(cls, text: str) -> "Pattern":
        """Reads `put`, `put(1)`, or exact text in double quotes."""
        if len(text) > 1 and text[0] == text[-1] == '"':
            return cls(text[1:-1], exact=True)
        return cls(*name_and_arguments(text))

    @cached_property
    def _start(self) -> tuple[str, tuple[str, ...]]:
        return name_and_arguments(canonical(str(self)))

    def rest(self, text: str) -> tuple[str, ...] | None:
        """The arguments of a label that follow the pattern's, or None if it does not match."""
        text = canonical(text)
        if self.exact:
            return () if text == canonical(self.name) else None
        wanted, given = self._start
        if not text.startswith(wanted):
            return None
        if not given and text.startswith(f"{wanted}[") and _INDEXED.fullmatch(text):
            return tuple(text[len(wanted) + 1 : -1].split("]["))
        name, arguments = name_and_arguments(text)
        if name == wanted and arguments[: len(given)] == given:
            return arguments[len(given) :]
        return None

    def matches(self, text: str) -> bool:
        return self.rest(text) is not None

    def hides(self, text: str) -> bool:
        """A pattern for the sends `c(1)` of a Promela channel also hides its receives `c?(1)`."""
        receive = not self.exact and text.startswith(f"{self.name}?(")
        return self.matches(text) or (receive and self.matches(text.replace("?", "", 1)))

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
    for action in alphabet:
        if (rest := old.rest(action)) is not None:
            arguments[action] = new.arguments + rest
            image = label(new.name, arguments[action])
            earlier = mapping.setdefault(action, image)
            if earlier is None or canonical(earlier) != canonical(image):
                raise InputError(f"`{action}` is renamed to both `{earlier}` and `{image}`", at)
    return arguments


def hiding(alphabet: Iterable[str], patterns: Sequence[Pattern]) -> dict[str, str | None]:
    """What hiding makes of each action that it changes. `p|q` loses only its hidden parts."""
    mapping: dict[str, str | None] = {}
    for action in alphabet:
        if any(pattern.hides(action) for pattern in patterns):
            mapping[action] = None
        elif "|" in action:
            parts = split_outside_brackets(action, "|")
            kept = [p for p in parts if not any(not q.exact and q.matches(p) for q in patterns)]
            if kept != parts:
                mapping[action] = "|".join(kept) or None
    return mapping
