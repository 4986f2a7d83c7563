"""DVE's expressions, which follow C."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

from lark import Token

from kripke2ffa.base.errors import InputError, Locator, suggest
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.variables import Variable

_PRECEDENCE = (
    "imply",
    "|| or",
    "&& and",
    "|",
    "^",
    "&",
    "== !=",
    "< <= > >=",
    "<< >>",
    "+ -",
    "* / %",
)
_LEVELS = {mark: level for level, marks in enumerate(_PRECEDENCE) for mark in marks.split()}
_RENAMED = {"/": "truncdiv", "%": "truncmod"}

T = TypeVar("T")
Names = Mapping[str, Variable | Const]


@dataclass
class Process:
    """`at[states[name]]` says that the process is in that state."""

    location: Variable
    states: dict[str, int]
    at: list[Expr]
    names: dict[str, Variable | Const] = field(default_factory=dict)


@dataclass
class Expressions:
    place: Locator
    processes: dict[str, Process]
    scalar: Callable[[Variable], Cell] = field(default_factory=lambda: cache(ex.cell))

    def value(self, node: Node, scope: Names) -> Expr:
        match node.data, node.children:
            case "number", [digits]:
                return ex.const(integer(digits, self.place))
            case "boolean", [word]:
                return ex.const(word == "true")
            case "variable", _:
                return self._variable(node, scope, scope)
            case "location", [name, state]:
                process = self.known(name, self.processes, "process")
                return process.at[self.known(state, process.states, "state")]
            case "remote", [name, _, variable]:
                process = self.known(name, self.processes, "process")
                return self._variable(variable, process.names, scope)
            case "prefix", [mark, operand]:
                if mark in ("!", "not"):
                    return ex.negation(self.value(operand, scope))
                minuend = ex.const(0 if mark == "-" else -1)
                return ex.apply("-", minuend, self.value(operand, scope), position=self.place(mark))
        return self._chain([self.value(n, scope) for n in node.children[::2]], node.children[1::2])

    def _chain(self, operands: list[Expr], marks: list[Token]) -> Expr:
        """Splits at the loosest operators, which associate to the left."""
        if not marks:
            return operands[0]
        level = min(_LEVELS[mark] for mark in marks)
        cuts = [at for at, mark in enumerate(marks) if _LEVELS[mark] == level]
        spans = itertools.pairwise([-1, *cuts, len(marks)])
        result, *rest = [self._chain(operands[a + 1 : b + 1], marks[a + 1 : b]) for a, b in spans]
        if level in (_LEVELS["&&"], _LEVELS["||"]):
            return (ex.all_of if level == _LEVELS["&&"] else ex.any_of)(
                map(ex.truth, [result, *rest])
            )
        for mark, operand in zip((marks[at] for at in cuts), rest, strict=True):
            if mark == "imply":
                result = ex.any_of([ex.negation(result), ex.truth(operand)])
            else:
                name = _RENAMED.get(mark, str(mark))
                result = ex.apply(name, result, operand, position=self.place(mark))
        return result

    def _variable(self, node: Node, names: Names, scope: Names) -> Expr:
        name, index = node.children
        found = self.known(name, names, "variable")
        if isinstance(found, Variable) and found.shape:
            number = ex.FALSE if index is None else self.value(index, scope)
            return ex.cell(found, [number], self.place(name))
        if index is not None:
            raise InputError(f"`{name}` is not an array", self.place(name))
        return found if isinstance(found, Const) else self.scalar(found)

    def target(self, node: Node, scope: Names) -> Cell:
        if not isinstance(target := self._variable(node, scope, scope), Cell):
            raise InputError(f"`{node.children[0]}` is a constant", self.place(node))
        return target

    def constant(self, node: Node, scope: Names) -> int:
        if not isinstance(value := self.value(node, scope), Const):
            raise InputError("this must be a constant with a value", self.place(node))
        return value.low

    def known(self, name: Token, known: Mapping[str, T], kind: str) -> T:
        if name not in known:
            raise InputError(f"unknown {kind} `{name}`", self.place(name), suggest(name, known))
        return known[name]
