"""Reads types, and the parameters that have one."""

import itertools
import math
from collections.abc import Iterator, Sequence

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.language.evaluator import Evaluator, arguments_of
from kripke2ffa.language.hints import FOREIGN_TYPES
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.values import forms
from kripke2ffa.model import types
from kripke2ffa.model.labels import label
from kripke2ffa.model.types import ArrayOf, ListOf, Option, Record, SetOf, Type
from kripke2ffa.model.variables import BOOL, Domain

Parameters = list[tuple[Token, Type]]


def type_of(reader: Evaluator, node: Node, scope: Scope, title: str = "") -> Type:
    """`title` is the name that a `type` declaration gives it."""
    at = scope.place(node)
    match node.data, node.children:
        case "array_of", [_, index, element]:
            array = ArrayOf(type_of(reader, index, scope), type_of(reader, element, scope))
            caps.CELLS.check(array.index.size * max(1, len(types.leaves(array.element))), at)
            return array
        case "list_of", [_, size, element]:
            list_ = ListOf(reader.integer(size, scope), type_of(reader, element, scope))
            if list_.capacity < 1:
                raise InputError("a list needs at least one place", scope.place(size))
            caps.CELLS.check(list_.capacity * max(1, len(types.leaves(list_.element))), at)
            return list_
        case "set_of", [_, element]:
            set_ = SetOf(type_of(reader, element, scope))
            caps.UNROLLING.check(set_.element.size, at)
            return set_
        case "optional", [_, element]:
            if isinstance(inner := type_of(reader, element, scope), Option):
                raise InputError("this type is optional already", scope.place(element))
            return Option(inner)
        case "record", [_, *fields]:
            return _record(reader, fields, scope, title)
        case "symmetric", [_, low, high]:
            ends = reader.integer(low, scope), reader.integer(high, scope)
            return Domain(*ends, title=title, symmetric=True)
        case _, [single, None]:
            return enumeration(node, scope, title) or _named(single, scope)
    low, high = (reader.integer(end, scope) for end in node.children)
    return Domain(low, high)


def _record(reader: Evaluator, nodes: list[Node], scope: Scope, title: str) -> Record:
    fields: dict[str, Type] = {}
    for name, type_ in (node.children for node in nodes):
        scope.declare(fields, name, type_of(reader, type_, scope))
    caps.CELLS.check(sum(len(types.leaves(f)) for f in fields.values()), scope.place(nodes[0]))
    return Record(title, tuple(fields.items()))


def listed_names(node: Node) -> list[Token]:
    """The names of a type that is written `{a, b}`, or else none."""
    if node.data != "range" or node.children[1] is not None or node.children[0].data != "set":
        return []
    items = arguments_of(node.children[0].children[1])
    plain = all(item.data in ("name", "boolean") for item in items)
    return [item.children[0] for item in items] if plain else []


def enumeration(node: Node, scope: Scope, title: str = "") -> Domain | None:
    seen: dict[str, None] = {}
    for name in listed_names(node):
        scope.declare(seen, name, None)
    return Domain.enumeration(tuple(seen), title) if seen else None


def _named(node: Node, scope: Scope) -> Type:
    if node.data != "name":
        hint = "a range is written `0..3`, and an enumeration lists names: `{idle, busy}`"
        raise InputError("this is not a type", scope.place(node), hint)
    name = node.children[0]
    if found := scope.find_type(name) or (BOOL if name == "bool" else None):
        return found
    known = ["bool", *(known for outer in scope.outward() for known in outer.types)]
    hint = FOREIGN_TYPES.get(name) or suggest(name, known) or "write a range, such as `0..255`"
    raise InputError(f"unknown type `{name}`", scope.place(name), hint)


def parameters_of(reader: Evaluator, node: Node | None, scope: Scope) -> Parameters:
    found = []
    for name, type_ in (parameter.children for parameter in arguments_of(node)):
        if type_ is None:
            hint = f"write `{name} : 0..3`, say"
            raise InputError(f"the parameter `{name}` needs a type", scope.place(name), hint)
        found.append((name, type_of(reader, type_, scope)))
    return found


def every_choice(parameters: Parameters, most: int) -> Iterator[Sequence[types.Row]]:
    """The first choices of a value for each parameter."""
    ranks = itertools.product(*(range(min(type_.size, most)) for _, type_ in parameters))
    for choice in itertools.islice(ranks, most):
        yield [types.row_at(type_, r) for (_, type_), r in zip(parameters, choice, strict=True)]


def count_choices(parameters: Parameters) -> int:
    return math.prod(type_.size for _, type_ in parameters)


def instantiated(
    name: str, parameters: Parameters, rows: Sequence[types.Row], scope: Scope
) -> tuple[str, Scope]:
    """An instance's title, such as `Cell(0)`, and a scope with the values of its parameters."""
    inner, shown = scope.child(), []
    for (bound, type_), row in zip(parameters, rows, strict=True):
        inner.declare(inner.values, bound, forms.constant(type_, row))
        inner.parameters.append(type_)
        shown.append(types.show(type_, row))
    return label(str(name), shown), inner
