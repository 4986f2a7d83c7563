"""Fields of records, elements of arrays and lists, and the operations on lists."""

import itertools
from collections.abc import Sequence

from kripke2ffa.base.errors import Position
from kripke2ffa.language.values.conversion import converted, leaves_of, used_as
from kripke2ffa.language.values.forms import Listed, Member, Place, Typed, Value, digits, picked
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import storage, types
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.types import ArrayOf, ListOf, Option, Record, Type
from kripke2ffa.model.variables import Domain


def present(value: Typed, position: Position | None) -> Typed:
    """What an optional holds, as a model error where it is `none`. Anything else stays itself."""
    if isinstance(value, Listed) or not isinstance(value.type, Option):
        return value
    if isinstance(value, Value) and value.leaves[0].always_true:
        return Value(value.type.element, value.leaves[1:], value.static)
    fault = ex.fault(ex.negation(_head(value)), used_as(value.type.element), position)
    if isinstance(value, Place):
        return Place(value.type.element, value.columns[1:], ex.apply("+", value.index, fault))
    leaves = tuple(ex.apply("+", leaf, fault) for leaf in value.leaves[1:])
    return Value(value.type.element, leaves, value.static)


def _head(value: Value | Place) -> Expr:
    """An optional's flag, or a list's length."""
    return value.cell(0, ex.FALSE) if isinstance(value, Place) else value.leaves[0]


def field(value: Value | Place, name: str) -> Typed:
    assert isinstance(value.type, Record)
    kind, at = value.type.parts[name]
    if isinstance(value, Value):
        return Value(kind, value.leaves[at], value.static)
    earlier = itertools.takewhile(lambda other: other[0] != name, value.type.fields)
    first = sum(len(storage.columns(type_)) for _, type_ in earlier)
    return Place(kind, value.columns[first : first + len(storage.columns(kind))], value.index)


def element(value: Value | Place, rank: Expr, static: bool) -> Typed:
    """The bounds of the rank must lie among the places of the array or list."""
    assert isinstance(value.type, ArrayOf | ListOf)
    kind = value.type.element
    if isinstance(value.type, ListOf):
        head, places = 1, value.type.capacity
    else:
        head, places = 0, value.type.index.size
    if isinstance(value, Place):
        return Place(kind, value.columns[head:], digits(value.index, places, rank))
    width = len(types.leaves(kind))
    leaves = tuple(picked(rank, value.leaves[head + n :: width]) for n in range(width))
    return Value(kind, leaves, value.static and static)


def length(value: Value | Place) -> Expr:
    return ex.const(value.type.index.size) if isinstance(value.type, ArrayOf) else _head(value)


def item(value: Value | Place, index: Expr, static: bool, position: Position | None) -> Typed:
    """An element of a list that has room for one."""
    assert isinstance(value.type, ListOf)
    cause = "index {} is out of range for the list"
    # An index past the end is reported as itself, by a check that nothing else passes.
    past_end = ex.within(index, Domain(-1, -1), f"{cause}, which is shorter", position)
    fault = ex.choose(ex.apply("<", index, length(value)), ex.FALSE, _zero_after(past_end))
    inside = ex.within(index, Domain(0, value.type.capacity - 1), cause, position)
    return element(value, ex.apply("+", inside, fault), static)


def _zero_after(check: Expr) -> Expr:
    return ex.apply("-", check, ex.const(check.low))


def items(value: Value | Place) -> list[Member]:
    """The places of a list or an array, and when each is in use."""
    size = length(value)
    return [
        Member(ex.apply("<", ex.const(n), size), element(value, ex.const(n), static=True))
        for n in range(size.high)
    ]


def list_of(values: Sequence[Typed], kind: Type) -> Value:
    """`kind` holds all the values."""
    leaves = [leaf for value in values for leaf in converted(value, kind).leaves]
    static = all(value.static for value in values)
    return Value(ListOf(len(values), kind), (ex.const(len(values)), *leaves), static)


def concatenated(first: Typed, second: Typed, kind: Type) -> Value:
    """It has room for both, so only storing it can overflow. `kind` holds all their elements."""
    assert isinstance(first.type, ListOf) and isinstance(second.type, ListOf)
    whole = ListOf(first.type.capacity + second.type.capacity, kind)
    size, *leaves = converted(first, whole).leaves
    more, *added = converted(second, ListOf(second.type.capacity, kind)).leaves
    width = len(types.leaves(kind))
    # The places after the first list's end are at their lowest, as are those after the second's.
    for start in range(size.low, size.high + 1):
        ends_here = ex.apply("==", size, ex.const(start))
        for at, leaf in enumerate(added, start * width):
            leaves[at] = ex.choose(ends_here, leaf, leaves[at])
    return Value(whole, (ex.apply("+", size, more), *leaves), first.static and second.static)


def dropped(value: Typed, count: Value, position: Position | None) -> Value:
    assert isinstance(value.type, ListOf)
    (size, *leaves), capacity = leaves_of(value), value.type.capacity
    cause = "`drop` cannot take {} elements from this list"
    shift = ex.within(count.leaves[0], Domain(0, capacity), cause, position)
    cause = "`drop` takes more elements than the list has"
    rest = ex.within(ex.apply("-", size, shift), Domain(0, capacity), cause, position)
    width = len(types.leaves(value.type.element))
    leaves += map(ex.const, types.lowest(value.type.element) * capacity)
    moved = [picked(shift, leaves[at::width][: capacity + 1]) for at in range(capacity * width)]
    return Value(value.type, (rest, *moved), value.static and count.static)
