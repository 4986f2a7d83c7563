"""From words to a syntax tree: inlines are expanded, and semicolons put in, as SPIN does it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa_translators.promela.words import CLOSING, OPENING, Listing, Word, closing

_REFUSED = {
    **dict.fromkeys(("c_code", "c_decl", "c_expr", "c_state", "c_track"), "embedded C"),
    **dict.fromkeys(("priority", "_priority", "get_priority", "set_priority"), "about priorities"),
    "pc_value": "SPIN's numbering of control states",
}
_TEMPORAL = {
    "->": "=>",
    "implies": "=>",
    "equivalent": "<->",
    "/\\": "&&",
    "\\/": "||",
    "always": "[]",
    "eventually": "<>",
    **dict.fromkeys(("X", "next"), "\\X"),
    **dict.fromkeys(("U", "until", "stronguntil"), "\\U"),
    **dict.fromkeys(("W", "weakuntil"), "\\W"),
    **dict.fromkeys(("V", "release"), "\\R"),
}
_FIRST = re.compile(r"(?!(unless|of|fi|od)$)\w+|'.+|[-({!~]|!!")
_LAST = re.compile(
    r"(?!(assert|atomic|bit|bool|byte|chan|d_step|do|for|goto|hidden|if|int|local|mtype|of|pid"
    r"|printf|printm|return|run|select|short|show|unless|unsigned|xr|xs)$)\w+|'.+|[])]|\+\+|--"
)
"""The words that can start a statement, and those that can end one."""
_FEW_CHOICES = 32


def _hint(found: str, expected: set[str], before: str) -> str:
    if found == "=" and "==" in expected:
        return "compare with `==`"
    return "expected `;`" if ";" in expected and "==" in expected else ""


_GRAMMAR = Grammar(__package__, "promela.lark", ["file", "condition"], _hint)


def parse_file(words: Sequence[Word], start: Position) -> tuple[Node, Listing]:
    words = _Inlines().expanded(_supported(words))
    pairs = itertools.pairwise(words)
    proctypes = {name.text for word, name in pairs if word.text in ("proctype", "D_proctype")}
    listing = Listing.of(list(_punctuated(_remote(words, proctypes))), start)
    return _GRAMMAR.parse(listing, "file"), listing


def parse_condition(
    words: Sequence[Word], start: Position, proctypes: set[str]
) -> tuple[Node, Listing]:
    listing = Listing.of(_remote(_supported(words), proctypes), start)
    return _GRAMMAR.parse(listing, "condition").children[0], listing


def _supported(words: Sequence[Word]) -> Sequence[Word]:
    for word in words:
        if word.text in _REFUSED:
            cause = f"`{word.text}` is not supported: it is {_REFUSED[word.text]}"
            raise InputError(cause, word.position)
    return words


def _texts(words: Sequence[Word], start: int, count: int) -> list[str]:
    """Padded at the end of the text."""
    texts = [word.text for word in words[start : start + count]]
    return texts + [""] * (count - len(texts))


class _Inline(NamedTuple):
    parameters: list[str]
    body: Sequence[Word]


class _Inlines:
    """A call is replaced by the body with its braces, and a parameter by its argument's words."""

    def __init__(self) -> None:
        self._known: dict[str, _Inline] = {}
        self._out: list[Word] = []

    def expanded(self, words: Sequence[Word]) -> list[Word]:
        self._expand(words, ())
        return self._out

    def _expand(self, words: Sequence[Word], calling: tuple[str, ...]) -> None:
        at = 0
        while at < len(words):
            word = words[at]
            if word.text == "inline":
                at = self._define(words, at)
            elif word.text in self._known and _texts(words, at + 1, 1) == ["("]:
                end = closing(words, at + 1)
                self._call(word, _arguments(words[at + 2 : end]), calling)
                at = end + 1
            elif word.text == "select" and not calling and (choice := _choice(words, at)):
                self._out += choice
                at += 8
            else:
                self._out.append(word)
                at += 1

    def _define(self, words: Sequence[Word], at: int) -> int:
        name, bracket = _texts(words, at + 1, 2)
        if name.isidentifier() and bracket == "(":
            end = closing(words, at + 2)
            listed = _arguments(words[at + 3 : end])
            parameters = ["".join(word.text for word in parameter) for parameter in listed]
            if _texts(words, end + 1, 1) == ["{"] and all(map(str.isidentifier, parameters)):
                stop = closing(words, end + 1) + 1
                self._known[name] = _Inline(parameters, words[end + 1 : stop])
                return stop
        raise InputError("write `inline name(a, b) { ... }`", words[at].position)

    def _call(self, name: Word, arguments: list[list[Word]], calling: tuple[str, ...]) -> None:
        budget.current().checkpoint()
        parameters, body = self._known[name.text]
        if name.text in calling:
            raise InputError(f"the inline `{name.text}` calls itself", name.position)
        if len(arguments) != len(parameters):
            cause = f"`{name.text}` takes {len(parameters)} arguments, not {len(arguments)}"
            raise InputError(cause, name.position)
        given, words = dict(zip(parameters, arguments, strict=True)), [name.as_("{")]
        for word in body[1:]:
            if word.text not in given:
                words.append(word)
                continue
            for number, part in enumerate(given[word.text]):
                space = word.written.removesuffix(word.text)
                written = part.written if number else space + part.written.lstrip()
                words.append(Word(part.text, word.position, written))
            caps.UNROLLING.check(len(words), name.position)
        caps.UNROLLING.check(len(self._out) + len(words), name.position)
        self._expand(words, (*calling, name.text))


