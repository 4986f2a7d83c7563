"""Control flow: a process as a graph of commands, lowered to commands on a program counter.

Two savings make a hand-written counter needless. Both concern `private` variables, which only
this process reads or writes, and so neither shows in anything but the number of states.

- A location is *passed through* if all that can happen there is decided by the process's own
  variables, and changes only private ones. That is then done by the step that arrives.
- A private variable that will be written before it is read again is set to its lowest value.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.base.errors import Position
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Effect, Together, Update, When
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.sequencing import SILENT, before, in_sequence
from kripke2ffa.model.variables import Variable

_MOST_PASSED = 48  # by one step, since each branch of a test gets its own copy of what follows
_MOST_VISITS = 2  # to one location, which lets a loop skip a round

Initial = dict[Variable, tuple[int | None, ...]]


class Edge(NamedTuple):
    source: int
    target: int
    command: Command


class Lowered(NamedTuple):
    """`initial` has the variables that start otherwise than they were declared to.

    The statements at the `merged` positions, which leave the `passed` locations, can run as part
    of other steps. `dead` has the variables that do not matter at each location that is rested at.
    """

    commands: tuple[Command, ...]
    initial: Initial
    merged: frozenset[Position]
    passed: frozenset[int]
    dead: dict[int, frozenset[Variable]]


@dataclass(frozen=True, eq=False)
class Flow:
    """Locations are the values of `counter`. Only this process writes its `own` variables.

    Each location in `tests` has two edges without effects, whose guards are opposite. Those in
    `stops` are never passed through, because a check may ask for them.
    """

    name: str
    counter: Variable
    edges: tuple[Edge, ...]
    own: tuple[Variable, ...] = ()
    tests: frozenset[int] = frozenset()
    stops: frozenset[int] = frozenset()

    @cached_property
    def leaving(self) -> dict[int, list[Edge]]:
        edges: dict[int, list[Edge]] = {location: [] for location in self.counter.domain.values}
        for edge in self.edges:
            edges[edge.source].append(edge)
        return edges

    def at(self, location: int) -> Expr:
        return ex.apply("==", ex.cell(self.counter), ex.const(location))

    def jump(self, location: int) -> Update:
        return Update(ex.cell(self.counter), ex.const(location))

    def command(self, edge: Edge) -> Command:
        """One edge as it stands, with neither saving."""
        command = in_sequence(edge.command)
        jump = () if edge.source == edge.target else (self.jump(edge.target),)
        command = replace(command, updates=command.updates + jump, processes=(self.name,))
        return command.only_if(self.at(edge.source))

    def lowered(self, watched: Collection[Variable]) -> Lowered:
        """With both savings. Of the process's own variables, others read those in `watched`."""
        return _Lowering(self, [v for v in self.own if v not in watched]).lowered()


class _Lowering:
    def __init__(self, flow: Flow, private: list[Variable]) -> None:
        self.flow, self.private = flow, private
        self.live = _live(flow, set(private))
        self.passed = {at for at in flow.leaving if at not in flow.stops and self._is_local(at)}
        self.resting: dict[int, None] = {}
        self._allowance = 0

    def lowered(self) -> Lowered:
        initial, done = self._start(), set()
        steps: dict[Edge, Command] = {}
        while pending := [location for location in self.resting if location not in done]:
            budget.current().checkpoint()
            done.update(pending)
            for edge in (edge for at in pending for edge in self.flow.leaving[at]):
                if not edge.command.never:
                    steps[edge] = self._step(edge)
        # What never gives a step still counts for the alphabet, which comes from the text.
        idle = [
            Command(edge.command.labels, ex.FALSE, (), processes=(self.flow.name,))
            for edge in self.flow.edges
            if edge not in steps and edge.command.labels != SILENT
        ]
        local = (edge.command for at in self.passed for edge in self.flow.leaving[at])
        merged = frozenset(position for command in local for position in command.positions)
        dead = {at: frozenset(self.private) - self.live[at] for at in self.resting}
        return Lowered((*steps.values(), *idle), initial, merged, frozenset(self.passed), dead)

    def _is_local(self, location: int) -> bool:
        commands = [edge.command for edge in self.flow.leaving[location]]
        certain = len(commands) == 1 and commands[0].guard.always_true and not commands[0].loop
        return (certain or location in self.flow.tests) and all(
            command.labels == SILENT
            and ex.variables(command.reads()).issubset(self.flow.own)
            and all(update.target.variable in self.private for update in command.writes())
            for command in commands
        )

    def _step(self, edge: Edge) -> Command:
        command, self._allowance = in_sequence(edge.command), _MOST_PASSED
        dirty = self.live[edge.source] | _written(command)
        updates = command.updates + self._onward(edge.target, dirty, ())
        command = replace(command, updates=updates, processes=(self.flow.name,))
        return command.only_if(self.flow.at(edge.source))

    def _onward(self, at: int, dirty: set[Variable], seen: tuple[int, ...]) -> tuple[Effect, ...]:
        """From a location to where the process rests. Only `dirty` variables may need clearing."""
        self._allowance -= 1
        if at not in self.passed or seen.count(at) == _MOST_VISITS or self._allowance < 0:
            self.resting[at] = None
            dead = [v for v in self.private if v in dirty and v not in self.live[at]]
            return (*(update for v in dead for update in _cleared(v)), self.flow.jump(at))
        first, *others = self.flow.leaving[at]
        command = in_sequence(first.command)
        onward = self._onward(first.target, dirty | _written(command), (*seen, at))
        if not others:
            return command.updates + onward
        return effects.when(
            command.guard, onward, self._onward(others[0].target, dirty, (*seen, at))
        )

    def _start(self) -> Initial:
        """Passes through the first locations now, as far as constants decide the way."""
        at, done, seen = self.flow.counter.initial[0] or 0, _initialisation(self.flow.own), set()
        initial: Initial = {}
        while at in self.passed and at not in seen:
            seen.add(at)
            taken = [e for e in self.flow.leaving[at] if before(done, e.command.guard).always_true]
            updates = in_sequence(taken[0].command).updates if taken else ()
            values = _constants(done, updates)
            if not taken or values is None:
                break
            at, done, initial = taken[0].target, [*done, *updates], initial | values
        self.resting[at] = None
        for variable in self.private:
            if variable not in self.live[at] and variable.initial.count(None) == 0:
                initial[variable] = (variable.domain.low,) * variable.cells
        return initial | {self.flow.counter: (at,)}


