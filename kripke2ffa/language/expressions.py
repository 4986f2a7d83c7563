"""Checks the types of `.gcl` expressions, and unrolls their definitions and quantifiers."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

from lark import Token

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.language.names import Ambiguous, Names
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.language.scopes import (
    Binding,
    Definition,
    Lazy,
    Scope,
    Type,
    Typed,
    describe,
    kind_of,
)
from kripke2ffa.language.syntax import FOREIGN
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Expr
from kripke2ffa.model.interpreter import constant
from kripke2ffa.model.labels import label
from kripke2ffa.model.variables import BOOL, INT64, Domain, Variable

_RENAMED = {"/": "floordiv", "%": "floormod"}


class Expressions:
    def __init__(self) -> None:
        self.names = Names()
        self._work = 0
        self._budget = budget.current()

    def spend(self, work: int, node: Node, scope: Scope) -> None:
        self._work += work
        if self._work % 4096 < work:
            caps.UNROLLING.check(self._work, scope.place(node))
            self._budget.checkpoint()

    def restart(self) -> None:
        """Begins a new count of work, under the limits that are now in force."""
        self._work, self._budget = 0, budget.current()

    def type(self, node: Node, scope: Scope, title: str = "") -> Type:
        match node.data, node.children:
            case "enumeration", names:
                return Type(self.enumeration(names, scope, title))
            case "array", [_, index, element]:
                inner = self.type(element, scope)
                shape = (self.domain(index, scope), *inner.shape)
                caps.CELLS.check(math.prod(d.size for d in shape), scope.place(node))
                return Type(inner.element, shape)
            case _, [low, None]:
                return self._named_type(low, scope)
        low, high = (self.constant(end, scope, INT64) for end in node.children)
        return Type(Domain(low, high))

    def enumeration(self, names: list[Token], scope: Scope, title: str = "") -> Domain:
        seen: dict[str, None] = {}
        for name in names:
            scope.declare(seen, name, None)
        return Domain.enumeration(tuple(seen), title)

    def domain(self, node: Node, scope: Scope) -> Domain:
        found = self.type(node, scope)
        if found.shape:
            raise InputError("an array type cannot be used here", scope.place(node))
        return found.element

    def _named_type(self, node: Node, scope: Scope) -> Type:
        if node.data != "reference" or len(node.children) > 1:
            raise InputError("this is not a type", scope.place(node), "a range is written `0..3`")
        name = node.children[0]
        for outer in scope.outward():
            if name in outer.types:
                return outer.types[name].get()
        if name == "bool":
            return Type(BOOL)
        known = ["bool", *(known for outer in scope.outward() for known in outer.types)]
        hint = suggest(name, known) or "write a range, such as `0..255`"
        raise InputError(f"unknown type `{name}`", scope.place(name), hint)

    def bindings(self, binders: Sequence[Node], scope: Scope) -> Iterator[Scope]:
        """A scope for each choice of values that passes the `where` clauses."""
        if not binders:
            yield scope
            return
        name, type_, where = binders[0].children
        domain = self.domain(type_, scope)
        self.spend(domain.size, binders[0], scope)
        for value in domain.values:
            inner = scope.child()
            inner.values[name] = Typed(ex.const(value), kind_of(domain))
            if where is None or self.constant(where, inner, BOOL):
                yield from self.bindings(binders[1:], inner)

    def constant(self, node: Node, scope: Scope, domain: Domain) -> int:
        value = self.static(node, scope, kind_of(domain)).expression.low
        if not domain.low <= value <= domain.high:
            raise InputError(f"the value {value} is out of the range {domain}", scope.place(node))
        return value

    def static(self, node: Node, scope: Scope, kind: Domain | None = None) -> Typed:
        typed = self.typed(node, scope) if kind is None else self.of_kind(node, scope, kind)
        if not typed.static:
            raise InputError("this must be a constant, but it reads a variable", scope.place(node))
        return Typed(ex.const(constant(typed.expression)), typed.kind)

    def shown(self, node: Node, scope: Scope) -> str:
        """A constant as a label prints it. A name that is not bound stands for itself."""
        match node.data, node.children:
            case "reference", [name] if scope.find(name) is None:
                return str(name)
        typed = self.static(node, scope)
        return typed.kind.show(typed.expression.low)

    def of_kind(self, node: Node, scope: Scope, kind: Domain) -> Typed:
        typed = self.typed(node, scope, kind)
        if typed.kind != kind:
            hints = {
                (BOOL, INT64): "compare it, as in `x != 0`",
                (INT64, BOOL): "write `b ? 1 : 0`",
            }
            cause = f"expected {describe(kind)}, but this is {describe(typed.kind)}"
            raise InputError(cause, scope.place(node), hints.get((kind, typed.kind), ""))
        return typed

    def typed(self, node: Node, scope: Scope, expected: Domain | None = None) -> Typed:
        """`expected` only picks among enumerations: the result may be of another kind."""
        self.spend(1, node, scope)
        first, *rest = node.children
        match node.data:
            case "reference":
                return self._reference(str(first), node, scope, expected)
            case "number":
                return Typed(ex.const(integer(first, scope.place)), INT64)
            case "boolean":
                return Typed(ex.const(first == "true"), BOOL)
            case "member":
                arguments = [self.shown(arg, scope) for arg in arguments_of(rest[0])]
                name = f"{label(first, arguments)}.{rest[1].children[0]}"
                return self._reference(name, rest[1], scope, None)
            case "call":
                return self._call(first, arguments_of(rest[0]), scope, expected)
            case "quantified":
                return self._quantified(first, rest[0], rest[1], scope)
            case "conditional":
                condition = self.of_kind(first, scope, BOOL)
                then, otherwise = self._alike(rest[1], rest[2], scope, expected)
                chosen = ex.choose(condition.expression, then.expression, otherwise.expression)
                return _from(chosen, then.kind, [condition, then, otherwise])
            case "prefix":
                return self._prefix(first, rest[0], scope)
            case "equality":
                return self._equality(node, scope)
        return self._chain(node, scope)

    def target(self, node: Node, scope: Scope) -> Cell:
        name = node.children[0]
        found = scope.find(name)
        if found is None or isinstance(found, Lazy):
            found = (
                found.get() if found else self.names.resolve(name, scope.place(name), scope, None)
            )
        if not isinstance(found, Variable):
            raise InputError(f"`{name}` is not a variable", scope.place(name))
        return self._cell(found, node, scope)

    def _prefix(self, mark: Token, operand: Node, scope: Scope) -> Typed:
        if mark == "!":
            typed = self.of_kind(operand, scope, BOOL)
            return typed._replace(expression=ex.negation(typed.expression))
        if operand.children == [str(2**63)]:  # the one negative number without a positive twin
            return Typed(ex.const(INT64.low), INT64)
        typed = self.of_kind(operand, scope, INT64)
        negated = ex.apply("-", ex.FALSE, typed.expression, position=scope.place(mark))
        return typed._replace(expression=negated)

    def _chain(self, node: Node, scope: Scope) -> Typed:
        kind = INT64 if node.data in ("order", "sum", "product") else BOOL
        operands = [self.of_kind(child, scope, kind) for child in node.children[::2]]
        result, *rest = [operand.expression for operand in operands]
        if node.data == "implication":
            return _from(ex.any_of([ex.negation(result), *rest]), BOOL, operands)
        if kind is BOOL:
            junction = ex.all_of if node.data == "conjunction" else ex.any_of
            return _from(junction([result, *rest]), BOOL, operands)
        if node.data == "order" and len(rest) > 1:
            hint = "write `a < b && b < c`"
            raise InputError("comparisons do not chain", scope.place(node.children[3]), hint)
        for mark, operand in zip(node.children[1::2], rest, strict=True):
            name = _RENAMED.get(mark, str(mark))
            result = ex.apply(name, result, operand, position=scope.place(mark))
        return _from(result, BOOL if node.data == "order" else INT64, operands)

    def _equality(self, node: Node, scope: Scope) -> Typed:
        try:
            operands = list(self._alike(node.children[0], node.children[2], scope, None))
        except Ambiguous as error:
            raise InputError(error.cause, error.position, error.hint) from None
        operands += [self.of_kind(child, scope, BOOL) for child in node.children[4::2]]
        result = operands[0].expression
        for mark, operand in zip(node.children[1::2], operands[1:], strict=True):
            result = ex.apply(str(mark), result, operand.expression, position=scope.place(mark))
        return _from(result, BOOL, operands)

    def _alike(
        self, first: Node, second: Node, scope: Scope, expected: Domain | None
    ) -> tuple[Typed, Typed]:
        """Two expressions of one kind, which either of them may decide."""
        try:
            left = self.typed(first, scope, expected)
        except Ambiguous:
            right = self.typed(second, scope, expected)
            return self.of_kind(first, scope, right.kind), right
        return left, self.of_kind(second, scope, left.kind)

    def _quantified(self, word: Token, binders: Node, body: Node, scope: Scope) -> Typed:
        terms = [
            self.of_kind(body, inner, BOOL) for inner in self.bindings(binders.children, scope)
        ]
        parts = [term.expression for term in terms]
        if word == "count":
            return _from(ex.total(parts), INT64, terms)
        return _from(ex.all_of(parts) if word == "forall" else ex.any_of(parts), BOOL, terms)

    def _reference(self, name: str, node: Node, scope: Scope, expected: Domain | None) -> Typed:
        token, *indices = node.children
        found = scope.find(name)
        if expected and name in expected.names and not indices:
            found = found.get() if isinstance(found, Lazy) else found
            own = found.domain if isinstance(found, Variable) else getattr(found, "kind", None)
            if own != expected:
                return Typed(ex.const(expected.names.index(name)), expected)
        if found is None:
            found = self.names.resolve(name, scope.place(token), scope, expected)
        if isinstance(found, Lazy):
            found = found.get()
        if isinstance(found, Variable):
            return Typed(self._cell(found, node, scope), kind_of(found.domain), False)
        if indices:
            raise InputError(f"`{name}` is not an array", scope.place(token))
        return (
            found if isinstance(found, Typed) else self._expand(found, token, [], scope, expected)
        )

    def _cell(self, variable: Variable, node: Node, scope: Scope) -> Cell:
        name, *indices = node.children
        if len(indices) != len(variable.shape):
            count = len(variable.shape)
            need = f"needs {count} {'index' if count == 1 else 'indices'}"
            raise InputError(f"`{name}` {need if count else 'is not an array'}", scope.place(name))
        pairs = zip(indices, variable.shape, strict=True)
        numbers = [self.of_kind(index, scope, kind_of(d)).expression for index, d in pairs]
        return ex.cell(variable, numbers, scope.place(name) if indices else None)

    def _call(
        self, name: Token, arguments: list[Node], scope: Scope, expected: Domain | None
    ) -> Typed:
        at = scope.place(name)
        for outer in scope.outward():
            if isinstance(found := outer.values.get(name), Definition) and found.parameters:
                return self._expand(found, name, arguments, scope, expected)
        if name not in ("min", "max", "abs"):
            if isinstance(found := scope.find(name), Definition):
                return self._expand(found, name, arguments, scope, expected)
            known = ["min", "max", "abs", *(n for outer in scope.outward() for n in outer.values)]
            hint = f"write `{FOREIGN[name]}`" if name in FOREIGN else suggest(name, known)
            hint = f"index an array as `{name}[i]`" if found else hint
            raise InputError(f"unknown function `{name}`", at, hint)
        operands = [self.of_kind(argument, scope, INT64) for argument in arguments]
        values = [operand.expression for operand in operands]
        if not values or (len(values) == 1) != (name == "abs"):
            need = "one argument" if name == "abs" else "two or more arguments"
            raise InputError(f"`{name}` takes {need}", at)
        if name == "abs":
            values.append(ex.apply("-", ex.FALSE, values[0], position=at))
        pick = "min" if name == "min" else "max"
        return _from(
            reduce(lambda a, b: ex.apply(pick, a, b, position=at), values), INT64, operands
        )

    def _expand(
        self,
        definition: Definition,
        name: Token,
        arguments: list[Node],
        scope: Scope,
        expected: Domain | None,
    ) -> Typed:
        check_arity(name, definition.parameters, arguments, scope)
        inner = definition.scope.child()
        for parameter, argument in zip(definition.parameters, arguments, strict=True):
            bound, type_ = parameter.children
            inner.declare(inner.values, bound, self._argument(argument, scope, type_, definition))
        if definition.expanding:
            raise InputError(f"`{name}` is recursive, which is not allowed", scope.place(name))
        definition.expanding = True
        try:
            return self.typed(definition.body, inner, expected)
        finally:
            definition.expanding = False

    def _argument(self, node: Node, scope: Scope, type_: Node | None, to: Definition) -> Binding:
        if type_ is not None:
            domain = self.domain(type_, to.scope)
            typed = self.of_kind(node, scope, kind_of(domain))
            cause = f"the argument {{}} is out of the range {domain}"
            checked = ex.within(typed.expression, domain, cause, scope.place(node))
            return typed._replace(expression=checked)
        try:
            return self.typed(node, scope)
        except Ambiguous:  # its uses in the body will decide
            return Definition([], node, scope)


def arguments_of(node: Node | None) -> list[Node]:
    return [] if node is None else node.children


def check_arity(name: Token, wanted: Sequence[object], given: Sequence[Node], scope: Scope) -> None:
    if len(wanted) != len(given):
        count = f"{len(wanted)} argument{'s' * (len(wanted) != 1)}"
        raise InputError(f"`{name}` takes {count}, not {len(given)}", scope.place(name))


def _from(expression: Expr, kind: Domain, operands: Sequence[Typed]) -> Typed:
    return Typed(expression, kind, all(operand.static for operand in operands))
