"""Conditions as tests of some bits of one word, where they lie.

Most conditions compare a cell, or some of its bits, with a constant. Such a test needs no shift,
and several of them on one word are one test.
"""

from collections.abc import Iterable
from typing import NamedTuple

from kripke2ffa.engine.layout import Layout
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr, Op
from kripke2ffa.model.operators import COMPARISONS


class Masked(NamedTuple):
    """`word & mask` stands in the `relation` to `expected`, as numbers without a sign."""

    word: int
    mask: int
    relation: str
    expected: int


def masked(layout: Layout, condition: Expr) -> Masked | None:
    if isinstance(condition, Cell):
        condition = ex.apply("!=", condition, ex.FALSE)
    if not isinstance(condition, Op) or condition.name not in COMPARISONS:
        return None
    left, right, mask = *condition.args, -1
    match left:
        case Op(name="&", args=(whole, Const(low=mask))):
            left = whole
    if not isinstance(right, Const) or (field := layout.field(left)) is None:
        return None
    if (expected := field.holding(right.low)) is None or (mask != -1 and field.domain.low):
        return None
    return Masked(field.word, field.mask & mask << field.shift, condition.name, expected)


def joined(layout: Layout, junction: str, operands: Iterable[Expr]) -> list[Expr | Masked]:
    """The operands of an `and` or `or`, with one test for each word where that will do.

    No test moves past an operand that may be an error.
    """
    relation = "==" if junction == "and" else "!="
    result: list[Expr | Masked] = []
    places: dict[int, int] = {}  # of the latest test of each word
    for operand in operands:
        test = _with_relation(masked(layout, operand), relation)
        earlier = result[places[test.word]] if test and test.word in places else None
        if test and isinstance(earlier, Masked) and not earlier.mask & test.mask:
            mask, expected = earlier.mask | test.mask, earlier.expected | test.expected
            result[places[test.word]] = test._replace(mask=mask, expected=expected)
        elif test:
            places[test.word] = len(result)
            result.append(test)
        else:
            result.append(operand)
            if operand.fallible:
                places.clear()
    return result


def _with_relation(test: Masked | None, relation: str) -> Masked | None:
    """A single bit that differs from one value equals the other."""
    if test is None or test.expected & ~test.mask:
        return None
    if test.relation == relation:
        return test
    if test.relation in ("==", "!=") and test.mask.bit_count() == 1:
        return test._replace(relation=relation, expected=test.expected ^ test.mask)
    return None