def _cells(variable: Variable) -> Iterator[Cell]:
    return (ex.cell_at(variable, ex.const(number)) for number in range(variable.cells))


def _cleared(variable: Variable) -> Iterator[Update]:
    return (Update(cell, ex.const(variable.domain.low)) for cell in _cells(variable))


def _written(command: Command) -> set[Variable]:
    return {update.target.variable for update in command.writes()}


def _initialisation(variables: Collection[Variable]) -> list[Effect]:
    return [
        Update(cell, ex.const(value))
        for variable in variables
        for cell, value in zip(_cells(variable), variable.initial, strict=True)
        if value is not None
    ]


def _constants(done: list[Effect], updates: tuple[Effect, ...]) -> Initial | None:
    """The values that plain updates leave, if they are known now and cannot go wrong."""
    values: Initial = {}
    for number, update in enumerate(updates):
        if not isinstance(update, Update) or None in update.target.variable.initial:
            return None
        operands = [before([*done, *updates[:number]], e) for e in effects.reads([update])]
        if not all(isinstance(operand, Const) for operand in operands):
            return None
        variable = update.target.variable
        values[variable] = tuple(before([*done, *updates], cell).low for cell in _cells(variable))
    return values


def _live(flow: Flow, private: set[Variable]) -> dict[int, set[Variable]]:
    """For each location, the private variables that may be read before they are written."""
    live: dict[int, set[Variable]] = {location: set() for location in flow.leaving}
    arriving: defaultdict[int, list[tuple[int, set[Variable]]]] = defaultdict(list)
    for source, target, command in flow.edges:
        read, replaced = _exposed(in_sequence(command).updates)
        live[source] |= private & (read | ex.variables([command.guard, command.choice]))
        arriving[target].append((source, replaced))
    pending = list(live)
    while pending:
        for source, replaced in arriving[target := pending.pop()]:
            if more := live[target] - replaced - live[source]:
                live[source] |= more
                pending.append(source)
    return live


def _exposed(sequence: tuple[Effect, ...]) -> tuple[set[Variable], set[Variable]]:
    """The variables whose old value a sequence may read, and those that it surely replaces."""
    read: set[Variable] = set()
    replaced: set[Variable] = set()
    cells: defaultdict[Variable, set[int]] = defaultdict(set)
    for effect in sequence:
        if isinstance(effect, When):
            then, otherwise = _exposed(effect.then), _exposed(effect.otherwise)
            read |= (ex.variables([effect.condition]) | then[0] | otherwise[0]) - replaced
            replaced |= then[1] & otherwise[1]
            continue
        read |= ex.variables(effects.reads([effect])) - replaced
        for update in effect.body if isinstance(effect, Together) else [effect]:
            if isinstance(update, Update) and isinstance(index := update.target.args[0], Const):
                variable = update.target.variable
                cells[variable].add(index.low)
                if len(cells[variable]) == variable.cells:
                    replaced.add(variable)
    return read, replaced
