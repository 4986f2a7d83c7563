"""Splits each rule into the guards that it waits for, and the data that its step depends on.

A rule *acts* in a state if it has a step there, or meets a model error. Two facts are kept:

1. A rule acts only where all its guards hold. In a state without an error, one that has no step
   has a guard that does not hold.
2. In two states that agree on its data, and in which its guards hold, a rule acts alike.

A guard that meets an error counts as holding. The error of a joint rule's guard needs no care,
since `program.rules_of` gives that guard a rule of its own.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import footprints
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.program import NO_EVENT, Program, Rule


class Guard(NamedTuple):
    """If it has `awaited` expressions, it stands for "one of these has changed", and is false."""

    condition: Expr
    awaited: tuple[Expr, ...] = ()


class Split(NamedTuple):
    """A rule, with the numbers of its guards."""

    guards: list[int]
    data: list[Expr]
    writes: list[Update]


class Guards:
    """`rules` has the program's rules, and then some without steps that act where the goal holds.

    Equal guards are listed once.
    """

    def __init__(self, program: Program, goal: Expr) -> None:
        self.guards: list[Guard] = []
        self._numbers: dict[Hashable, int] = {}
        self._shape = cache(self._shape_of)
        tables = {id(rule.events): rule.events for rule in program.rules}  # often shared, and long
        self._events = {key: (min(table), max(table)) for key, table in tables.items()}
        self.rules = [self._rule(rule) for rule in program.rules]
        for way in (goal,) if goal.fallible else ex.operands("or", goal):
            if way.high or way.fallible:
                self.rules.append(split := Split([], [], []))
                self._conjunction(way, split)

    def _rule(self, rule: Rule) -> Split:
        budget.current().checkpoint()
        commands = [command for part in rule.parts for command in part]
        least, most = self._events[id(rule.events)]
        split = Split([], [rule.choice], [])
        for command in commands:
            split.data.extend(footprints.operands(command))
            split.writes.extend(command.writes() if most != NO_EVENT else ())
        decided = [self._part(part, split) for part in rule.parts]
        if least == NO_EVENT or not all(decided):
            self._add(Guard(ex.FALSE, (rule.choice, *_tests(commands))), split)
        return split

    def _part(self, part: Sequence[Command], split: Split) -> bool:
        """Adds what one of the commands needs. Says whether that is also enough for one."""
        if len(part) == 1 and part[0].loop is None:
            self._conjunction(part[0].guard, split)
            return True
        tests = list(_tests(part))
        split.data.extend(tests)
        if any(command.loop for command in part) or any(test.fallible for test in tests):
            return False
        self._add(Guard(ex.any_of(tests)), split)
        return True

    def _conjunction(self, condition: Expr, split: Split) -> None:
        """Each operand is a guard, up to one that can fail. The rest is one guard, and data too."""
        operands = ex.operands("and", condition)
        for number, operand in enumerate(operands):
            if operand.fallible:
                split.data.append(rest := ex.all_of(operands[number:]))
                self._add(Guard(rest), split)
                return
            self._add(Guard(operand), split)

    def _add(self, guard: Guard, split: Split) -> None:
        if guard.condition.always_true:
            return
        shape = tuple(map(self._shape, (guard.condition, *guard.awaited)))
        if shape not in self._numbers:
            self._numbers[shape] = len(self.guards)
            self.guards.append(guard)
        split.guards.append(self._numbers[shape])

    def _shape_of(self, node: Expr) -> Hashable:
        """Expressions of one shape have the same value, or both fail."""
        own: Hashable
        match node:
            case Const():
                own = repr(node.value)
            case Cell():
                own = node.variable
            case Lookup():
                own = id(node.table)
            case Checked():
                own = node.allowed
            case Op():
                own = node.name
            case _:
                assert isinstance(node, Counter)
                own = node
        return type(node).__name__, own, tuple(map(self._shape, node.args))


def _tests(commands: Sequence[Command]) -> Iterator[Expr]:
    """All that decides whether the commands are enabled."""
    for command in commands:
        yield from (command.guard, *(command.loop or ())[1:])
