"""PRISM's expressions, constants and formulas, with their types checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position, suggest
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Constant
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.interpreter import constant
from kripke2ffa.model.operators import COMPARISONS, Number
from kripke2ffa.model.variables import INT64, Domain, Variable

_ARITIES = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": 0, "max": 0}


class Typed(NamedTuple):
    value: Expr
    boolean: bool = False

    @property
    def kind(self) -> str:
        return "bool" if self.boolean else "double" if self.value.real else "int"


@dataclass
class Names:
    """`renamed` applies inside formulas too, since PRISM expands them before it copies a module."""

    place: Locator
    overrides: Mapping[str, Constant]
    declared: dict[str, Node] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    labels: dict[str, Expr] = field(default_factory=dict)
    renamed: Mapping[str, str] = field(default_factory=dict)
    values: dict[str, Typed | None] = field(default_factory=dict)
    inside: Locator | None = None

    def renaming(self, renamed: Mapping[str, str]) -> "Names":
        return replace(self, renamed=renamed, values={})

    def of_kind(self, node: Node, kind: str) -> Expr:
        """An int serves as a double."""
        typed = self.typed(node)
        if typed.kind != kind and (typed.kind, kind) != ("int", "double"):
            raise InputError(f"expected {kind}, but this is {typed.kind}", self.place(node))
        return typed.value

    def fixed(self, node: Node, kind: str) -> Number:
        value = self.of_kind(node, kind)
        if any(isinstance(part, ex.Cell) for part in ex.walk(value)):
            raise InputError("this must be a constant, but it reads a variable", self.place(node))
        return constant(value)

    def typed(self, node: Node) -> Typed:
        first, *rest = node.children
        match node.data:
            case "integer":
                return Typed(ex.const(integer(first, self.place)))
            case "real":
                return Typed(ex.const(float(first)))
            case "boolean":
                return Typed(ex.const(first == "true"), True)
            case "name":
                return self._name(first)
            case "labelled":
                if first[1:-1] not in self.labels:
                    hint = suggest(first[1:-1], self.labels)
                    raise InputError(f"unknown label {first}", self.place(first), hint)
                return Typed(self.labels[first[1:-1]], True)
            case "call":
                return Typed(self._call(first, rest))
            case "prefix" if first == "!":
                return Typed(ex.negation(self.of_kind(rest[0], "bool")), True)
            case "prefix":
                operand = self.of_kind(rest[0], "double")
                return Typed(ex.apply("-", ex.FALSE, operand, position=self.place(first)))
            case "conditional":
                then = self.typed(rest[1])
                otherwise = self.of_kind(rest[2], "bool" if then.boolean else "double")
                return then._replace(
                    value=ex.choose(self.of_kind(first, "bool"), then.value, otherwise)
                )
            case "conjunction" | "disjunction":
                junction = ex.all_of if node.data == "conjunction" else ex.any_of
                return Typed(junction(self.of_kind(n, "bool") for n in node.children[::2]), True)
        result = self.typed(first)
        for mark, operand in zip(rest[::2], rest[1::2], strict=True):
            result = self._binary(result, mark, operand)
        return result

    def _binary(self, left: Typed, mark: Token, node: Node) -> Typed:
        logical = mark in ("=>", "<=>") or (mark in ("=", "!=") and left.boolean)
        at = self.place(mark)
        if left.boolean != logical:
            raise InputError(f"`{mark}` cannot take a {left.kind} on its left", at)
        right = self.of_kind(node, "bool" if logical else "double")
        if mark == "=>":
            return Typed(ex.any_of([ex.negation(left.value), right]), True)
        if mark == "^":
            return Typed(_power(left.value, right, at))
        name = "==" if mark in ("=", "<=>") else str(mark)
        return Typed(ex.apply(name, left.value, right, position=at), name in COMPARISONS)

    def _call(self, name: Token, nodes: list[Node]) -> Expr:
        at = self.place(name)
        if name == "func" and nodes[0].data == "name":
            name, nodes = nodes[0].children[0], nodes[1:]
        if name not in _ARITIES:
            raise InputError(f"unknown function `{name}`", at, suggest(name, _ARITIES))
        if len(nodes) != _ARITIES[name] and (_ARITIES[name] or len(nodes) < 2):
            raise InputError(f"`{name}` takes {_ARITIES[name] or '2 or more'} arguments", at)
        args = [self.of_kind(node, "int" if name == "mod" else "double") for node in nodes]
        match name:
            case "pow":
                return _power(args[0], args[1], at)
            case "mod":
                return ex.apply("floormod", *args, position=at)
            case "log":
                return ex.apply("/", *(ex.apply("ln", arg) for arg in args))
            case "round":
                return ex.apply("floor", ex.apply("+", args[0], ex.const(0.5)), position=at)
            case "floor" | "ceil":
                return ex.apply(str(name), args[0], position=at)
        return reduce(lambda a, b: ex.apply(str(name), a, b, position=at), args)

    def _name(self, token: Token) -> Typed:
        is_formula = token in self.declared and self.declared[token].data == "formula"
        name = str(token) if is_formula else self.renamed.get(token, str(token))
        if name in self.variables:
            return Typed(ex.cell(self.variables[name]), self.variables[name].domain.boolean)
        if name not in self.declared:
            if name in self.labels:
                return Typed(self.labels[name], True)
            hint = suggest(name, [*self.variables, *self.declared])
            raise InputError(f"unknown name `{name}`", self.place(token), hint)
        return self.value(name, self.place(token))

    def value(self, name: str, at: Position) -> Typed:
        """A constant or a formula."""
        if name not in self.values:
            self.values[name] = None
            node, own = self.declared[name], replace(self, place=self.inside or self.place)
            if node.data == "formula":
                self.values[name] = own.typed(node.children[1])
            else:
                self.values[name] = (own.renaming({}) if self.renamed else own)._constant(node)
        if (typed := self.values[name]) is None:
            raise InputError(f"`{name}` is defined in terms of itself", at)
        caps.UNROLLING.check(typed.value.size, at)
        return typed

    def _constant(self, node: Node) -> Typed:
        word, name, body = node.children
        kind = "int" if word is None else "double" if word in ("rate", "prob") else str(word)
        if name in self.overrides:
            value = self.overrides[name]
            given = {bool: "bool", int: "int", float: "double"}[type(value)]
            if (given != kind and (given, kind) != ("int", "double")) or abs(value) > INT64.high:
                raise InputError(
                    f"`{name}` is {kind}, so it cannot be set to {value}", self.place(name)
                )
        elif body is None:
            raise InputError(
                f"the constant `{name}` has no value", self.place(name), f"add -D {name}=..."
            )
        else:
            value = self.fixed(body, kind)
        return Typed(ex.const(float(value) if kind == "double" else value), kind == "bool")


def _power(base: Expr, exponent: Expr, at: Position) -> Expr:
    if base.real or exponent.real:
        return ex.apply("pow", base, exponent, position=at)
    exponent = ex.within(exponent, Domain(0, INT64.high), "an integer to the negative power {}", at)
    exact = Domain(-(2**53), 2**53)
    power = ex.apply("floor", ex.apply("pow", base, exponent), position=at)
    return ex.within(power, exact, "the power {} is too large to be exact", at)
