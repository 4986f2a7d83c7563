"""Gives a value the leaves of another type, which must go together with its own.

A conversion always has a result within the new type, and says when that is not the same value.
An assignment makes that a model error. For a comparison it means that the two values differ.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import Position
from kripke2ffa.language.values.forms import (
    NONE,
    Listed,
    Member,
    Typed,
    Value,
    balanced,
    clamped,
    constant,
    picked,
    rank_of,
)
from kripke2ffa.language.values.kinds import is_integer, is_symmetric, joined
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import types
from kripke2ffa.model.expressions import Cell, Const, Expr, Op
from kripke2ffa.model.types import NOTHING, ArrayOf, ListOf, Option, Record, SetOf, Type
from kripke2ffa.model.variables import Domain


class Misfit(NamedTuple):
    condition: Expr
    cause: str


class Converted(NamedTuple):
    leaves: tuple[Expr, ...]
    misfits: tuple[Misfit, ...] = ()

    @property
    def fits(self) -> Expr:
        return ex.all_of_unordered(ex.negation(misfit.condition) for misfit in self.misfits)

    def faults(self, position: Position | None) -> list[Expr]:
        faults = (ex.fault(condition, cause, position) for condition, cause in self.misfits)
        return [fault for fault in faults if fault.fallible]


_NO_ROOM = Converted((), (Misfit(ex.TRUE, "there is no room for a value"),))


def used_as(type_: Type) -> str:
    """The cause of the model error that `none` is there."""
    return f"`none` is used where {'an integer' if is_integer(type_) else type_} is needed"


def leaves_of(value: Typed) -> tuple[Expr, ...]:
    return converted(value, value.type).leaves


def required(value: Typed, type_: Type, cause: str, position: Position | None) -> Value:
    """The value in a type that it must fit. `cause` is for an integer out of range."""
    if (
        isinstance(type_, Domain)
        and isinstance(value.type, Domain)
        and value.type != NOTHING
        and not type_.names
    ):
        return Value(type_, (ex.within(leaves_of(value)[0], type_, cause, position),), value.static)
    result = converted(value, type_)
    fault = ex.total(result.faults(position))
    return Value(type_, tuple(ex.apply("+", leaf, fault) for leaf in result.leaves), value.static)


def converted(value: Typed, type_: Type) -> Converted:
    if isinstance(value, Listed):
        if isinstance(type_, Option):
            inner = converted(value, type_.element)
            return inner._replace(leaves=(ex.TRUE, *inner.leaves))
        if type_ == NOTHING:
            return _NO_ROOM
        assert isinstance(type_, SetOf)
        return _packed(value.members, type_)
    return _converted(value.type, value.leaves, type_)


def _converted(source: Type, leaves: Sequence[Expr], target: Type) -> Converted:
    if source == target:
        return Converted(tuple(leaves))
    if source == NOTHING:
        return Converted(constant(target, types.lowest(target)).leaves)
    if target == NOTHING:
        return _NO_ROOM
    if isinstance(source, Option) and not isinstance(target, Option):
        inner = _converted(source.element, leaves[1:], target)
        absent = Misfit(ex.negation(leaves[0]), used_as(target))
        return Converted(inner.leaves, (absent, *inner.misfits))
    if isinstance(target, Option):
        if not isinstance(source, Option):
            source, leaves = Option(source), (ex.TRUE, *leaves)
        inner = _if_used(leaves[0], source.element, leaves[1:], target.element)
        return inner._replace(leaves=(leaves[0], *inner.leaves))
    if isinstance(source, Domain):
        assert isinstance(target, Domain)
        return _scalar(source, leaves[0], target)
    if isinstance(source, SetOf):
        assert isinstance(target, SetOf)
        return _packed(list(members_of_words(source, leaves)), target)
    assert not isinstance(source, Option) and isinstance(target, Record | ListOf | ArrayOf)
    return _partwise(source, leaves, target)


def _scalar(source: Domain, leaf: Expr, target: Domain) -> Converted:
    if source.names:
        numbers = [target.number(name) for name in source.names]
        leaf = picked(leaf, [ex.const(-1 if number is None else number) for number in numbers])
    below = ex.apply("<", leaf, ex.const(target.low))
    outside = ex.any_of([below, ex.apply(">", leaf, ex.const(target.high))])
    if target.low <= leaf.low and leaf.high <= target.high:
        return Converted((leaf,))
    return Converted((clamped(leaf, target),), (Misfit(outside, f"a value is outside {target}"),))


def _if_used(used: Expr, source: Type, leaves: Sequence[Expr], target: Type) -> Converted:
    """A part that may be absent, and must then have the lowest leaves of its new type."""
    inner, lowest = _converted(source, leaves, target), types.lowest(target)
    misfits = tuple(Misfit(ex.all_of([used, when]), cause) for when, cause in inner.misfits)
    if source == target or (
        isinstance(source, Domain) and types.lowest(source) == lowest and not source.names
    ):
        return Converted(inner.leaves, misfits)
    pairs = zip(inner.leaves, lowest, strict=True)
    return Converted(tuple(ex.choose(used, leaf, ex.const(low)) for leaf, low in pairs), misfits)


def _partwise(
    source: Record | ListOf | ArrayOf, leaves: Sequence[Expr], target: Record | ListOf | ArrayOf
) -> Converted:
    own, wanted = list(types.parts(source)), list(types.parts(target))
    length = leaves[0] if isinstance(source, ListOf) else ex.const(len(own))
    if isinstance(target, ListOf):
        found = [clamped(length, Domain(0, len(wanted)))]
        cause = f"the list is longer than its {len(wanted)} places (overflow)"
        misfits = [Misfit(ex.apply(">", length, ex.const(len(wanted))), cause)]
    else:
        found, cause = [], f"the list does not have the array's {len(wanted)} elements"
        misfits = [Misfit(ex.apply("!=", length, ex.const(len(wanted))), cause)]
    for place, ((kind, at), (new, _)) in enumerate(zip(own, wanted, strict=False)):
        part = _if_used(ex.apply("<", ex.const(place), length), kind, leaves[at], new)
        found += part.leaves
        misfits += part.misfits
    found += map(ex.const, types.lowest(target)[len(found) :])
    return Converted(
        tuple(found), tuple(m for m in misfits if m.condition.high or m.condition.fallible)
    )


def _packed(members: Sequence[Member], type_: SetOf) -> Converted:
    """Members that do not fit are left out."""
    caps.UNROLLING.check(type_.element.size)
    bits: defaultdict[int, list[Expr]] = defaultdict(list)
    copied: defaultdict[tuple[int, Cell], int] = defaultdict(int)
    misfits, width = [], ex.const(type_.width)
    for present, value in members:
        element = converted(value, type_.element)
        misfits += [Misfit(ex.all_of([present, when]), cause) for when, cause in element.misfits]
        if not type_.element.size:
            continue
        kept, rank = ex.all_of([present, element.fits]), rank_of(type_.element, element.leaves)
        first, last = rank.low // type_.width, rank.high // type_.width
        test = bit_test(kept)
        if test and isinstance(rank, Const) and test[1] == 1 << rank.low % type_.width:
            copied[first, test[0]] |= test[1]  # a bit that stays in its place needs only a mask
            continue
        for word in range(first, last + 1):
            if first == last:
                here, place = kept, ex.apply("-", rank, ex.const(word * type_.width))
            else:
                same = ex.apply("==", ex.apply("floordiv", rank, width), ex.const(word))
                here, place = ex.all_of([kept, same]), ex.apply("floormod", rank, width)
            bits[word].append(ex.choose(here, ex.apply("<<", ex.TRUE, place), ex.FALSE))
    for (word, cell), mask in copied.items():
        bits[word].append(ex.apply("&", cell, ex.const(mask)))
    words = [balanced(bits[n], lambda a, b: ex.apply("|", a, b)) for n in range(len(type_.leaves))]
    if len(words) > 1 and is_symmetric(type_):  # an error must not depend on which word is read
        fault = ex.total([ex.apply("*", word, ex.FALSE) for word in words if word.fallible])
        words = [ex.apply("+", word, fault) for word in words]
    return Converted(tuple(words), tuple(misfits))


def members_of_words(type_: SetOf, words: Sequence[Expr]) -> Iterator[Member]:
    """Leaves out those that constant words do not have."""
    pairs = zip(words, type_.leaves, strict=True)
    possible = [word.low if isinstance(word, Const) else full.high for word, full in pairs]
    for rank in types.ranks_in(type_, possible):
        word, bit = divmod(rank, type_.width)
        value = constant(type_.element, types.row_at(type_.element, rank))
        yield Member(has_any(words[word], 1 << bit), value)


def has_any(word: Expr, mask: int) -> Expr:
    match word:
        case Op(name="&", args=(inner, Const(low=other))):
            return has_any(inner, mask & other)
    return ex.apply("!=", ex.apply("&", word, ex.const(mask)), ex.FALSE)


def bit_test(condition: Expr) -> tuple[Cell, int] | None:
    """The cell and the mask, if `has_any` made this of a cell."""
    match condition:
        case Op(
            name="!=", args=(Op(name="&", args=(Cell() as cell, Const(low=mask))), Const(low=0))
        ):
            return cell, mask
    return None


def chosen(condition: Value, then: Typed, otherwise: Typed, type_: Type) -> Value:
    """`type_` holds the values of both."""
    pairs = zip(converted(then, type_).leaves, converted(otherwise, type_).leaves, strict=True)
    leaves = tuple(ex.choose(condition.leaves[0], a, b) for a, b in pairs)
    return Value(type_, leaves, condition.static and then.static and otherwise.static)


def equal(a: Typed, b: Typed) -> Expr:
    """Of two values that are not both `Listed`."""
    if NOTHING in (a.type, b.type):
        return ex.FALSE
    if isinstance(a.type, Domain) and isinstance(b.type, Domain) and not a.type.names:
        return ex.apply("==", leaves_of(a)[0], leaves_of(b)[0])
    if isinstance(a.type, Option) and b is NONE:
        return ex.negation(leaves_of(a)[0])
    if isinstance(a, Listed) or (not isinstance(b, Listed) and joined(a.type, b.type) == b.type):
        a, b = b, a
    other = converted(b, a.type)
    tests = [ex.apply("==", x, y) for x, y in zip(leaves_of(a), other.leaves, strict=True)]
    if isinstance(a.type, ListOf) and isinstance(b.type, ListOf) and not b.type.capacity:
        tests[1:] = (test for test in tests[1:] if test.fallible)  # an empty list has no contents
    return ex.all_of([other.fits, *tests])
