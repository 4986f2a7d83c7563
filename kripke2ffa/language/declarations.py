"""The constants, types, definitions and actions of a `.gcl` file."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from lark import Token, Tree

from kripke2ffa.base.errors import InputError, Locator, suggest
from kripke2ffa.language.expressions import Expressions, arguments_of
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition, Lazy, Scope, Typed, describe
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Constant
from kripke2ffa.model.variables import BOOL, INT64, Domain


class Action(NamedTuple):
    parameters: tuple[Domain, ...]
    uncontrollable: bool


class Declarations:
    def __init__(self, tree: Node, place: Locator, overrides: Mapping[str, Constant]) -> None:
        self.expressions, self.scope = Expressions(), Scope(place)
        self.actions: dict[str, Action] = {}
        self.constants: dict[str, Constant] = {}
        self._overrides = overrides
        self._find_enumerations(tree)
        for node in tree.children:
            self.declare(node, self.scope)
        evaluate_all(self.scope)
        for node in tree.children:
            if node.data == "actions":
                self._actions(node)

    def declare(self, node: Node, scope: Scope) -> None:
        """Enters a constant, type or definition in a scope. Other nodes are left alone."""
        match node.data, node.children:
            case "constant", [name, value]:
                compute = partial(self._constant, name, value, scope)
                scope.declare(scope.values, name, Lazy(name, scope.place(name), compute))
            case "type_alias", [name, type_]:
                find = partial(self.expressions.type, type_, scope, str(name))
                scope.declare(scope.types, name, Lazy(name, scope.place(name), find))
            case "definition", [name, parameters, body]:
                scope.declare(scope.values, name, Definition(arguments_of(parameters), body, scope))

    def action(self, name: Token, scope: Scope) -> Action:
        if name not in self.actions:
            hint = suggest(name, [*self.actions, "tau"]) or f"declare it: `action {name};`"
            raise InputError(f"unknown action `{name}`", scope.place(name), hint)
        return self.actions[name]

    def _find_enumerations(self, tree: Node) -> None:
        pending = [(tree, "")]
        for node, title in pending:
            if node.data == "enumeration":
                domain = self.expressions.enumeration(node.children, self.scope, title)
                for name in domain.names:
                    self.expressions.names.enumerations[name][domain] = None
            title = str(node.children[0]) if node.data == "type_alias" else ""
            pending += [(child, title) for child in node.children if isinstance(child, Tree)]

    def _constant(self, name: Token, node: Node, scope: Scope) -> Typed:
        typed = self.expressions.static(node, scope)
        if scope is not self.scope or typed.kind not in (BOOL, INT64):
            return typed
        written = bool(typed.expression.low) if typed.kind == BOOL else typed.expression.low
        value = self.constants[str(name)] = self._overrides.get(name, written)
        if type(value) is not type(written) or not INT64.low <= value <= INT64.high:
            cause = f"`{name}` is {describe(typed.kind)}, so it cannot be set to {value}"
            raise InputError(cause, scope.place(name))
        return Typed(ex.const(value), typed.kind)

    def _actions(self, node: Node) -> None:
        uncontrollable, *actions = node.children
        for name, types in (action.children for action in actions):
            if name == "tau":
                cause = "`tau` is the silent step, and cannot be declared"
                raise InputError(cause, self.scope.place(name))
            domains = tuple(self.expressions.domain(t, self.scope) for t in arguments_of(types))
            self.scope.declare(self.actions, name, Action(domains, uncontrollable is not None))


def evaluate_all(scope: Scope) -> None:
    """Finds the errors in declarations that nothing uses."""
    for entry in (*scope.values.values(), *scope.types.values()):
        if isinstance(entry, Lazy):
            entry.get()
