"""Reads what names something: `x`, `a[i]`, `r.field`, `Cell(0).full` and `P(0) at label`."""

import itertools

from lark import Token

from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language import calls
from kripke2ffa.language.evaluator import Ambiguous, Evaluator, arguments_of
from kripke2ffa.language.hints import unknown_name
from kripke2ffa.language.names import Names
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Binding, Definition, Family, Lazy, Process, Scope, Var
from kripke2ffa.language.values import forms, kinds, selection
from kripke2ffa.language.values.forms import NONE, Listed, Place, Typed, Value
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.labels import label
from kripke2ffa.model.types import ArrayOf, ListOf, Option, Record, Type
from kripke2ffa.model.variables import BOOL, INT64, Domain


def name(reader: Evaluator, token: Token, scope: Scope, expected: Type | None) -> Typed:
    """The text's own names come first, then the system's variables and props, then the rest."""
    wanted = kinds.unwrapped(expected)
    found = scope.find(token)
    if isinstance(found, Lazy):
        found = found.get()
    members = [] if scope.private else reader.names.members.entries.get(token, [])
    if isinstance(wanted, Domain) and token in wanted.names:
        if not found and any(member.meaning.type == wanted for member in members):
            _clash(reader, token, scope, f"a value of {wanted}")
        if not isinstance(found, Value | Place) or kinds.unwrapped(found.type) != wanted:
            return forms.constant(wanted, [wanted.names.index(token)])
    holder = scope.holder(token)
    if members and holder and not holder.parent:
        _clash(reader, token, scope, "a `def`" if isinstance(found, Definition) else "a `const`")
    if found is None and members:
        found = reader.names.members.find(token, scope.place(token))
    if found is None:
        found = _other(reader, token, scope, expected)
    return _used(reader, found, token, None, scope, expected)


def _clash(reader: Evaluator, token: Token, scope: Scope, other: str) -> None:
    full = reader.names.members.full_names(token)[0]
    cause = f"`{token}` is both {other} of this file and {full}"
    raise InputError(cause, scope.place(token), f"write {full}, or rename one of them")


def _other(reader: Evaluator, token: Token, scope: Scope, expected: Type | None) -> Binding:
    at, enumerations = scope.place(token), list(scope.known.enumerations.get(token, ()))
    if token == "none" and (isinstance(expected, Option) or not enumerations):
        return NONE
    if len(enumerations) == 1 or (enumerations and expected):
        return forms.constant(enumerations[0], [enumerations[0].names.index(token)])
    if enumerations:
        raise Ambiguous(f"`{token}` is a value of both {enumerations[0]} and {enumerations[1]}", at)
    if not scope.private and (definition := reader.names.definitions.find(token, at)):
        return definition
    wanted = kinds.unwrapped(expected)
    known = [known for outer in scope.outward() for known in outer.values]
    known += (
        wanted.names if isinstance(wanted, Domain) and wanted.names else scope.known.enumerations
    )
    known += [spelling for spelling in reader.names.members.entries if "#" not in spelling]
    if expected and not scope.find_type(token):
        raise InputError(f"unknown name `{token}`", at, unknown_name(token, scope, known))
    # It may yet be a value of a loaded file's enumeration, which the other operand will tell.
    raise Ambiguous(f"unknown name `{token}`", at, unknown_name(token, scope, known))


def _used(
    reader: Evaluator,
    found: Binding,
    token: Token,
    arguments: Node | None,
    scope: Scope,
    expected: Type | None,
) -> Typed:
    if isinstance(found, Definition):
        return calls.expanded(reader, found, token, arguments_of(arguments), scope, expected)
    if isinstance(found, Family):
        hint = f"read a variable of it, as in `{next(iter(found.instances), token)}.x`"
        raise InputError(f"`{token}` is a process, not a value", scope.place(token), hint)
    if arguments is not None:
        hint = f"index an array as `{token}[i]`"
        raise InputError(f"`{token}` takes no arguments", scope.place(token), hint)
    return found.get() if isinstance(found, Lazy) else found


def index(reader: Evaluator, node: Node, scope: Scope) -> Typed:
    base, which = node.children
    at = scope.place(node)
    whole = selection.present(reader.typed(base, scope), at)
    if isinstance(whole, Listed) or not isinstance(whole.type, ArrayOf | ListOf):
        what = f"`{base.children[0]}`" if base.data == "name" else "this"
        hint = "test a set with `x in s`" if kinds.element_of(whole.type) else ""
        raise InputError(f"{what} is not an array or a list", at, hint)
    if isinstance(whole.type, ListOf):
        if not whole.type.capacity:
            raise InputError("this list is empty, and so has no elements", at)
        number = reader.fitted(which, scope, INT64)
        return selection.item(whole, number.leaves[0], number.static, at)
    indices = whole.type.index
    title = f"`{whole.columns[0].name}`" if isinstance(whole, Place) else "the array"
    cause = f"index {{}} is out of range for {title}, whose indices are {indices}"
    value = reader.fit(reader.like(which, scope, indices), indices, node, scope, cause)
    return selection.element(whole, forms.rank_of(indices, value.leaves), value.static)


