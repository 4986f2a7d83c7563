"""The operations on sets. They work a word at a time where an operand has words."""

from collections.abc import Iterable, Sequence

from kripke2ffa.language.values import conversion, selection
from kripke2ffa.language.values.conversion import (
    bit_test,
    converted,
    has_any,
    leaves_of,
    members_of_words,
)
from kripke2ffa.language.values.forms import (
    Listed,
    Member,
    Place,
    Typed,
    Value,
    is_constant,
    picked,
    rank_of,
    same_cell,
)
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.types import SetOf

_FEW = 8
_PACKABLE = 1 << 12


def members(value: Typed) -> Sequence[Member]:
    """Of a set, in which they may repeat. Of a list or an array, in order."""
    if isinstance(value, Listed):
        return value.members
    if isinstance(value.type, SetOf):
        return list(members_of_words(value.type, value.leaves))
    return selection.items(value)


def distinct(value: Typed) -> Sequence[Member]:
    """`members`, of which no two equal ones of a set are present at once."""
    if not isinstance(value, Listed) or value.distinct:
        return members(value)
    known: dict[tuple[int, ...], list[Member]] = {}
    unknown: list[Member] = []
    found = []
    for member in value.members:
        leaves = converted(member.value, value.type.element).leaves
        if is_constant(leaves):
            own = known.setdefault(tuple(leaf.low for leaf in leaves), [])
            rivals = own + unknown
        else:
            own, rivals = unknown, [*unknown, *(m for alike in known.values() for m in alike)]
        fresh = ex.negation(_among(member.value, rivals))
        found.append(member._replace(present=ex.all_of([member.present, fresh])))
        own.append(member)
    return found


def equal(a: Typed, b: Typed) -> Expr:
    """Of any two values that go together."""
    if isinstance(a, Listed) and isinstance(b, Listed):
        return ex.all_of([subset(a, b), subset(b, a)])
    return conversion.equal(a, b)


def contains(whole: Typed, value: Typed) -> Expr:
    if isinstance(whole, Listed):
        fixed = whole.static and len(whole.members) > _FEW and whole.type.element.size < _PACKABLE
        if not fixed:
            return _among(value, whole.members)
        whole = Value(whole.type, leaves_of(whole))
    if not isinstance(whole.type, SetOf):
        return _among(value, members(whole))
    if not whole.type.element.size:
        return ex.FALSE
    element, width = converted(value, whole.type.element), whole.type.width
    rank = rank_of(whole.type.element, element.leaves)
    if isinstance(rank, Const):
        return ex.all_of(
            [element.fits, has_any(whole.leaves[rank.low // width], 1 << rank.low % width)]
        )
    if rank.low // width == rank.high // width:
        word = whole.leaves[rank.low // width]
        place = ex.apply("-", rank, ex.const(rank.low // width * width))
    else:
        number = ex.apply("floordiv", rank, ex.const(width))
        word = whole.cell(0, number) if isinstance(whole, Place) else picked(number, whole.leaves)
        place = ex.apply("floormod", rank, ex.const(width))
    return ex.all_of([element.fits, has_any(ex.apply(">>", word, place), 1)])


def _among(value: Typed, options: Iterable[Member]) -> Expr:
    return some_unordered(ex.all_of([present, equal(value, option)]) for present, option in options)


def some_unordered(conditions: Iterable[Expr]) -> Expr:
    return some([ex.any_of_unordered(conditions)])


def some(conditions: Iterable[Expr]) -> Expr:
    """`any_of`, in which neighbouring tests of bits in one cell become one test."""
    if len(operands := ex.operands("or", ex.any_of(conditions))) == 1:
        return operands[0]
    merged: list[Expr | tuple[Cell, int]] = []
    for condition in operands:
        last, test = merged[-1] if merged else None, bit_test(condition)
        if test and isinstance(last, tuple) and same_cell(last[0], test[0]):
            merged[-1] = test[0], last[1] | test[1]
        else:
            merged.append(test or condition)
    return ex.any_of(has_any(*item) if isinstance(item, tuple) else item for item in merged)


def subset(part: Typed, whole: Typed) -> Expr:
    if isinstance(part, Listed):
        missing = (ex.all_of([p, ex.negation(contains(whole, v))]) for p, v in part.members)
        return ex.negation(some_unordered(missing))
    return ex.all_of(ex.apply("==", word, ex.FALSE) for word in leaves_of(difference(part, whole)))


def size(value: Typed) -> Expr:
    if isinstance(value, Listed):
        return ex.total([member.present for member in distinct(value)])
    assert isinstance(value.type, SetOf)
    pairs = zip(value.leaves, value.type.leaves, strict=True)
    return ex.total([ex.apply("ones", word, ex.const(full.high)) for word, full in pairs])


def union(a: Typed, b: Typed, type_: SetOf) -> Typed:
    """`type_` holds the members of both."""
    for packed, other in ((a, b), (b, a)):
        if not isinstance(packed, Listed) and packed.type == type_:
            return _wordwise("|", packed, converted(other, type_).leaves, other)
    return Listed(type_, (*members(a), *members(b)), a.static and b.static)


def intersection(a: Typed, b: Typed) -> Typed:
    for packed, other in ((a, b), (b, a)):
        if not isinstance(packed, Listed):
            return _wordwise("&", packed, converted(other, packed.type).leaves, other)
    return _filtered(a, [contains(b, value) for _, value in members(a)], b.static)


def difference(a: Typed, b: Typed) -> Typed:
    assert isinstance(a.type, SetOf)
    if isinstance(a, Listed):
        return _filtered(a, [ex.negation(contains(b, value)) for _, value in a.members], b.static)
    full = ex.const((1 << a.type.width) - 1)
    return _wordwise("&", a, [ex.apply("^", word, full) for word in converted(b, a.type).leaves], b)


def _wordwise(operator: str, packed: Value | Place, words: Sequence[Expr], other: Typed) -> Value:
    assert isinstance(packed.type, SetOf)
    full, leaves = (1 << packed.type.width) - 1, []
    for own, word in zip(packed.leaves, words, strict=True):
        untouched = operator == "&" and isinstance(word, Const) and word.low == full
        leaves.append(own if untouched else ex.apply(operator, own, word))
    return Value(packed.type, tuple(leaves), packed.static and other.static)


def _filtered(whole: Typed, kept: Sequence[Expr], static: bool) -> Typed:
    """The set of those `members` of a set for which `kept` is true."""
    assert isinstance(whole.type, SetOf)
    pairs = zip(members(whole), kept, strict=True)
    narrowed = (Member(ex.all_of([present, keep]), value) for (present, value), keep in pairs)
    possible = tuple(m for m in narrowed if m.present.high or m.present.fallible)
    return Listed(whole.type, possible, whole.static and static)
