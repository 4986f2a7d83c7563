"""Waters' expressions as syntax. Terms of the same shape are equal, wherever they stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa_translators.waters.elements import Element

IDENTIFIERS = ("SimpleIdentifier", "IndexedIdentifier", "QualifiedIdentifier")
NEXT = "'"
"""`x'` is the value of `x` after the step."""

_ASSIGNMENTS = ("=", "+=", "-=", "&=", "|=")
_BINARY = (*"+-*/%&|<>", "==", "!=", "<=", ">=", "..", *_ASSIGNMENTS)


@dataclass(frozen=True, slots=True)
class Term:
    """`kind` is an operator, a function such as `\\max`, or one of these:

    `number` and `symbol`, the literals, spelt by `text`; `name`, whose `args` are its indices;
    `.`, a name inside an instance; and `set`, an enumeration.
    """

    kind: str
    args: tuple["Term", ...] = ()
    text: str = ""
    position: Position | None = field(default=None, compare=False)

    @property
    def literal(self) -> bool:
        return self.kind in ("number", "symbol")

    def walk(self) -> Iterator["Term"]:
        pending = [self]
        while pending:
            yield (term := pending.pop())
            pending += reversed(term.args)

    def conjuncts(self) -> list["Term"]:
        if self.kind == "&":
            return [inner for arg in self.args for inner in arg.conjuncts()]
        return [self]

    def primed(self) -> list["Term"]:
        """The names whose next values this mentions."""
        return [term.args[0] for term in self.walk() if term.kind == NEXT]


def number(value: int) -> Term:
    return Term("number", text=str(value))


def without_indices(name: str) -> str:
    """The array `cell[1].x` of the variable `cell[1].x[2][3]`."""
    return re.sub(r"(\[[^][]*\])+\Z", "", name)


def negation(conjuncts: tuple[Term, ...]) -> Term:
    return Term("!", (Term("&", conjuncts),))


def term_of(element: Element) -> Term:
    args, at = tuple(map(term_of, element.children)), element.position
    match element.tag, len(args):
        case "IntConstant", 0:
            if not re.fullmatch("[-+]?[0-9]{1,10}", digits := element["Value"].strip()):
                raise InputError(f"`{digits:.40}` is not a 32-bit integer", at)
            return Term("number", (), str(int(digits)), at)
        case ("SimpleIdentifier", 0) | ("IndexedIdentifier", _):
            return Term("name", args, element["Name"], at)
        case "QualifiedIdentifier", 2:
            return Term(".", args, "", at)
        case "EnumSetExpression", _:
            names = element.only("SimpleIdentifier")
            return Term(
                "set", tuple(Term("symbol", (), name["Name"], at) for name in names), "", at
            )
        case "UnaryExpression", 1:
            return Term(element.choice("Operator", ("-", "!", NEXT)), args, "", at)
        case "BinaryExpression", 2:
            return Term(element.choice("Operator", _BINARY), args, "", at)
        case "FunctionCallExpression", _:
            return Term(element.choice("FunctionName", ("\\ite", "\\min", "\\max")), args, "", at)
    raise element.unexpected()


def action_of(term: Term) -> Term:
    """An assignment as the condition that it puts on the next state: `x += 1` is `x' == x + 1`."""
    if term.kind not in _ASSIGNMENTS:
        raise InputError("an action must be an assignment", term.position)
    target, value = term.args
    if term.kind != "=":
        value = Term(term.kind[0], (target, value), "", term.position)
    return Term("==", (Term(NEXT, (target,), "", term.position), value), "", term.position)