def field(reader: Evaluator, node: Node, scope: Scope, expected: Type | None) -> Typed:
    base, token, *rest = node.children
    arguments = rest[0] if rest else None
    if process := _process(reader, base, scope):
        if token not in process.scope.values:
            hint = suggest(token, process.scope.values)
            raise InputError(f"the process has no `{token}`", scope.place(token), hint)
        found = process.scope.values[token]
    elif owner := _owner(reader, base, scope):
        found = _member(reader.names, f"{owner}.{token}", scope.place(token))
    else:
        found = _field(reader.typed(base, scope), base, token, scope)
    return _used(reader, found, token, arguments, scope, expected)


def _member(names: Names, path: str, at: Position) -> Binding:
    found = names.members.find(path, at) or names.definitions.find(path, at)
    if found is None:
        known = (s for s in (*names.members.entries, *names.definitions.entries) if "#" not in s)
        raise InputError(f"unknown name `{path}`", at, suggest(path, known))
    return found


def _field(whole: Typed, base: Node, token: Token, scope: Scope) -> Typed:
    if isinstance(whole.type, Option):
        whole = selection.present(whole, scope.place(base))
    if isinstance(whole, Listed) or not isinstance(whole.type, Record):
        cause = f"{kinds.describe(whole.type)} has no field `{token}`"
        raise InputError(cause, scope.place(token), unknown_name(token, scope, []))
    if (name := str(token)) not in whole.type.parts:
        hint = suggest(name, whole.type.parts) or f"it has: {', '.join(whole.type.parts)}"
        raise InputError(f"{whole.type} has no field `{name}`", scope.place(token), hint)
    return selection.field(whole, name)


def at_label(reader: Evaluator, node: Node, scope: Scope) -> Typed:
    base, token = node.children
    at, owner = scope.place(token), _owner(reader, base, scope)
    process = _process(reader, base, scope)
    locations = process.locations.get() if process else reader.names.processes.find(owner or "", at)
    if locations is None:
        # A process of another language has a prop for each of its places.
        prop = reader.names.members.find(f"{owner}.{token}", at)
        if not isinstance(prop, Value):
            raise InputError(f"this is not a process with the label `{token}`", scope.place(base))
        return prop
    if token not in locations.labels:
        hint = suggest(token, locations.labels) or f"put `{token}:` before a statement"
        raise InputError(f"the process has no label `{token}`", at, hint)
    counter = ex.cell(locations.counter)
    tests = (ex.apply("==", counter, ex.const(location)) for location in locations.labels[token])
    return Value(BOOL, (ex.any_of(tests),), False)


def _process(reader: Evaluator, node: Node, scope: Scope) -> Process | None:
    """The process that a node names, from within its component."""
    family = scope.find(node.children[0]) if node.data in ("name", "call") else None
    if not isinstance(family, Family):
        return None
    title = _instance(reader, node.children, family.parameters, scope)
    if title not in family.instances:
        hint = suggest(title, family.instances)
        raise InputError(f"there is no process `{title}`", scope.place(node), hint)
    return family.instances[title]


def _owner(reader: Evaluator, node: Node, scope: Scope) -> str | None:
    """The path of the instance or process that a node names, from within a check."""
    if scope.private or node.data not in ("name", "call", "field", "copy"):
        return None
    outer, parts = "", node.children
    if node.data in ("field", "copy"):
        if (inner := _owner(reader, parts[0], scope)) is None:
            return None
        if node.data == "copy":
            return f"{inner}{parts[1]}"
        outer, parts = f"{inner}.", parts[1:]
    if parts[0] not in reader.names.owners:
        return None
    return outer + _instance(reader, parts, reader.names.owners[parts[0]], scope)


def _instance(reader: Evaluator, call: list[Node], parameters: list[Type], scope: Scope) -> str:
    types = itertools.chain(parameters, itertools.repeat(INT64))
    arguments = arguments_of(call[1]) if call[1:] else []
    return label(str(call[0]), [reader.shown(a, scope, next(types)) for a in arguments])


def target(reader: Evaluator, node: Node, scope: Scope) -> Place:
    """What an assignment writes: a `var` in scope, or a part of one."""
    root = node
    while root.data != "name":
        root = root.children[0]
    token = root.children[0]
    if not isinstance(scope.find(token), Var):
        name(reader, token, scope, BOOL)  # explains a name that is unknown, or a process
        raise InputError(f"`{token}` is not a variable", scope.place(token))
    place = reader.typed(node, scope)
    assert isinstance(place, Place)
    return place
