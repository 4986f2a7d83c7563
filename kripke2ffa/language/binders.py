"""What follows `in`: a type, a range, or a set or list that may depend on the state.

Either way a binder is unrolled, once for each value that it could ever take.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from lark import Token

from kripke2ffa.base.errors import InputError
from kripke2ffa.language.evaluator import Evaluator
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.type_syntax import listed_names, type_of
from kripke2ffa.language.values import forms, kinds, selection, sets
from kripke2ffa.language.values.conversion import converted
from kripke2ffa.language.values.forms import Listed, Member, Place, Typed, Value
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.types import NOTHING, ArrayOf, ListOf, SetOf, Type, lowest
from kripke2ffa.model.variables import BOOL, INT64, Domain


class Among(NamedTuple):
    """The values of a type that lie within `ends`, if it has them, or that are in `whole`."""

    element: Type
    whole: Typed | None = None
    ends: tuple[Expr, Expr] | None = None

    @property
    def static(self) -> bool:
        return self.ends is None and (self.whole is None or self.whole.static)

    @property
    def ordered(self) -> bool:
        """False where the order of the members might be that of symmetric values."""
        whole = self.element if self.whole is None else self.whole.type
        return not (isinstance(self.whole, Listed) or kinds.is_symmetric(whole))

    def members(self, reader: Evaluator, node: Node, scope: Scope) -> Iterable[Member]:
        if self.whole is not None:
            members = reader.members(self.whole)
            reader.spend(len(members), node, scope)
            return members
        reader.spend(self.element.size, node, scope)
        values = forms.every(self.element)
        return (Member(self.contains(v) if self.ends else ex.TRUE, v) for v in values)

    def contains(self, value: Typed) -> Expr:
        if self.whole is not None:
            return sets.contains(self.whole, value)
        inside = converted(value, self.element)
        if self.ends is None:
            return inside.fits
        (low, high), number = self.ends, inside.leaves[0]
        return ex.all_of([inside.fits, ex.apply("<=", low, number), ex.apply("<=", number, high)])


class Bound(NamedTuple):
    """One choice of values, which counts where `condition` holds."""

    scope: Scope
    condition: Expr = ex.TRUE
    static: bool = True
    ordered: bool = True


class Body:
    """An expression to be read in scopes that differ only in the values of some `names`."""

    def __init__(self, reader: Evaluator, node: Node, names: Iterable[str], type_: Type) -> None:
        self._reader, self._uses, self._type = reader, reader.uses(node), type_
        self._names = list(map(str, names))
        self._known: dict[Hashable, Value] = {}

    def within(self, scope: Scope) -> Value:
        key = tuple([self._uses.essence(name, bound_value(scope, name)) for name in self._names])
        if (value := self._known.get(key)) is None:
            value = self._known[key] = self._reader.fitted(self._uses.node, scope, self._type)
        return value


def among(
    reader: Evaluator, node: Node, scope: Scope, expected: Type | None = None, *, declares: bool
) -> Among:
    """If it `declares`, then `{a, b}` is always an enumeration, and else only of new names."""
    if node.data != "range":
        return Among(type_of(reader, node, scope))
    first, last = node.children
    if last is not None:
        low, high = (reader.fitted(end, scope, INT64) for end in (first, last))
        if low.static and high.static:
            return Among(type_of(reader, node, scope))
        ends = low.leaves[0], high.leaves[0]
        return Among(Domain(ends[0].low, ends[1].high), ends=ends)
    if _is_type(reader, node, scope, expected, declares):
        return Among(type_of(reader, node, scope))
    whole = reader.typed(first, scope, expected and SetOf(expected))
    whole = selection.present(whole, scope.place(first))
    if not isinstance(whole.type, SetOf | ListOf | ArrayOf):
        cause = f"expected a type, a set or a list, but this is {kinds.describe(whole.type)}"
        raise InputError(cause, scope.place(first), "a range is written `0..N-1`")
    return Among(whole.type.element, whole)


def _is_type(
    reader: Evaluator, node: Node, scope: Scope, expected: Type | None, declares: bool
) -> bool:
    def is_value(name: str) -> bool:
        tables = reader.names.members, reader.names.definitions
        return scope.find(name) is not None or any(name in table.entries for table in tables)

    if names := listed_names(node):
        known = (is_value(name) or name in scope.known.enumerations for name in names)
        plain = all(name.type == "NAME" for name in names)
        return plain and (declares or not (expected or any(known)))
    if node.children[0].data != "name":
        return False
    name = node.children[0].children[0]
    return name == "bool" or scope.find_type(name) is not None or not is_value(name)


def bindings(
    reader: Evaluator, binders: Node, scope: Scope, *, declares: bool = True
) -> Iterator[Bound]:
    """Every choice of values that may pass the `where` clauses."""
    steps = [
        (name, range_, where if name is names.children[-1] else None)
        for names, range_, where in (binder.children for binder in binders.children)
        for name in names.children
    ]
    return _bindings(reader, steps, Bound(scope), declares)


def _bindings(
    reader: Evaluator,
    steps: Sequence[tuple[Token, Node, Node | None]],
    outer: Bound,
    declares: bool,
) -> Iterator[Bound]:
    if not steps:
        yield outer
        return
    name, range_, where = steps[0]
    found = among(reader, range_, outer.scope, declares=declares)
    test = None if where is None else Body(reader, where, [name], BOOL)
    for present, value in found.members(reader, range_, outer.scope):
        # Each copy has its own constant, even where the state decides which copies count.
        inner = outer.scope.binding(name, value)
        passes = test.within(inner) if test else Value(BOOL, (ex.TRUE,))
        static = outer.static and found.static and passes.static
        condition = ex.all_of([outer.condition, present, passes.leaves[0]])
        if static:
            condition = ex.const(interpreter.constant(condition))
        if condition.high or condition.fallible:
            bound = Bound(inner, condition, static, outer.ordered and found.ordered)
            yield from _bindings(reader, steps[1:], bound, declares)


def fixed(reader: Evaluator, binders: Node, scope: Scope) -> Iterator[Scope]:
    """For binders that must not depend on the state."""
    for bound in bindings(reader, binders, scope):
        if not bound.static:
            raise InputError(
                "this must be a constant, but it reads a variable", scope.place(binders)
            )
        yield bound.scope


def in_order(reader: Evaluator, binders: Node, scope: Scope) -> Iterator[Scope]:
    """For a `for` statement, whose rounds follow each other."""
    for inner in fixed(reader, binders, scope):
        for name in names_of(binders):
            if kinds.is_symmetric(bound_value(inner, name).type):
                cause = f"`{name}` is symmetric, so its values cannot be taken in order"
                hint = (
                    "keep the rest in a set, and take them by `choose x in rest { }` in a `while`"
                )
                raise InputError(cause, scope.place(name), hint)
        yield inner


def declared_type(reader: Evaluator, binders: Node, name: Token, scope: Scope) -> Type:
    """What a name ranges over, for binders that have no choice of values which could tell."""
    for names, range_, _ in (binder.children for binder in binders.children):
        type_ = among(reader, range_, scope, declares=False).element
        type_ = type_ if type_.size else NOTHING
        if name in names.children:
            break
        unknown = forms.constant(type_, lowest(type_))._replace(static=False)
        for earlier in names.children:
            scope = scope.binding(earlier, unknown)
    return type_


def names_of(binders: Node) -> list[Token]:
    return [name for binder in binders.children for name in binder.children[0].children]


def bound_value(scope: Scope, name: str) -> Typed:
    value = scope.find(name)
    assert isinstance(value, Value | Place | Listed)
    return value
