"""What a `.gcl` file declares, together with the files that it imports."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from lark import Token, Tree

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position, Source
from kripke2ffa.language import type_syntax
from kripke2ffa.language.commands import Action
from kripke2ffa.language.evaluator import Evaluator, arguments_of
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition, Lazy, Scope
from kripke2ffa.language.syntax import GRAMMAR, unquoted
from kripke2ffa.language.values import forms, kinds
from kripke2ffa.language.values.forms import Typed
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.variables import BOOL, INT64


class Files(Protocol):
    """Reads the files that a text names, relative to it. It can be kept, shared and pickled."""

    def load(self, target: str, at: Position, constants: Mapping[str, Constant]) -> Model: ...

    def include(self, path: str, at: Position) -> Source: ...


@dataclass(frozen=True)
class Declarations:
    """Each file has a scope of its own, for its positions, but they all share their names.

    `systems` has the components too. `constants` are those that `-D` can set.
    """

    scope: Scope
    systems: dict[str, tuple[Node, Scope]] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    constants: dict[str, Constant] = field(default_factory=dict)
    imported: list[str] = field(default_factory=list)


def read_declarations(
    reader: Evaluator, tree: Node, place: Locator, overrides: Mapping[str, Constant], files: Files
) -> Declarations:
    file = Declarations(Scope(place))
    seen = {os.path.realpath(place.source.name)}
    nodes = list(_with_imports(tree, file.scope, files, seen, file.imported))
    for node, scope in nodes:
        find_enumerations(node, scope)
        if node.data == "constant":
            name, value = node.children
            compute = partial(_settable, reader, name, value, scope, overrides, file.constants)
            scope.declare(scope.values, name, Lazy(name, scope.place(name), compute))
        elif node.data in ("component", "named_system"):
            scope.declare(file.systems, node.children[0], (node, scope))
        else:
            declare(reader, node, scope)
        _note_hints(node, scope)
    file.scope.evaluate()
    for node, scope in nodes:
        if node.data == "actions":
            _declare_actions(reader, node, scope, file.actions)
    return file


def _with_imports(
    tree: Node, scope: Scope, files: Files, seen: set[str], paths: list[str]
) -> Iterator[tuple[Node, Scope]]:
    """A file is brought in once, however often it is imported. Its checks stay behind."""
    for node in tree.children:
        if node.data != "import":
            yield node, scope
            continue
        at = scope.place(node.children[1])
        source = files.include(unquoted(node.children[1], scope.place), at)
        if os.path.realpath(source.name) not in seen:
            seen.add(os.path.realpath(source.name))
            paths.append(source.name)
            caps.LOADS.check(len(paths), at)
            inner = replace(scope, place=Locator(source))
            found = _with_imports(GRAMMAR.parse(inner.place, "file"), inner, files, seen, paths)
            yield from (pair for pair in found if pair[0].data != "check")


def declare(reader: Evaluator, node: Node, scope: Scope) -> None:
    """Enters a constant, type or definition in a scope. Other nodes are left alone."""
    match node.data, node.children:
        case "constant", [name, value]:
            compute = partial(_constant, reader, value, scope)
            scope.declare(scope.values, name, Lazy(name, scope.place(name), compute))
        case "type_alias", [name, type_]:
            find = partial(type_syntax.type_of, reader, type_, scope, str(name))
            scope.declare(scope.types, name, Lazy(name, scope.place(name), find))
        case "definition", [name, parameters, body]:
            scope.declare(scope.values, name, Definition(arguments_of(parameters), body, scope))


def _constant(reader: Evaluator, node: Node, scope: Scope) -> Typed:
    return reader.known(reader.typed(node, scope), node, scope)


def _settable(
    reader: Evaluator,
    name: Token,
    node: Node,
    scope: Scope,
    overrides: Mapping[str, Constant],
    constants: dict[str, Constant],
) -> Typed:
    written = plain_constant(typed := _constant(reader, node, scope))
    if written is None:
        return typed
    value = constants[str(name)] = overrides.get(name, written)
    if type(value) is not type(written) or not INT64.low <= value <= INT64.high:
        cause = f"`{name}` is {kinds.describe(typed.type)}, so it cannot be set to {value}"
        raise InputError(cause, scope.place(name))
    return forms.constant(BOOL if isinstance(value, bool) else INT64, [int(value)])


def plain_constant(value: Typed) -> int | None:
    """A known integer or boolean, as Python has it."""
    if value.type == BOOL:
        return bool(forms.only(value).low)
    return forms.only(value).low if kinds.is_integer(value.type) else None


def _declare_actions(
    reader: Evaluator, node: Node, scope: Scope, actions: dict[str, Action]
) -> None:
    uncontrollable, *declared = node.children
    for name, written in (action.children for action in declared):
        if name == "tau":
            raise InputError("`tau` is the silent step, and cannot be declared", scope.place(name))
        types = tuple(type_syntax.type_of(reader, type_, scope) for type_ in arguments_of(written))
        scope.declare(actions, name, Action(types, uncontrollable is not None))


def find_enumerations(declaration: Node, scope: Scope) -> None:
    """An enumeration's values can be named anywhere in the file, wherever it is written."""
    pending = [(declaration, "", True)]
    for node, title, declares in pending:
        if declares and (domain := type_syntax.enumeration(node, scope, title)):
            for name in domain.names:
                scope.known.enumerations.setdefault(name, {})[domain] = None
        title = str(node.children[0]) if node.data == "type_alias" else ""
        # In these, braces after `in` are a set, as `binders.among` has it.
        lists_a_set = node.data in ("membership", "option") or node.children[:1] == ["sum"]
        declares = declares if node.data in ("binders", "binder") else not lists_a_set
        pending += [(child, title, declares) for child in node.children if isinstance(child, Tree)]


def _note_hints(node: Node, scope: Scope) -> None:
    hints = scope.known.hints
    if node.data == "component":
        name = node.children[0]
        share = "exchange its value by an action, or make both of them processes of one component"
        hints.setdefault(name, f"the variables of `{name}` are private to it: {share}")
        for member in node.children[2].children:
            if member.data == "variable":
                hints.setdefault(member.children[0], f"it is private to `{name}`: {share}")
    elif node.data == "actions":
        for name, _ in (action.children for action in node.children[1:]):
            hints.setdefault(name, f"it is an action: a command is `[{name}] guard -> updates;`")
