"""Reads comparisons and arithmetic, on numbers, sets and lists."""

from lark import Token

from kripke2ffa.base.errors import InputError
from kripke2ffa.language.evaluator import Ambiguous, Evaluator
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.values import kinds, selection, sets
from kripke2ffa.language.values.forms import Typed, boolean, number, only
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const
from kripke2ffa.model.types import ListOf, SetOf, Type
from kripke2ffa.model.variables import BOOL, INT64

_RENAMED = {"/": "floordiv", "%": "floormod"}


def compared(reader: Evaluator, node: Node, scope: Scope) -> Typed:
    """`==` and `!=`. Further operands of a chain are compared with the truth so far."""
    first, mark, second, *rest = node.children
    try:
        left, right = reader.alike(first, second, scope, None)
    except Ambiguous as error:
        raise InputError(error.cause, error.position, error.hint) from None
    same = sets.equal(left, right)
    if reader.in_claim and kinds.is_integer(left.type) and kinds.is_integer(right.type):
        _note_if_futile(reader, left, right, mark, scope)
    result = boolean(same if mark == "==" else ex.negation(same), left, right)
    for mark, child in zip(rest[::2], rest[1::2], strict=True):
        operand = reader.fitted(child, scope, BOOL)
        result = boolean(ex.apply(str(mark), only(result), only(operand)), result, operand)
    return result


def _note_if_futile(
    reader: Evaluator, left: Typed, right: Typed, mark: Token, scope: Scope
) -> None:
    """A comparison is futile if in every copy it tests for a value outside a variable's range."""
    fixed, varying = sorted(map(only, (left, right)), key=lambda side: not isinstance(side, Const))
    at = scope.place(mark)
    one_constant = isinstance(fixed, Const) and not isinstance(varying, Const)
    if not one_constant or varying.low <= fixed.low <= varying.high:
        reader.futile[at] = None
    else:
        reader.futile.setdefault(
            at,
            f"this is always {'false' if mark == '==' else 'true'}, since it compares {fixed.low}"
            f" with what lies in {varying.low}..{varying.high}; correct the value or the type",
        )


def ordered(reader: Evaluator, node: Node, scope: Scope) -> Typed:
    first, mark, second, *rest = node.children
    if rest:
        hint = "write `a < b && b < c`"
        raise InputError("comparisons do not chain", scope.place(rest[0]), hint)
    left, right = _first_two(reader, first, second, scope, None)
    if not isinstance(left.type, SetOf):
        a, b = _number(reader, left, first, scope), _number(reader, right, second, scope)
        return boolean(ex.apply(str(mark), only(a), only(b)), a, b)
    reader.expect(right, left.type, second, scope)
    part, whole = (left, right) if mark.startswith("<") else (right, left)
    holds = sets.subset(part, whole)
    if not mark.endswith("="):
        holds = ex.all_of([holds, ex.negation(sets.subset(whole, part))])
    return boolean(holds, left, right)


def arithmetic(reader: Evaluator, node: Node, scope: Scope, expected: Type | None) -> Typed:
    nodes, marks = node.children[::2], node.children[1::2]
    result, operand = _first_two(reader, nodes[0], nodes[1], scope, expected)
    for place, (mark, child) in enumerate(zip(marks, nodes[1:], strict=True)):
        if place:
            operand = _operand(reader, child, scope, _guide(result) or expected)
        if isinstance(result.type, SetOf | ListOf):
            reader.expect(operand, result.type, child, scope)
            result = _of_collections(mark, result, operand, scope)
        else:
            a, b = _number(reader, result, nodes[0], scope), _number(reader, operand, child, scope)
            name = _RENAMED.get(mark, str(mark))
            result = number(ex.apply(name, only(a), only(b), position=scope.place(mark)), a, b)
    return result


def _first_two(
    reader: Evaluator, first: Node, second: Node, scope: Scope, expected: Type | None
) -> tuple[Typed, Typed]:
    """Either may tell which enumeration the other's members are of."""
    try:
        left = _operand(reader, first, scope, expected)
    except Ambiguous as error:
        right = _operand(reader, second, scope, expected)
        if not kinds.element_of(right.type):
            raise InputError(error.cause, error.position, error.hint) from None
        return _operand(reader, first, scope, right.type), right
    return left, _operand(reader, second, scope, _guide(left) or expected)


def _guide(value: Typed) -> Type | None:
    return value.type if kinds.is_telling(value.type) else None


def _operand(reader: Evaluator, node: Node, scope: Scope, expected: Type | None) -> Typed:
    value = reader.typed(node, scope, expected if kinds.element_of(expected) else None)
    is_collection = kinds.element_of(value.type) is not None
    return selection.present(value, scope.place(node)) if is_collection else value


def _number(reader: Evaluator, value: Typed, node: Node, scope: Scope) -> Typed:
    if kinds.is_integer(value.type):
        return value
    reader.expect(value, INT64, node, scope)
    return reader.fit(value, INT64, node, scope)


def _of_collections(mark: Token, left: Typed, right: Typed, scope: Scope) -> Typed:
    both = kinds.joined(left.type, right.type)
    if isinstance(both, ListOf) and mark == "+":
        return selection.concatenated(left, right, both.element)
    if isinstance(both, SetOf) and mark in "+-*":
        if mark == "+":
            return sets.union(left, right, both)
        return sets.difference(left, right) if mark == "-" else sets.intersection(left, right)
    hint = "sets have `+`, `-` and `*`; lists have `+` and `drop(l, n)`"
    raise InputError(
        f"`{mark}` does not apply to {kinds.describe(left.type)}", scope.place(mark), hint
    )
