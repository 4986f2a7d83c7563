"""The forms that a typed value takes, and how it relates to its rank among its type's values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kripke2ffa.model import expressions as ex
from kripke2ffa.model import storage, types
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.types import NOTHING, ArrayOf, ListOf, Option, SetOf, Type
from kripke2ffa.model.variables import BOOL, INT64, Domain, Variable


class Value(NamedTuple):
    """An expression for each of the type's leaves. A `static` value names no variable."""

    type: Type
    leaves: tuple[Expr, ...]
    static: bool = True


@dataclass(frozen=True, eq=False)
class Place:
    """A stored value: number `index` among the values of its type that the `columns` hold.

    Its cells are made only when they are asked for, so one element of a large array is cheap.
    """

    type: Type
    columns: tuple[Variable, ...]
    index: Expr = ex.FALSE
    static = False

    @classmethod
    def of(cls, variable: Variable) -> "Place":
        type_: Type = variable.domain
        for dimension in reversed(variable.shape):
            type_ = ArrayOf(dimension, type_)
        return cls(type_, (variable,))

    def cell(self, column: int, offset: Expr) -> Cell:
        length = storage.columns(self.type)[column].cells
        return ex.cell_at(self.columns[column], digits(self.index, length, offset))

    @cached_property
    def leaves(self) -> tuple[Cell, ...]:
        return tuple(self.cell(column, ex.const(at)) for column, at in storage.slots(self.type))


class Member(NamedTuple):
    present: Expr
    value: "Typed"


@dataclass(frozen=True, eq=False)
class Listed:
    """A set as a list of possible members, which may repeat unless they are `distinct`.

    Literals and comprehensions stay in this form until their use decides on the words.
    """

    type: SetOf
    members: tuple[Member, ...]
    static: bool = True
    distinct: bool = False


Typed = Value | Place | Listed
NONE = Value(Option(NOTHING), (ex.FALSE,))


def scalar(expression: Expr, kind: Domain, *operands: Typed) -> Value:
    return Value(kind, (expression,), all(operand.static for operand in operands))


def boolean(expression: Expr, *operands: Typed) -> Value:
    return scalar(expression, BOOL, *operands)


def number(expression: Expr, *operands: Typed) -> Value:
    return scalar(expression, INT64, *operands)


def only(value: Typed) -> Expr:
    """The one leaf of a scalar."""
    assert not isinstance(value, Listed)
    return value.leaves[0]


def constant(type_: Type, row: Iterable[int]) -> Value:
    return Value(type_, tuple(map(ex.const, row)))


def every(type_: Type) -> Iterable[Value]:
    return (constant(type_, types.row_at(type_, rank)) for rank in range(type_.size))


def is_constant(leaves: Iterable[Expr]) -> bool:
    return all(isinstance(leaf, Const) for leaf in leaves)


def same_cell(a: Cell, b: Cell) -> bool:
    """Whether they are one cell in every state."""
    indices = a.args[0], b.args[0]
    return a.variable is b.variable and is_constant(indices) and indices[0].low == indices[1].low


def digits(high: Expr, base: int, low: Expr) -> Expr:
    return ex.apply("+", ex.apply("*", high, ex.const(base)), low)


def balanced(terms: Sequence[Expr], join: Callable[[Expr, Expr], Expr]) -> Expr:
    """Zero if there are no terms. The tree is balanced, so that its depth stays small."""
    if len(terms) < 2:
        return terms[0] if terms else ex.FALSE
    middle = len(terms) // 2
    return join(balanced(terms[:middle], join), balanced(terms[middle:], join))


def picked(index: Expr, options: Sequence[Expr]) -> Expr:
    """`options[index]`, where the bounds of the index lie within the options."""
    if not isinstance(index, Const) and is_constant(options):
        return ex.lookup(np.array([option.low for option in options], np.int64), index)

    def among(low: int, high: int) -> Expr:
        if low == high:
            return options[low]
        middle = (low + high) // 2
        earlier = ex.apply("<=", index, ex.const(middle))
        return ex.choose(earlier, among(low, middle), among(middle + 1, high))

    if index.low == index.high and index.fallible:
        return ex.apply("+", options[index.low], ex.apply("-", index, ex.const(index.low)))
    return among(index.low, index.high)


def rank_of(type_: Type, leaves: Sequence[Expr]) -> Expr:
    """The inverse of `types.row_at`. Its bounds lie within the type's size."""
    if type_ == NOTHING:
        return ex.FALSE
    if isinstance(type_, Domain):
        return ex.apply("-", leaves[0], ex.const(type_.low))
    rank: Expr = ex.FALSE
    if isinstance(type_, SetOf):
        for word in reversed(leaves):
            rank = digits(rank, 1 << type_.width, word)
        return clamped(rank, Domain(0, type_.size - 1))
    by_length: list[Expr] = [rank]
    for kind, at in types.parts(type_):
        rank = digits(rank, kind.size, rank_of(kind, leaves[at]))
        if isinstance(type_, Option | ListOf):
            shorter = sum(kind.size**length for length in range(len(by_length)))
            by_length.append(ex.apply("+", rank, ex.const(shorter)))
    return picked(leaves[0], by_length) if isinstance(type_, Option | ListOf) else rank


def clamped(value: Expr, domain: Domain) -> Expr:
    if value.low < domain.low:
        value = ex.apply("max", value, ex.const(domain.low))
    if value.high > domain.high:
        value = ex.apply("min", value, ex.const(domain.high))
    return value
