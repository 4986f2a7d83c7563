"""Unrolls one instance of a `.gcl` component."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.language.declarations import Declarations, evaluate_all
from kripke2ffa.language.expressions import arguments_of, check_arity
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition, Lazy, Scope, kind_of
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Update, assign, distinct_targets
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.labels import label
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import BOOL, Domain, Variable

_Labels = tuple[str | None, ...]


class Components:
    def __init__(self, file: Declarations) -> None:
        self._file, self._expressions = file, file.expressions
        self._labels: dict[tuple[str, tuple[range, ...]], _Labels] = {}
        self._label_count = 0

    def instance(self, name: str, members: Sequence[Node], scope: Scope) -> Component:
        """`scope` is the instance's own, and already holds its parameters."""
        variables = []
        for node in members:
            self._file.declare(node, scope)
            if node.data == "variable":
                short = node.children[0]
                make = partial(self._variable, f"{name}.{short}", node, scope)
                variables.append(Lazy(short, scope.place(node), make))
                scope.declare(scope.values, short, variables[-1])
            elif node.data == "prop":
                scope.declare(
                    scope.values, node.children[0], Definition([], node.children[1], scope)
                )
        evaluate_all(scope)
        props = {
            f"{name}.{short}": self._expressions.of_kind(body, scope, BOOL).expression
            for short, body in (node.children for node in members if node.data == "prop")
        }
        commands: list[Command] = []
        uncontrollable: set[str] = set()
        for node, inner in self._unrolled(members, scope):
            commands.append(self._command(node, inner))
            caps.COMMANDS.check(len(commands), scope.place(node))
            action = self._file.actions.get(node.children[1].children[0])
            if action and action.uncontrollable:
                uncontrollable.update(filter(None, commands[-1].labels))
        made = tuple(variable.get() for variable in variables)
        constraint = ex.all_of(
            self._expressions.of_kind(node.children[0], scope, BOOL).expression
            for node in members
            if node.data == "initially"
        )
        return Component(
            name, made, tuple(commands), props, constraint, uncontrollable=frozenset(uncontrollable)
        )

    def _variable(self, name: str, node: Node, scope: Scope) -> Variable:
        _, type_, initial = node.children
        element, shape = self._expressions.type(type_, scope)
        if not all(domain.size for domain in (element, *shape)):
            raise InputError("a variable's type cannot be an empty range", scope.place(type_))
        self._expressions.spend(math.prod(domain.size for domain in shape), node, scope)
        values = tuple(self._initial(initial, element, shape, scope))
        return Variable(name, element, values, shape, scope.place(node))

    def _initial(
        self, node: Node, element: Domain, shape: tuple[Domain, ...], scope: Scope
    ) -> list[int | None]:
        if node.data != "list":
            value = None if node.data == "any" else self._expressions.constant(node, scope, element)
            return [value] * math.prod(domain.size for domain in shape)
        items = node.children[1:]
        if not shape or len(items) != shape[0].size:
            need = f"{shape[0].size} elements" if shape else "a single value"
            raise InputError(f"expected {need}, but this lists {len(items)}", scope.place(node))
        return [value for item in items for value in self._initial(item, element, shape[1:], scope)]

    def _unrolled(self, members: Sequence[Node], scope: Scope) -> Iterator[tuple[Node, Scope]]:
        for node in members:
            if node.data == "command":
                yield node, scope
            elif node.data == "repetition":
                binders, *body = node.children
                for inner in self._expressions.bindings(binders.children, scope):
                    yield from self._unrolled(body, inner)

    def _command(self, node: Node, scope: Scope) -> Command:
        _, action, guard, body = node.children
        at = scope.place(node)
        labels, choice = self._label(action.children[0], arguments_of(action.children[1]), scope)
        condition = self._expressions.of_kind(guard, scope, BOOL).expression
        updates = tuple(self._updates(body, scope))
        checks = distinct_targets(updates, at)
        self._expressions.spend(len(checks), node, scope)
        # `[a] false -> skip` is how an alphabet is widened, so it is not reported as never firing.
        positions = () if guard.data == "boolean" and guard.children == ["false"] else (at,)
        return Command(labels, condition, updates, positions, choice, checks)

    def _label(self, name: Token, arguments: list[Node], scope: Scope) -> tuple[_Labels, Expr]:
        """The labels that a command can have, and the expression that picks one."""
        domains = () if name == "tau" else self._file.action(name, scope).parameters
        check_arity(name, domains, arguments, scope)
        if name == "tau":
            return (None,), ex.FALSE
        choice: Expr = ex.FALSE
        spans = []
        for node, domain in zip(arguments, domains, strict=True):
            typed, at = self._expressions.of_kind(node, scope, kind_of(domain)), scope.place(node)
            cause = f"the argument {{}} is out of range for `{name}`, which takes {domain}"
            value = ex.within(typed.expression, domain, cause, at)
            if (typed.static and value.fallible) or not domain.size:
                return (), value
            spans.append(range(value.low, value.low + 1) if typed.static else domain.values)
            caps.LABELS.check(math.prod(span.stop - span.start for span in spans), at)
            offset = ex.apply("-", value, ex.const(spans[-1].start))
            choice = ex.apply("+", ex.apply("*", choice, ex.const(len(spans[-1]))), offset)
        key = (str(name), tuple(spans))
        if key not in self._labels:
            self._label_count += math.prod(map(len, spans))
            caps.LABELS.check(self._label_count, scope.place(name))
            shown = [map(domain.show, span) for domain, span in zip(domains, spans, strict=True)]
            self._labels[key] = tuple(label(key[0], values) for values in itertools.product(*shown))
        return self._labels[key], choice

    def _updates(self, updates: Node, scope: Scope) -> Iterator[Update]:
        for node in updates.children:
            if node.data == "assignment":
                target = self._expressions.target(node.children[0], scope)
                kind = kind_of(target.variable.domain)
                value = self._expressions.of_kind(node.children[1], scope, kind).expression
                yield assign(target, value, scope.place(node))
            elif node.data == "repeated_updates":
                for inner in self._expressions.bindings(node.children[0].children, scope):
                    yield from self._updates(node.children[1], inner)
