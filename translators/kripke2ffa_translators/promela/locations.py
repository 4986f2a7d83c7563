"""Where a process can stand, and what it can do there: SPIN's rules for what makes a state.

Jumps take no step, except as the first statement of an option. Nested choices are one choice.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.parsing import Node
from kripke2ffa_translators.promela.arithmetic import ungrouped
from kripke2ffa_translators.promela.control import MARKS, Body, Point, Statement
from kripke2ffa_translators.promela.declarations import Declared
from kripke2ffa_translators.promela.rewriting import is_skip

ON_CHANNELS = ("send", "receive", "peek")


class Option(NamedTuple):
    """The first statement decides whether it can be taken, and the others follow in its step.

    It cannot be taken if one of the earlier options that it `yields` to can. A process that
    `stays` keeps control at the `target`.
    """

    statements: tuple[Statement, ...]
    target: int
    stays: bool
    yields: tuple[int, ...]
    d_step: bool


@dataclass(eq=False)
class Location:
    """One without options is the end. Others can move only while a process `waits` there."""

    position: Position
    labels: list[str]
    marks: set[str]
    d_step: bool
    options: list[Option] = field(default_factory=list)
    waits: bool = False


@dataclass(frozen=True, eq=False)
class Proctype:
    """A process starts at location 0. `unseen` are labels at which it never stands."""

    name: str
    position: Position
    active: int
    provided: Statement | None
    parameters: tuple[Declared, ...]
    locals: tuple[Declared, ...]
    late: frozenset[Declared]
    locations: tuple[Location, ...]
    unseen: frozenset[str]

    @cached_property
    def statements(self) -> list[Statement]:
        options = (option for location in self.locations for option in location.options)
        return list({id(s): s for option in options for s in option.statements}.values())

    @cached_property
    def mortal(self) -> bool:
        return any(not location.options for location in self.locations)


def run_in(node: Node) -> Node | None:
    """The `run` of a statement that is one, or that assigns one's result."""
    inner = ungrouped(node.children[-1]) if node.data in ("wait", "assign") else node
    return inner if inner.data == "run" else None


def never_blocks(node: Node) -> bool:
    if node.data == "wait":
        return is_skip(node) or run_in(node) is not None
    return node.data not in ON_CHANNELS


def proctype(
    name: str, position: Position, active: int, provided: Statement | None, body: Body
) -> Proctype:
    locations = tuple(_Locations(body, provided is not None).found)
    seen = {label for location in locations for label in location.labels}
    unseen = frozenset(label for point in body.points for label in point.labels) - seen
    own, late = tuple(body.locals), frozenset(body.late)
    return Proctype(name, position, active, provided, body.parameters, own, late, locations, unseen)


def _arrival(point: Point | None, stays: bool) -> tuple[Point, bool]:
    """Follows jumps. Control is lost on leaving an atomic sequence, even to go back into it."""
    passed = set()
    while point and point.kind in ("link", "goto"):
        if point in passed:
            raise InputError("these jumps go round for ever", point.position)
        passed.add(point)
        stays = stays and point.context.atomic
        point = point.next
    assert point
    return point, stays and point.context.atomic


def _last_jump_inside(send: Point) -> Point | None:
    """Where a rendezvous leaves its sender, if only jumps remain of its atomic sequence."""
    found: Point | None = None
    point = send.next
    while point and point.context.atomic:
        if point.kind == "goto":
            found = point
        point = point.next
    return found


def _entry(point: Point) -> Point:
    while point.kind == "link" and point.next:
        point = point.next
    return point


def _marks(point: Point) -> set[str]:
    return {mark for mark in MARKS for label in point.labels if label.startswith(mark)}


class _First(NamedTuple):
    """The first statement of an option, and the earlier ones that it yields to."""

    point: Point
    yields: tuple[Point, ...]


