"""PRISM's expressions, constants and formulas, with their types checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position, suggest
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Constant
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.interpreter import constant
from kripke2ffa.model.variables import INT64, Variable
from kripke2ffa_translators.doubts import warn_if_never_equal
from kripke2ffa_translators.prism.numbers import Typed, computed, double, modulo, power

_ANY = None
_FUNCTIONS = {
    "floor": 1,
    "ceil": 1,
    "round": 1,
    "pow": 2,
    "mod": 2,
    "log": 2,
    "min": _ANY,
    "max": _ANY,
}


@dataclass(frozen=True)
class Names:
    """The names of a file, as one module or one condition sees them.

    `renamed` applies inside formulas too, since PRISM expands them before it copies a module.
    `values` remembers constants and formulas, and `known` stands in for some variables. A condition
    has its own `place`, with the file's as `inside`, and may name `built_in` labels. `aliases`
    are the labels that only repeat a name, as in `label "done" = done`.
    """

    place: Locator
    overrides: Mapping[str, Constant]
    declared: dict[str, Node] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    labels: dict[str, Expr] = field(default_factory=dict)
    aliases: set[str] = field(default_factory=set)
    renamed: Mapping[str, str] = field(default_factory=dict)
    values: dict[str, Typed | None] = field(default_factory=dict)
    known: Mapping[Variable, int] = field(default_factory=dict)
    inside: Locator | None = None
    built_in: Mapping[str, Callable[[], Expr]] = field(default_factory=dict)

    def renaming(self, renamed: Mapping[str, str]) -> "Names":
        return replace(self, renamed=renamed, values={})

    @property
    def _in_condition(self) -> bool:
        return self.inside not in (None, self.place)

    def of_kind(self, node: Node, kind: str) -> Expr:
        return self._expect(self.typed(node), kind, node).value

    def number(self, node: Node) -> Typed:
        return self._expect(self.typed(node), "double", node)

    def _expect(self, typed: Typed, kind: str, node: Node) -> Typed:
        """An int serves as a double."""
        if typed.kind != kind and (typed.kind, kind) != ("int", "double"):
            raise InputError(f"expected {kind}, but this is {typed.kind}", self.place(node))
        return typed

    def fixed(self, node: Node, kind: str) -> Typed:
        typed = self._expect(self.typed(node), kind, node)
        if ex.variables([typed.value]):
            raise InputError("this must be a constant, but it reads a variable", self.place(node))
        return typed._replace(value=ex.const(constant(typed.value)))

    def fixed_integer(self, node: Node, kind: str) -> int:
        return self.fixed(node, kind).value.low

    def typed(self, node: Node) -> Typed:
        first, *rest = node.children
        match node.data:
            case "integer":
                return Typed(ex.const(integer(first, self.place)))
            case "real":
                return double(first)
            case "boolean":
                return Typed(ex.const(first == "true"), True)
            case "name":
                return self._name_or_label(first)
            case "labelled":
                return self._label(first[1:-1], self.place(first))
            case "call":
                return self._call(first, rest)
            case "prefix" if first == "!":
                return Typed(ex.negation(self.of_kind(rest[0], "bool")), True)
            case "prefix":
                operand = self.number(rest[0])
                return computed("-", Typed(ex.FALSE), operand, position=self.place(first))
            case "conditional":
                return self._conditional(first, *rest[1:])
            case "conjunction" | "disjunction":
                junction = ex.all_of if node.data == "conjunction" else ex.any_of
                return Typed(junction(self.of_kind(n, "bool") for n in node.children[::2]), True)
            case "implication":
                *premises, conclusion = (self.of_kind(n, "bool") for n in node.children[::2])
                return Typed(ex.any_of([*map(ex.negation, premises), conclusion]), True)
            case "power":
                operands = [self.number(operand) for operand in reversed(node.children[::2])]
                return reduce(lambda top, base: power(base, top, self.place(rest[0])), operands)
        result = self._operand(first, rest[0])
        for mark, operand in zip(rest[::2], rest[1::2], strict=True):
            result = self._binary(result, mark, operand)
        return result

    def _conditional(self, test: Node, then_node: Node, otherwise_node: Node) -> Typed:
        condition, then = self.of_kind(test, "bool"), self.typed(then_node)
        kind = "bool" if then.boolean else "double"
        otherwise = self._expect(self.typed(otherwise_node), kind, otherwise_node)
        if then.kind != otherwise.kind:
            then, otherwise = then.as_double(), otherwise.as_double()
        if isinstance(condition, Const):
            return then if condition.value else otherwise
        return Typed(ex.choose(condition, then.value, otherwise.value), then.boolean)

    def _binary(self, left: Typed, mark: Token, node: Node) -> Typed:
        logical = mark == "<=>" or (mark in ("=", "!=") and left.boolean)
        at = self.place(mark)
        if left.boolean != logical:
            raise InputError(f"`{mark}` cannot take a {left.kind} on its left", at)
        right = self._expect(self._operand(node, mark), "bool" if logical else "double", node)
        if mark in ("=", "!=") and self._in_condition:
            warn_if_never_equal(left.value, right.value, at)
        return computed("==" if mark in ("=", "<=>") else str(mark), left, right, position=at)

    def _operand(self, node: Node, mark: Token) -> Typed:
        """Beside `=`, a name means what it does in PRISM, even if a label has it too."""
        if node.data == "name" and mark in ("=", "!=") and (typed := self._name(node.children[0])):
            return typed
        return self.typed(node)

    def _call(self, token: Token, nodes: list[Node]) -> Typed:
        at = self.place(token)
        if token == "func" and nodes[0].data == "name" and len(nodes) > 1:
            token, nodes = nodes[0].children[0], nodes[1:]
        if (name := self.renamed.get(token, str(token))) not in _FUNCTIONS:
            raise InputError(f"unknown function `{name}`", at, suggest(name, _FUNCTIONS))
        if _FUNCTIONS[name] not in (_ANY, len(nodes)):
            raise InputError(f"`{name}` takes {_FUNCTIONS[name]} arguments", at)
        kind = "int" if name == "mod" else "double"
        first, *rest = (self._expect(self.typed(node), kind, node) for node in nodes)
        match name:
            case "pow":
                return power(first, rest[0], at)
            case "mod":
                return modulo(first, rest[0], at)
            case "log":
                return computed("/", computed("ln", first), computed("ln", rest[0]))
            case "round":
                return computed("floor", computed("+", first, double("0.5")), position=at)
            case "floor" | "ceil":
                return computed(name, first, position=at)
        return reduce(lambda a, b: computed(name, a, b, position=at), rest, first)

    def _name_or_label(self, token: Token) -> Typed:
        """A condition may leave the quotes off a label, where that leaves no doubt."""
        typed, at = self._name(token), self.place(token)
        in_condition = self._in_condition
        if typed is None and in_condition and (token in self.labels or token in self.built_in):
            return self._label(token, at)
        if typed is None:
            name = self.renamed.get(token, str(token))
            hint = suggest(name, [*self.variables, *self.declared, *self.labels])
            raise InputError(f"unknown name `{name}`", at, hint)
        if in_condition and typed.boolean and token in self.labels.keys() - self.aliases:
            kind = self.declared[token].data if token in self.declared else "variable"
            hint = f'write "{token}" for the label, or {token}=true for the {kind}'
            raise InputError(f"`{token}` names both a label and a {kind}", at, hint)
        return typed

    def _label(self, name: str, at: Position) -> Typed:
        if name in self.labels:
            return Typed(self.labels[name], True)
        if name in self.built_in:
            return Typed(self.built_in[name](), True)
        hint = suggest(name, [*self.labels, *self.built_in])
        raise InputError(f'unknown label "{name}"', at, hint)

    def _name(self, token: Token) -> Typed | None:
        is_formula = token in self.declared and self.declared[token].data == "formula"
        name = str(token) if is_formula else self.renamed.get(token, str(token))
        if variable := self.variables.get(name):
            value = ex.const(self.known[variable]) if variable in self.known else ex.cell(variable)
            return Typed(value, variable.domain.boolean)
        return self.value(name, self.place(token)) if name in self.declared else None

    def value(self, name: str, at: Position) -> Typed:
        """A constant or a formula."""
        if name not in self.values:
            self.values[name] = None
            node, own = self.declared[name], replace(self, place=self.inside or self.place)
            try:
                if node.data == "formula":
                    self.values[name] = own.typed(node.children[1])
                else:
                    self.values[name] = (own.renaming({}) if self.renamed else own)._constant(node)
            except InputError:
                del self.values[name]  # it may be asked for again, once its variables are declared
                raise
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
            typed = (
                double(repr(value))
                if given == "double"
                else Typed(ex.const(value), given == "bool")
            )
        elif body is None:
            raise InputError(
                f"the constant `{name}` has no value", self.place(name), f"add -D {name}=..."
            )
        else:
            typed = self.fixed(body, kind)
        return typed.as_double() if kind == "double" else typed
