"""Conditions over several parts, evaluated piece by piece as the parts are composed.

A subsystem shows, in each state, the value of each largest term that reads its variables alone.
Its own operands of a sum, `&&` or `||` count as one term. States that show the same are
interchangeable for the conditions, whatever the other parts do.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.modular.parts import Part, distinct_rows
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.expressions import Cell, Const, Expr, Lookup, Op
from kripke2ffa.model.operators import COMPARISONS, compute
from kripke2ffa.model.runs import ModelError

_ASSOCIATIVE = {"and": np.minimum, "or": np.maximum, "+": np.add}


@dataclass(eq=False)
class Term:
    """One without `operands` reads a single part. One with a `fold` takes them in any order."""

    expression: Expr
    parts: frozenset[Part]
    depth: int
    parent: "Term | None"
    fold: np.ufunc | None = None
    operands: list["Term"] = field(default_factory=list)

    @property
    def root(self) -> "Term":
        return self.parent.root if self.parent else self


Bound = Array | int
Shown = dict[Term, Array]
"""A value for each kind of state. A term with a `fold` has that of its operands so far."""


class Conditions:
    """`roots` has a term for each condition, and `own` the terms that read each part alone."""

    def __init__(self, conditions: Iterable[Expr], parts: Sequence[Part]) -> None:
        self._owners = {variable: part for part in parts for variable in part.program.variables}
        self._read: dict[Expr, frozenset[Part]] = {}
        self.own: defaultdict[Part, Shown] = defaultdict(dict)
        self.roots = [self._term(condition, None, parts[0]) for condition in conditions]

    def _parts(self, node: Expr) -> frozenset[Part]:
        if node not in self._read:
            own = frozenset([self._owners[node.variable]] if isinstance(node, Cell) else [])
            self._read[node] = own.union(*map(self._parts, node.args))
        return self._read[node]

    def _term(self, node: Expr, parent: Term | None, default: Part) -> Term:
        """A constant is counted to the `default` part."""
        parts = self._parts(node) or frozenset([default])
        term = Term(node, parts, parent.depth + 1 if parent else 0, parent)
        first = min(parts, key=lambda part: part.name)
        if len(parts) == 1:
            try:
                self.own[first][term] = first.values(node)
            except ModelError as error:
                cause = f"the condition goes wrong in {first.name} alone: {error.cause}"
                raise Obstacle(cause) from None
        elif not isinstance(node, Op | Lookup) or _can_fail(node):
            raise Obstacle(f"the condition may go wrong where it links {first.name} to others")
        else:
            operands: Iterable[Expr] = node.args
            if isinstance(node, Op) and node.name in _ASSOCIATIVE and not node.real:
                term.fold, operands = _ASSOCIATIVE[node.name], _operands(node)
            term.operands = [self._term(operand, term, first) for operand in operands]
        return term


def _can_fail(node: Expr) -> bool:
    return isinstance(node, Op) and node.checked


def _operands(node: Op) -> Iterator[Expr]:
    for operand in node.args:
        if isinstance(operand, Op) and operand.name == node.name and not _can_fail(operand):
            yield from _operands(operand)
        else:
            yield operand


def disjuncts(condition: Expr, *, value: bool = True) -> Iterator[Expr]:
    """Conditions of which one is true exactly where this one has the value."""
    if isinstance(condition, Op) and condition.name == ("or" if value else "and"):
        for operand in condition.args:
            yield from disjuncts(operand, value=value)
    elif (negated := _negated(condition)) is not None:
        yield from disjuncts(negated, value=not value)
    else:
        yield condition if value else ex.negation(condition)


def _negated(node: Expr) -> Expr | None:
    if isinstance(node, Op) and node.name == "==":
        operand, zero = node.args
        if isinstance(zero, Const) and zero.value == 0 and 0 <= operand.low <= operand.high <= 1:
            return operand
    return None


def folded(sides: Iterable[Mapping[Term, Array]], parts: frozenset[Part]) -> Shown:
    """What a subsystem of these parts shows, from what its halves show in the same states."""
    shown: Shown = {}

    def add(term: Term, values: Array) -> None:
        shown[term] = term.fold(shown[term], values) if term.fold and term in shown else values

    for side in sides:
        for term, values in side.items():
            add(term, values)
    # Deepest first, so that a term comes after all of its operands.
    for depth in range(max((term.depth for term in shown), default=0), 0, -1):
        for term in [term for term in shown if term.depth == depth and term.parts <= parts]:
            parent = term.parent
            assert parent
            if parent.fold:
                add(parent, shown.pop(term))
            elif term in shown and parent.parts <= parts:
                shown[parent] = _applied(parent, [shown.pop(each) for each in parent.operands])
    return shown


def bounds(term: Term, shown: Shown, parts: frozenset[Part]) -> tuple[Bound, Bound]:
    """The least and the most that the term can be in each state, whatever the other parts show."""
    node = term.expression
    if term.parts <= parts:
        return shown[term], shown[term]
    if term.parts.isdisjoint(parts):
        return node.low, node.high
    if term.fold:
        ranges = [bounds(each, shown, parts) for each in term.operands if not each.parts <= parts]
        if term in shown:
            ranges.append((shown[term], shown[term]))
        lows, highs = zip(*ranges, strict=True)
        return reduce(term.fold, lows), reduce(term.fold, highs)
    if not isinstance(node, Op) or node.name not in COMPARISONS or node.args[0].real:
        return node.low, node.high
    (least, most), (other_least, other_most) = (bounds(t, shown, parts) for t in term.operands)
    outcomes = {-1: least < other_most, 1: most > other_least}
    outcomes[0] = np.logical_and(least <= other_most, most >= other_least)
    possible: dict[bool, Bound] = {False: False, True: False}
    for difference, can_be in outcomes.items():
        value = bool(compute(node.name, [difference, 0], False))
        possible[value] = np.logical_or(possible[value], can_be)
    return np.logical_not(possible[False]).astype(np.int64), np.asarray(possible[True], np.int64)


def _applied(term: Term, operands: list[Array]) -> Array:
    samples, kinds = kinds_of(operands, len(operands[0]))
    values = []
    for state in samples:
        budget.current().checkpoint()
        arguments = tuple(ex.const(operand[state].item()) for operand in operands)
        values.append(interpreter.constant(replace(term.expression, args=arguments)))
    return np.array(values, np.float64 if term.expression.real else np.int64)[kinds]


def kinds_of(columns: Sequence[Array], states: int) -> tuple[Array, Array]:
    """A state of each combination of values, and the combination of each state."""
    rows = np.empty((states, len(columns)), np.int64)
    for number, column in enumerate(columns):
        rows[:, number] = column.view(np.int64) if column.dtype == np.float64 else column
    return distinct_rows(rows)
