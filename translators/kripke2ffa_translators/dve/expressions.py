"""DVE's expressions, which follow C."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from lark import Token

from kripke2ffa.base.errors import InputError, Locator, suggest
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.flow import Flow
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.integers import BYTE, INT, SHORT, operator_of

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
_ONE_LEVEL = (("||", "&&"), ("|", "&"))
"""The loosest and the tightest of operators that DiVinE's interpreter does not tell apart."""

TYPES = {"byte": BYTE, "int": SHORT}

T = TypeVar("T")
Names = Mapping[str, Variable | Const]


@dataclass
class Process:
    """`at[states[name]]` says that the process is in that state."""

    flow: Flow
    states: dict[str, int]
    at: list[Expr]
    names: dict[str, Variable | Const] = field(default_factory=dict)
    committed: set[int] = field(default_factory=set)


@dataclass
class Expressions:
    """`regrouped` gathers the operators that DiVinE's interpreter groups otherwise than C."""

    place: Locator
    processes: dict[str, Process]
    regrouped: list[Token] = field(default_factory=list)
    _scalars: dict[Variable, Cell] = field(default_factory=dict)

    def value(self, node: Node, scope: Names) -> Expr:
        match node.data, node.children:
            case "number", [digits]:
                if (number := integer(digits, self.place)) > INT.high:
                    raise InputError("this number does not fit in 32 bits", self.place(digits))
                return ex.const(number)
            case "boolean", [word]:
                return ex.const(word == "true")
            case "variable", _:
                return self._variable(node, scope, scope)
            case "location", [name, state]:
                return self.location(self.known(name, self.processes, "process"), state)
            case "remote", [name, _, variable]:
                process = self.known(name, self.processes, "process")
                return self._variable(variable, process.names, scope)
            case "prefix", [mark, operand]:
                if mark in ("!", "not"):
                    return ex.negation(self.value(operand, scope))
                minuend = ex.const(0 if mark == "-" else -1)
                return ex.apply("-", minuend, self.value(operand, scope), position=self.place(mark))
        return self._chain([self.value(n, scope) for n in node.children[::2]], node.children[1::2])

    def location(self, process: Process, state: Token) -> Expr:
        return process.at[self.known(state, process.states, "state")]

    def _chain(self, operands: list[Expr], marks: list[Token]) -> Expr:
        """Splits at the loosest operators, which associate to the left."""
        if not marks:
            return operands[0]
        level = min(_LEVELS[mark] for mark in marks)
        cuts = [at for at, mark in enumerate(marks) if _LEVELS[mark] == level]
        for loosest, tightest in _ONE_LEVEL:
            if _LEVELS[loosest] <= level < _LEVELS[tightest]:
                later = marks[cuts[0] :]
                self.regrouped += [m for m in later if level < _LEVELS[m] <= _LEVELS[tightest]]
        spans = itertools.pairwise([-1, *cuts, len(marks)])
        result, *rest = [self._chain(operands[a + 1 : b + 1], marks[a + 1 : b]) for a, b in spans]
        if level in (_LEVELS["&&"], _LEVELS["||"]):
            join = ex.all_of if level == _LEVELS["&&"] else ex.any_of
            return join(map(ex.truth, [result, *rest]))
        for mark, operand in zip((marks[at] for at in cuts), rest, strict=True):
            if mark == "imply":
                result = ex.any_of([ex.negation(result), ex.truth(operand)])
            else:
                result = self.binary(mark, result, operand)
        return result

    def binary(self, mark: Token, left: Expr, right: Expr) -> Expr:
        """DiVinE computes in C's int, whose overflow has no meaning."""
        at, cause = self.place(mark), "the result {} does not fit in 32 bits (overflow)"
        result = ex.apply(operator_of(mark), left, right, position=at)
        return ex.within(result, INT, cause, at)

    def _variable(self, node: Node, names: Names, scope: Names) -> Expr:
        name, index = node.children
        found = self.known(name, names, "variable")
        if isinstance(found, Variable) and found.shape:
            number = ex.FALSE if index is None else self.value(index, scope)
            return ex.cell(found, [number], self.place(name))
        if index is not None:
            raise InputError(f"`{name}` is not an array", self.place(name))
        if isinstance(found, Const):
            return found
        if found not in self._scalars:
            self._scalars[found] = ex.cell(found)
        return self._scalars[found]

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
