"""Promela's operators, which are those of C on 32-bit integers."""

from abc import ABC, abstractmethod

from lark import Token

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.integers import INT, operator_of, wrapped
from kripke2ffa_translators.promela.words import Listing

TEMPORAL = {"[]": "G", "<>": "F", "\\X": "X", "\\U": "U", "\\W": "W", "\\R": "R"}

_WORDS = {"true": 1, "skip": 1, "false": 0}
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "f": "\f"}


def unescaped(letter: str) -> str:
    return _ESCAPES.get(letter, letter)


def ungrouped(node: Node) -> Node:
    while node.data == "group":
        node = node.children[1]
    return node


class Arithmetic(ABC):
    """A subclass says what the operands mean."""

    def __init__(self, place: Listing) -> None:
        self.place = place

    @abstractmethod
    def operand(self, node: Node) -> Expr:
        """The value of all that is neither a constant nor an operator of C."""

    def compared(self, left: Expr, right: Expr, at: Position) -> None:  # noqa: B027
        """Is told of each `==` and `!=`."""

    def condition(self, node: Node) -> Expr:
        return ex.truth(self.value(node))

    def constant(self, node: Node) -> int:
        if not isinstance(value := self.value(node), Const):
            raise InputError("this must be a constant with a value", self.place(node))
        return value.low

    def value(self, node: Node) -> Expr:
        match node.data, node.children:
            case "constant", [word]:
                return self._literal(word)
            case "group", [_, inner]:
                return self.value(inner)
            case "conditional", [_, test, then, otherwise]:
                return ex.choose(self.condition(test), self.value(then), self.value(otherwise))
            case "prefix", ["!", inner]:
                return ex.negation(self.value(inner))
            case "prefix", ["!!", inner]:
                return self.condition(inner)
            case "prefix", [mark, inner]:
                minuend = ex.const(0 if self._plain(mark) == "-" else -1)
                return wrapped(ex.apply("-", minuend, self.value(inner)), INT)
            case "chain", [_, "&&" | "||" as mark, *_]:
                join = ex.all_of if mark == "&&" else ex.any_of
                return join(map(self.condition, node.children[::2]))
            case "chain", [first, *rest]:
                result = self.value(first)
                for mark, inner in zip(rest[::2], rest[1::2], strict=True):
                    result = self._binary(self._plain(mark), result, self.value(inner))
                return result
        return self.operand(node)

    def _literal(self, word: Token) -> Expr:
        if word.type == "INT":
            return wrapped(ex.const(integer(word, self.place) & 2**32 - 1), INT)
        if word.type == "CHARACTER":
            return ex.const(ord(unescaped(word[2]) if word[1] == "\\" else word[1]))
        return ex.const(_WORDS[word])

    def _plain(self, mark: Token) -> Token:
        if mark in TEMPORAL:
            raise InputError("a temporal operator has no value to compute with", self.place(mark))
        return mark

    def _binary(self, mark: Token, left: Expr, right: Expr) -> Expr:
        at = self.place(mark)
        if mark in ("==", "!="):
            self.compared(left, right, at)
        if mark == "=>":
            return ex.any_of([ex.negation(left), ex.truth(right)])
        if mark == "<->":
            return ex.apply("==", ex.truth(left), ex.truth(right))
        if mark in ("<<", ">>"):
            right = ex.within(right, Domain(0, 31), "a shift by {} is outside 0..31", at)
        return wrapped(ex.apply(operator_of(mark), left, right, position=at), INT)
