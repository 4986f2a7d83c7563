"""Makes the plain variables of one component, with their initial values."""

from collections.abc import Sequence
from typing import NamedTuple

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.binders import Among, among
from kripke2ffa.language.evaluator import Evaluator, arguments_of
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.type_syntax import type_of
from kripke2ffa.language.updates import is_any
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.conversion import converted
from kripke2ffa.language.values.forms import Place, Typed, Value, is_constant
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter, storage, types
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.storage import Compound
from kripke2ffa.model.types import ArrayOf, ListOf, Option, SetOf, Type
from kripke2ffa.model.variables import Domain, Variable


class _Start(NamedTuple):
    """How one part of a variable starts: as these `leaves`, or else as any value `among` some."""

    type: Type
    leaves: Sequence[Expr] | None = None
    among: Among | None = None


class Variables:
    """`constraints` tie down what starts as any value, or as one that depends on such a choice."""

    def __init__(self, reader: Evaluator) -> None:
        self._reader = reader
        self.compounds: list[Compound] = []
        self.constraints: list[Expr] = []

    def declared(self, name: str, node: Node, scope: Scope) -> Place:
        _, written, initial = node.children
        type_ = type_of(self._reader, written, scope)
        if not all(column.cells and column.domain.size for column in storage.columns(type_)):
            raise InputError("a variable's type cannot be an empty range", scope.place(written))
        self._reader.spend(len(types.leaves(type_)), node, scope)
        starts = self._starts(initial, type_, scope)
        row: list[int | None] = []
        for start in starts:
            if start.leaves is None:
                row += [None] * len(types.leaves(start.type))
            else:
                row += (leaf.low if isinstance(leaf, Const) else None for leaf in start.leaves)
        place, first = self.made(name, type_, row, scope.place(node)), 0
        for start in starts:
            count = len(types.leaves(start.type))
            if start.among:
                self.constraints.append(self._all_fit(start.among, start.type, initial, scope))
            if _needs_constraint(start):
                self.constraints += _constraints(start, place.leaves[first : first + count])
            first += count
        return place

    def _all_fit(self, options: Among, type_: Type, node: Node, scope: Scope) -> Expr:
        """True, or a model error: leaving out a value would hide the runs that start with it."""
        if kinds.joined(options.element, type_) == type_:
            return ex.TRUE
        outside = ex.any_of_unordered(
            ex.all_of([present, ex.negation(converted(value, type_).fits)])
            for present, value in options.members(self._reader, node, scope)
        )
        cause = f"this can choose a value outside {type_}"
        return _settled(ex.negation(ex.fault(outside, cause, scope.place(node))))

    def made(self, name: str, type_: Type, row: Sequence[int | None], at: Position) -> Place:
        """A scalar, or an array of scalars, is one variable with that shape."""
        element, shape = type_, []
        while isinstance(element, ArrayOf) and isinstance(element.index, Domain):
            shape.append(element.index)
            element = element.element
        if isinstance(element, Domain) and element.size:
            return Place(type_, (Variable(name, element, tuple(row), tuple(shape), at),))
        columns = storage.columns(type_)
        initial: list[list[int | None]] = [[column.domain.low] * column.cells for column in columns]
        for (column, cell), value in zip(storage.slots(type_), row, strict=True):
            initial[column][cell] = value
        variables = tuple(
            Variable(
                name + path, domain, tuple(own), (Domain(0, cells - 1),) if cells > 1 else (), at
            )
            for (path, domain, cells), own in zip(columns, initial, strict=True)
        )
        self.compounds.append(Compound(name, type_, variables))
        return Place(type_, variables)

    def _starts(self, node: Node, type_: Type, scope: Scope) -> list[_Start]:
        """What suits an array's elements, and not the array, is given to each of them."""
        reader, innermost = self._reader, kinds.innermost(type_)
        if is_any(node):
            return [_Start(type_)]
        if isinstance(type_, ArrayOf) and node.data == "list":
            items = arguments_of(node.children[1])
            if _lists_elements(node, type_):
                if kinds.is_symmetric(type_.index):
                    cause = (
                        f"the values of {type_.index} are symmetric, so a list cannot order them"
                    )
                    raise InputError(cause, scope.place(node), "give one value for all")
                return [s for item in items for s in self._starts(item, type_.element, scope)]
            if not isinstance(kinds.unwrapped(innermost), ListOf):
                cause = f"expected {type_.index.size} elements, but this lists {len(items)}"
                raise InputError(cause, scope.place(node))
            return self._starts(node, type_.element, scope) * type_.index.size
        if node.data == "membership" and is_any(node.children[0]):
            options = among(reader, node.children[1], scope, innermost, declares=False)
            given: Typed = Value(options.element, (), False)
        else:
            options, given = None, reader.typed(node, scope, innermost)
        copies = 1
        while isinstance(type_, ArrayOf) and not _is_whole_array(given, type_):
            copies, type_ = copies * type_.index.size, type_.element
        reader.expect(given, type_, node, scope)
        if options:
            return [_Start(type_, among=options)] * copies
        leaves = [_settled(leaf) for leaf in reader.fit(given, type_, node, scope).leaves]
        return [_Start(type_, leaves)] * copies


def _lists_elements(node: Node, type_: ArrayOf) -> bool:
    """Whether `[x, y]` gives an array's elements one by one, and is not a list for each of them."""
    items = arguments_of(node.children[1])
    of_lists = isinstance(type_.element, ListOf)
    scalars = all(item.data in ("number", "boolean") for item in items)
    return len(items) == type_.index.size and not (of_lists and scalars)


def _is_whole_array(value: Typed, type_: ArrayOf) -> bool:
    return isinstance(kinds.joined(value.type, type_), ArrayOf)


def _settled(leaf: Expr) -> Expr:
    """With the initial values of the variables that it reads, as far as those are known."""

    def initial(node: Expr) -> Expr:
        if isinstance(node, Cell) and is_constant(node.args):
            value = node.variable.initial[node.args[0].low]
            return node if value is None else ex.const(value)
        return node

    leaf = ex.rewritten(leaf, initial)
    return leaf if ex.variables([leaf]) else ex.const(interpreter.constant(leaf))


def _needs_constraint(start: _Start) -> bool:
    if start.leaves is not None:
        return not is_constant(start.leaves)
    return start.among is not None or not isinstance(kinds.innermost(start.type), Domain)


def _constraints(start: _Start, cells: Sequence[Expr]) -> list[Expr]:
    if start.leaves is not None:
        return [ex.apply("==", cell, leaf) for cell, leaf in zip(cells, start.leaves, strict=True)]
    inside = (
        start.among.contains(Value(start.type, tuple(cells), False)) if start.among else ex.TRUE
    )
    return [_is_row(start.type, cells), inside]


def _is_row(type_: Type, leaves: Sequence[Expr]) -> Expr:
    """Whether leaves that were chosen freely are the one row of some value."""
    if isinstance(type_, Domain | SetOf):
        pairs = zip(leaves, types.leaves(type_), strict=True)
        return ex.all_of(ex.apply("<=", leaf, ex.const(own.high)) for leaf, own in pairs)
    conditions, has_length = [], isinstance(type_, Option | ListOf)
    for place, (kind, at) in enumerate(types.parts(type_)):
        used = ex.apply("<", ex.const(place), leaves[0]) if has_length else ex.TRUE
        lows = zip(leaves[at], types.lowest(kind), strict=True)
        unused = ex.all_of(ex.apply("==", leaf, ex.const(low)) for leaf, low in lows)
        conditions.append(ex.choose(used, _is_row(kind, leaves[at]), unused))
    return ex.all_of(conditions)
