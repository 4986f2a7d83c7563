"""Which guards a rule may make true, and which rules may disturb each other.

Two rules *conflict* if one may make a guard of the other false, or writes the other's data, or if
both write a bit, unless to give its cell the same constant. Otherwise, where both act, each acts
alike after the other's step, and both orders lead to one state.

Sets of rules are integers here, with a bit for each rule.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, offsets_of
from kripke2ffa.engine.stubborn.guards import Guard, Guards
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Cell, Checked, Const, Expr, Op
from kripke2ffa.model.footprints import Footprints, same_cell
from kripke2ffa.model.operators import COMPARISONS, OPERATORS
from kripke2ffa.model.program import Program


class Lists(NamedTuple):
    """List i is `items[offsets[i]:offsets[i + 1]]`."""

    offsets: Array
    items: Array


class Relations(NamedTuple):
    """For each rule, a row of bits for the guards that it `raises` and for its `conflicts`.

    `needs` lists the guards of each rule, and `users` the rules of each guard.
    """

    raises: Array
    conflicts: Array
    needs: Lists
    users: Lists


class _Write(NamedTuple):
    """It stores the `constant`, or adds `step` to the cell, or else stores anything."""

    bits: int
    constant: int | None
    step: int


class _Changers(NamedTuple):
    """The rules that may make a condition true, and those that may make it false."""

    raising: int
    lowering: int


def relations(program: Program, split: Guards, ordered: Iterable[int]) -> Relations:
    """The `ordered` rules all conflict with each other."""
    footprints, rules = Footprints(program), split.rules
    writers = _Writers(footprints, [rule.writes for rule in rules])
    changers = [writers.changers(guard) for guard in split.guards]
    users: list[list[int]] = [[] for _ in split.guards]
    disturbers = []
    for number, rule in enumerate(rules):
        budget.current().checkpoint()
        found = writers.of(rule.data) | writers.rivals(rule.writes)
        for guard in rule.guards:
            users[guard].append(number)
            found |= changers[guard].lowering
        disturbers.append(found)
    conflicts = _matrix(disturbers, len(rules))
    conflicts |= conflicts.T
    conflicts[np.ix_(*[np.fromiter(ordered, np.int64)] * 2)] = True
    raises = _matrix([own.raising for own in changers], len(rules)).T
    needs = _lists([rule.guards for rule in rules])
    return Relations(packed(raises), packed(conflicts), needs, _lists(users))


class _Writers:
    def __init__(self, footprints: Footprints, writes: list[list[Update]]) -> None:
        self._footprints = footprints
        self._rules: defaultdict[_Write, int] = defaultdict(int)
        self._write, self._touching = cache(self._described), cache(self._overlapping)
        self._any_write = cache(lambda bits: self._union(self._touching(bits)))
        self._clashing = cache(self._other_values)
        for number, updates in enumerate(writes):
            budget.current().checkpoint()
            for update in updates:
                self._rules[self._write(update)] |= 1 << number

    def of(self, expressions: Iterable[Expr]) -> int:
        """The rules that may write what these read."""
        return reduce(or_, map(self._any_write, self._footprints.read_by(expressions)), 0)

    def rivals(self, updates: Iterable[Update]) -> int:
        """The rules after which these updates may leave other values than before them."""
        return reduce(or_, map(self._clashing, map(self._write, updates)), 0)

    def changers(self, guard: Guard) -> _Changers:
        budget.current().checkpoint()
        if guard.awaited or guard.condition.fallible:
            return _Changers(*[self.of([guard.condition, *guard.awaited])] * 2)
        return self._of_condition(guard.condition)

    def _of_condition(self, condition: Expr) -> _Changers:
        match condition:
            case Op(name="and" | "or"):
                raising, lowering = zip(*map(self._of_condition, condition.args), strict=True)
                return _Changers(reduce(or_, raising), reduce(or_, lowering))
            case Op(name="==", args=(Op(low=0, high=1) as inner, Const(value=0))):
                return _Changers(*reversed(self._of_condition(inner)))
            case Op(args=(Cell(args=(Const(),)) as cell, Const(real=False) as bound)) if (
                condition.name in COMPARISONS
            ):
                return self._of_comparison(cell, condition.name, bound.low)
            case Cell(args=(Const(),)):
                return self._of_comparison(condition, "!=", 0)
        return _Changers(*[self.of([condition])] * 2)

    def _of_comparison(self, cell: Cell, relation: str, bound: int) -> _Changers:
        """If a step changes the comparison, then so does one of its writes."""
        if bound == cell.low:
            relation = {"==": "<=", "!=": ">"}.get(relation, relation)
        slope = {"<": -1, "<=": -1, ">": 1, ">=": 1}.get(relation, 0)
        raising = lowering = 0
        for write in self._touching(next(self._footprints.read_by([cell]))):
            if write.constant is None:
                raises, lowers = slope * write.step >= 0, slope * write.step <= 0
            else:
                raises = OPERATORS[relation](write.constant, bound)
                lowers = not raises
            if raises:
                raising |= self._rules[write]
            if lowers:
                lowering |= self._rules[write]
        return _Changers(raising, lowering)

    def _described(self, update: Update) -> _Write:
        bits, value = self._footprints.written_by(update), update.value
        match value.args[0] if isinstance(value, Checked) else value:
            case Const(low=constant):
                return _Write(bits, constant, 0)
            case Op(name="+" | "-" as sign, args=(old, Const(low=step))) if same_cell(
                old, update.target
            ):
                return _Write(bits, None, step if sign == "+" else -step)
        return _Write(bits, None, 0)

    def _overlapping(self, bits: int) -> list[_Write]:
        return [write for write in self._rules if write.bits & bits]

    def _other_values(self, own: _Write) -> int:
        writes = self._touching(own.bits)
        return self._union(w for w in writes if w.constant is None or w.constant != own.constant)

    def _union(self, writes: Iterator[_Write] | list[_Write]) -> int:
        return reduce(or_, map(self._rules.__getitem__, writes), 0)


def packed(flags: Array) -> Array:
    """Booleans as bits, in at least one 64-bit word along the last axis."""
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, 64 - flags.shape[-1] % 64)]
    octets = np.packbits(np.pad(flags, padding), axis=-1, bitorder="little")
    return np.ascontiguousarray(octets).view("<i8").astype(np.int64)


def _matrix(sets: list[int], size: int) -> Array:
    width = size // 8 + 1
    octets = np.frombuffer(b"".join(own.to_bytes(width, "little") for own in sets), np.uint8)
    flags = np.unpackbits(octets.reshape(len(sets), width), axis=1, count=size, bitorder="little")
    return flags.astype(np.bool_)


def _lists(lists: list[list[int]]) -> Lists:
    sizes = np.array([len(own) for own in lists], np.int64)
    return Lists(offsets_of(sizes), np.array([item for own in lists for item in own], np.int32))
