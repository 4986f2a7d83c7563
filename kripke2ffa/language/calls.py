"""Reads `name(arguments)`: a definition, a record, or a built-in function."""

from functools import reduce

from lark import Token

from kripke2ffa.base.errors import InputError
from kripke2ffa.language.evaluator import Ambiguous, Evaluator, arguments_of, check_arity
from kripke2ffa.language.hints import unknown_name
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition, Family, Scope
from kripke2ffa.language.type_syntax import type_of
from kripke2ffa.language.values import forms, kinds, selection, sets
from kripke2ffa.language.values.forms import Listed, Typed, Value
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.types import ArrayOf, ListOf, Record, SetOf, Type
from kripke2ffa.model.variables import BOOL, INT64

_BUILT_IN = ("min", "max", "abs", "size", "drop")


def call(reader: Evaluator, node: Node, scope: Scope, expected: Type | None) -> Typed:
    """The user's own definitions come before everything that is built in."""
    name, arguments = node.children[0], arguments_of(node.children[1])
    at = scope.place(name)
    for outer in scope.outward():
        if isinstance(own := outer.values.get(name), Definition) and own.parameters:
            return expanded(reader, own, name, arguments, scope, expected)
    if name in ("min", "max", "abs"):
        return _extreme(reader, name, arguments, scope)
    found = scope.find(name) or (None if scope.private else reader.names.definitions.find(name, at))
    record = scope.find_type(name) or kinds.unwrapped(expected)
    if isinstance(found, Definition) and (found.parameters or not arguments):
        return expanded(reader, found, name, arguments, scope, expected)
    if isinstance(record, Record) and (scope.find_type(name) or record.title == name):
        check_arity(name, record.fields, arguments, scope)
        pairs = zip(arguments, record.fields, strict=True)
        fields = [reader.fitted(argument, scope, type_) for argument, (_, type_) in pairs]
        leaves = tuple(leaf for field in fields for leaf in field.leaves)
        return Value(record, leaves, all(field.static for field in fields))
    if name in ("size", "drop"):
        return _of_collection(reader, name, arguments, scope, expected)
    if isinstance(found, Definition):
        check_arity(name, found.parameters, arguments, scope)
    if isinstance(found, Family):
        raise InputError(f"`{name}` is a process, not a value", at, f"write `{name}(...).x`")
    known = [*_BUILT_IN, *(n for outer in scope.outward() for n in (*outer.values, *outer.types))]
    hint = f"index an array as `{name}[i]`" if found else unknown_name(name, scope, known)
    raise InputError(f"unknown function `{name}`", at, hint)


def _extreme(reader: Evaluator, name: Token, arguments: list[Node], scope: Scope) -> Typed:
    at = scope.place(name)
    if not arguments or (len(arguments) == 1) != (name == "abs"):
        need = "one argument" if name == "abs" else "two or more arguments"
        raise InputError(f"`{name}` takes {need}", at)
    operands = [reader.fitted(argument, scope, INT64) for argument in arguments]
    values = [operand.leaves[0] for operand in operands]
    if name == "abs":
        values.append(ex.apply("-", ex.FALSE, values[0], position=at))
    pick = "min" if name == "min" else "max"
    return forms.number(reduce(lambda a, b: ex.apply(pick, a, b, position=at), values), *operands)


def _of_collection(
    reader: Evaluator, name: Token, arguments: list[Node], scope: Scope, expected: Type | None
) -> Typed:
    check_arity(name, range(1 if name == "size" else 2), arguments, scope)
    whole = reader.typed(arguments[0], scope, expected if name == "drop" else None)
    whole = selection.present(whole, scope.place(arguments[0]))
    if name == "drop" and isinstance(whole.type, ListOf):
        return selection.dropped(
            whole, reader.fitted(arguments[1], scope, INT64), scope.place(name)
        )
    if name == "size" and isinstance(whole.type, SetOf | ListOf | ArrayOf):
        if isinstance(whole, Listed) or isinstance(whole.type, SetOf):
            return forms.number(sets.size(whole), whole)
        return forms.number(selection.length(whole), whole)
    need = "a list" if name == "drop" else "a set or a list"
    cause = f"`{name}` takes {need}, but this is {kinds.describe(whole.type)}"
    raise InputError(cause, scope.place(arguments[0]))


def expanded(
    reader: Evaluator,
    definition: Definition,
    name: Token,
    arguments: list[Node],
    scope: Scope,
    expected: Type | None,
) -> Typed:
    """Quantifiers use one definition many times over, so each expansion is remembered."""
    check_arity(name, definition.parameters, arguments, scope)
    inner, given = definition.scope.child(), []
    for parameter, argument in zip(definition.parameters, arguments, strict=True):
        bound, type_ = parameter.children
        value = _argument(reader, argument, scope, type_, definition)
        inner.declare(inner.values, bound, value)
        given.append(reader.uses(definition.body).essence(str(bound), value))
    key = (definition, expected, reader.pruning, reader.in_claim, *given)
    if key not in reader.expansions:
        if definition in reader.expanding:
            raise InputError(f"`{name}` is recursive, which is not allowed", scope.place(name))
        reader.expanding.add(definition)
        try:
            if definition.is_prop:
                reader.expansions[key] = reader.fitted(definition.body, inner, BOOL)
            else:
                reader.expansions[key] = reader.typed(definition.body, inner, expected)
        finally:
            reader.expanding.remove(definition)
    return reader.expansions[key]


def _argument(
    reader: Evaluator, node: Node, scope: Scope, written: Node | None, to: Definition
) -> Typed | Definition:
    if written is not None:
        type_ = type_of(reader, written, to.scope)
        return reader.fitted(node, scope, type_, f"the argument {{}} is out of the range {type_}")
    try:
        return reader.typed(node, scope)
    except Ambiguous:  # its uses in the body will decide
        if node.data == "name" and node.children[0] not in scope.known.enumerations:
            raise
        return Definition([], node, scope)