def _arguments(words: Sequence[Word]) -> list[list[Word]]:
    arguments: list[list[Word]] = [[]]
    depth = 0
    for word in words:
        depth += (word.text in OPENING) - (word.text in CLOSING)
        if word.text == "," and depth == 0:
            arguments.append([])
        else:
            arguments[-1].append(word)
    return arguments if words else []


def _choice(words: Sequence[Word], at: int) -> list[Word]:
    """SPIN makes a `select` one step, not a loop, only if it is this plain and its range short."""
    match _texts(words, at + 1, 7):
        case ["(", name, ":", low, "..", high, ")"] if name.isalnum():
            numbers = re.fullmatch("[0-9]{2,19}", low + high)
            if numbers and 0 <= int(high) - int(low) <= _FEW_CHOICES:
                options = (f":: {name} = {value}" for value in range(int(low), int(high) + 1))
                return words[at].added(f"if {' '.join(options)} fi")
    return []


def _remote(words: Sequence[Word], proctypes: set[str]) -> list[Word]:
    """Writes `P[1]:x` as `P[1].x`, since a grammar cannot tell it from a label."""
    result = list(words)
    for at, word in enumerate(words):
        if word.text in proctypes:
            after = closing(words, at + 1) + 1 if _texts(words, at + 1, 1) == ["["] else at + 1
            if _texts(words, after, 1) == [":"]:
                result[after] = words[after].as_(".")
    return result


def _punctuated(words: Sequence[Word]) -> Iterator[Word]:
    """With the semicolons that may be left out, and one mark for each temporal operator."""
    brackets: list[str] = []
    in_formula = False
    for at, word in enumerate(words):
        in_body = brackets[-1:] == ["{"] and not in_formula
        if in_body and _separates(words[at - 1], word):
            yield from words[at - 1].added(";")
        if word.text in OPENING:
            brackets.append(word.text)
        elif word.text in CLOSING and brackets:
            brackets.pop()
            in_formula = in_formula and bool(brackets)
        in_formula = in_formula or (word.text == "ltl" and not brackets)
        yield word.as_(_TEMPORAL.get(word.text, word.text)) if in_formula and brackets else word


def _separates(last: Word, first: Word) -> bool:
    """Whether one statement has ended, and another starts without a semicolon."""
    if not _FIRST.fullmatch(first.text):
        return False
    if last.text in ("}", "else", "fi", "od"):
        return True
    before, after = last.position, first.position
    return (before.file, before.line) != (after.file, after.line) and bool(
        _LAST.fullmatch(last.text)
    )