class _Locations:
    def __init__(self, body: Body, provided: bool) -> None:
        self._provided = provided
        steps = (point for point in body.points if point.kind == "step")
        self._after = {point: _arrival(point.next, point.context.atomic) for point in steps}
        start, _ = _arrival(body.start, stays=False)
        self._ways_in = Counter([start, *(target for target, _ in self._after.values())])
        self._marks = {point: _marks(point) for point in body.points}
        for point in body.points:
            for option in point.options:
                self._hand_on(_entry(option), set())
        self._numbers: dict[Point, int] = {}
        self._points: list[Point] = []
        self.found: list[Location] = []
        self._location(start).waits = True
        for point, location in zip(self._points, self.found, strict=True):  # both grow meanwhile
            budget.current().checkpoint()
            location.options = self._options(point)
            sure = any(never_blocks(option.statements[0].node) for option in location.options)
            location.waits |= not location.d_step and (provided or not sure)

    def _hand_on(self, point: Point, marks: set[str]) -> None:
        """SPIN gives the mark of an option's first statement to the place where that leads."""
        marks = marks | _marks(point)
        inner = [_entry(option) for option in point.options]
        if marks and point.kind == "choice" and inner[0].context.d_step > point.context.d_step:
            for target in self._exits(inner[0]):
                self._marks[target] |= marks
        elif marks and point.statement:
            self._marks[_arrival(point.next, stays=False)[0]] |= marks
        elif marks:
            for option in inner:
                self._hand_on(option, marks)

    def _exits(self, start: Point) -> Iterator[Point]:
        """Where a `d_step` ends."""
        for point in (points := [start]):
            if not point.context.d_step:
                yield point
                continue
            points += [p for p in (point.next, *point.options) if p and p not in points]

    def _location(self, point: Point) -> Location:
        if point not in self._numbers:
            self._numbers[point] = len(self.found)
            self._points.append(point)
            marks, d_step = self._marks[point], point.context.d_step
            self.found.append(Location(point.position, point.labels, marks, d_step))
        return self.found[self._numbers[point]]

    def _options(self, point: Point) -> list[Option]:
        firsts = self._with_escapes(point, ())
        caps.COMMANDS.check(len(firsts) ** 2 // 100, point.position)
        numbers = {first.point: number for number, first in enumerate(firsts)}
        return [self._option(p, tuple(numbers[other] for other in yields)) for p, yields in firsts]

    def _with_escapes(self, point: Point, tried: tuple[Point, ...]) -> list[_First]:
        """Each escape that can be taken rules out all after it."""
        own = self._firsts(point, [])
        contexts = (point.context, *(first.point.context for first in own))
        escapes = [
            e for e in dict.fromkeys(e for c in contexts for e in c.escapes) if e not in tried
        ]
        groups = [self._with_escapes(_arrival(e, False)[0], (*tried, *escapes)) for e in escapes]
        result: dict[Point, _First] = {}
        for group in (*groups, own):
            higher = tuple(result)
            for first, yields in group:
                result.setdefault(first, _First(first, tuple(dict.fromkeys(higher + yields))))
        return list(result.values())

    def _firsts(self, point: Point, before: list[Point]) -> list[_First]:
        """An `else` yields to all that SPIN tries `before` it. In a `d_step` every option does."""
        if point.statement:
            return [_First(point, tuple(before) if point.statement.node.data == "else" else ())]
        firsts: list[_First] = []
        for option in point.options:
            earlier = [first.point for first in firsts]
            if point.context.d_step:
                inner = self._firsts(_entry(option), [])
                firsts += [_First(first, (*earlier, *yields)) for first, yields in inner]
            else:
                firsts += self._firsts(_entry(option), before + earlier)
        return firsts

    def _option(self, first: Point, yields: tuple[int, ...]) -> Option:
        points = [first]
        target, stays = _arrival(first.next, first.context.atomic)
        while stays and not _sends(points[-1]) and (sure := self._fusable(target)):
            if sure in points:
                break
            points.append(sure)
            target, stays = _arrival(sure.next, sure.context.atomic)
        if _sends(first) and not stays and (jump := _last_jump_inside(first)):
            target, stays = jump, True
        location = self._location(target)
        location.waits |= not stays or (_sends(first) and not location.d_step)
        statements = tuple(point.statement for point in points if point.statement)
        return Option(statements, self._numbers[target], stays, yields, first.context.d_step)

    def _fusable(self, point: Point) -> Point | None:
        """The only statement at a place with one way in, if nothing can keep a process from it."""
        if self._ways_in[point] > 1 or (self._provided and not point.context.d_step):
            return None
        must_go_on = point.context.d_step
        while len(point.options) == 1 and not point.context.escapes:
            point = _entry(point.options[0])
        if point.statement is None or point.context.escapes or self._ways_in[point] > 1:
            return None
        node = point.statement.node
        return point if never_blocks(node) or (must_go_on and node.data == "wait") else None


def _sends(point: Point) -> bool:
    """A rendezvous hands control to the receiver."""
    return point.statement is not None and point.statement.node.data == "send"


def unique_names(wanted: list[str]) -> tuple[str, ...]:
    taken: dict[str, None] = {}
    for name in wanted:
        numbered = (f"{name}#{number}" for number in itertools.count(2))
        taken[next(n for n in itertools.chain([name], numbered) if n not in taken)] = None
    return tuple(taken)
