"""A system flattened to rules: who moves together, and under which label."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import types
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.naming import uniquely_named
from kripke2ffa.model.processes import ended
from kripke2ffa.model.systems import Component, Derived, Relabel, System, components
from kripke2ffa.model.tables import tabled
from kripke2ffa.model.types import Type
from kripke2ffa.model.variables import Value, Variable

State = tuple[int, ...]
"""The value of each cell, in the order of `Program.variables`."""

NO_EVENT = -1


class Event(NamedTuple):
    """One way to perform an action: each component in `parts` performs its own label.

    `action` is None if the step is silent, and `name` is then what it was before it was hidden.
    """

    action: str | None
    name: str
    parts: tuple[tuple[Component, str | None], ...]


class Rule(NamedTuple):
    """A step takes one enabled command from each of `parts`. Its event is `events[choice]`.

    A rule with several parts has one event. `NO_EVENT` marks labels that other rules handle.
    """

    parts: tuple[tuple[Command, ...], ...]
    events: tuple[int, ...]
    choice: Expr
    movers: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """What the interpreter and the compiler both run.

    Components, processes and variables have unique names. A state that has no step is a deadlock
    unless it has `ended`.
    """

    components: tuple[Component, ...]
    alphabet: tuple[str, ...]
    events: tuple[Event, ...]
    rules: tuple[Rule, ...]
    ended: Expr = ex.FALSE

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(v for component in self.components for v in component.variables)

    @cached_property
    def first_cell(self) -> dict[Variable, int]:
        first, cells = {}, 0
        for variable in self.variables:
            first[variable] = cells
            cells += variable.cells
        return first

    @cached_property
    def cells(self) -> list[tuple[str, Variable]]:
        return [
            (name, variable)
            for part in self.components
            for variable in part.variables
            for name in variable.cell_names(part.renamed.get(variable.name, variable.name))
        ]

    @cached_property
    def initial(self) -> dict[Variable, tuple[int | None, ...]]:
        """The first value of each cell, or None for any."""
        return {
            v: part.initial.get(v, v.initial) for part in self.components for v in part.variables
        }

    @cached_property
    def constraint(self) -> Expr:
        return ex.all_of(component.constraint for component in self.components)

    @cached_property
    def props(self) -> Mapping[str, Expr]:
        return {name: prop for part in self.components for name, prop in part.props.items()}

    @cached_property
    def labels(self) -> list[int]:
        """For each event, the number of its action in `alphabet`, or -1 if it is silent."""
        numbers: dict[str | None, int] = {action: n for n, action in enumerate(self.alphabet)}
        return [numbers.get(event.action, -1) for event in self.events]

    @cached_property
    def shown(self) -> dict[str, tuple[Type, list[int]]]:
        """What a run shows of a state: each name, with the type and the cells of its value."""
        shown: dict[str, tuple[Type, list[int]]] = {}
        for part in self.components:
            compounds = {v: compound for compound in part.compounds for v in compound.variables}
            for variable in part.variables:
                if (compound := compounds.get(variable)) is None:
                    first = self.first_cell[variable]
                    for cell in range(first, first + variable.cells):
                        shown[self.cells[cell][0]] = variable.domain, [cell]
                elif variable is compound.variables[0]:
                    name = part.renamed.get(compound.name, compound.name)
                    for index, type_, cells in compound.entries():
                        shown[name + index] = type_, [self.first_cell[v] + n for v, n in cells]
        return shown

    def values(self, state: State) -> dict[str, Value]:
        return {
            name: types.value(type_, [state[cell] for cell in cells])
            for name, (type_, cells) in self.shown.items()
        }

    def state(self, values: Mapping[str, object]) -> State | None:
        """The inverse of `values`, or None if these are not this program's."""
        state = [0] * len(self.cells)
        for name, (type_, cells) in self.shown.items():
            if name not in values or (row := types.row_of(type_, values[name])) is None:
                return None
            for cell, number in zip(cells, row, strict=True):
                state[cell] = number
        return tuple(state)


def flatten(system: System) -> Program:
    caps.COMPONENTS.check(sum(1 for _ in components(system)))
    system = uniquely_named(system)
    parts = tuple(components(system))
    caps.CELLS.check(sum(v.cells for part in parts for v in part.variables))
    events = _events(system)
    rules = rules_of(parts, events)
    commands = [command for rule in rules for part in rule.parts for command in part]
    caps.COMMANDS.check(len(commands))
    caps.UNROLLING.check(sum(command.size for command in commands))
    return Program(parts, system.alphabet, tuple(events), tuple(rules), ended(system))


def _events(system: System) -> list[Event]:
    if isinstance(system, Derived):
        raise TypeError("a union or quotient must be computed before it is flattened")
    if isinstance(system, Component):
        own = (None, *system.alphabet)
        return [Event(a, "tau" if a is None else a, ((system, a),)) for a in own]
    if isinstance(system, Relabel):
        return [_relabelled(event, system.mapping) for event in _events(system.inner)]
    events: list[Event] = []
    offers: defaultdict[str, dict[int, list[Event]]] = defaultdict(dict)
    for number, part in enumerate(system.parts):
        for event in _events(part):
            if event.action is None or not system.synchronised:
                events.append(event)
            else:
                offers[event.action].setdefault(number, []).append(event)
    for action, by_part in offers.items():
        joint, *others = by_part.values()
        for other in others:
            caps.LABELS.check(len(events) + len(joint) * len(other))
            joint = [Event(action, action, a.parts + b.parts) for a in joint for b in other]
        events += joint
    caps.LABELS.check(len(events))
    return events


def _relabelled(event: Event, mapping: Mapping[str, str | None]) -> Event:
    if event.action is None or event.action not in mapping:
        return event
    action = mapping[event.action]
    return Event(action, event.name if action is None else action, event.parts)


def rules_of(parts: Iterable[Component], events: list[Event]) -> list[Rule]:
    alone: defaultdict[Component, dict[str | None, int]] = defaultdict(dict)
    joint: defaultdict[Component, dict[str | None, list[Command]]] = defaultdict(dict)
    for number, event in enumerate(events):
        for component, label in event.parts:
            if len(event.parts) == 1:
                alone[component][label] = number
            else:
                joint[component][label] = []
    rules = [rule for part in parts for rule in _own_rules(part, alone[part], joint[part])]
    for number, event in enumerate(events):
        if len(event.parts) > 1:
            offers = [_by_mover(part, joint[part][label]) for part, label in event.parts]
            for choice in itertools.product(*(offer.items() for offer in offers)):
                movers = tuple(name for names, _ in choice for name in names)
                commands = sorted((tuple(own) for _, own in choice), key=len)
                rules.append(Rule(tuple(commands), (number,), ex.FALSE, movers))
                caps.COMMANDS.check(len(rules))
    return rules


def _by_mover(part: Component, commands: list[Command]) -> dict[tuple[str, ...], list[Command]]:
    """Each process gets joint rules of its own, so that a step is credited to those who took it."""
    groups = defaultdict(list)
    for command in commands:
        groups[_movers(part, command)].append(command)
    return groups


def _movers(component: Component, command: Command) -> tuple[str, ...]:
    names = tuple(component.renamed.get(name, name) for name in command.processes)
    return names or (component.name,)


def _own_rules(
    component: Component, alone: dict[str | None, int], joint: dict[str | None, list[Command]]
) -> list[Rule]:
    """The rules in which a component moves alone. Files its other commands under `joint`."""
    rules, count = [], 0
    tables: dict[int, tuple[int, ...]] = {}
    if joint and component.automaton:
        actions = [label for label in joint if label is not None]
        if quick := tabled(component.automaton, ex.cell(component.variables[0]), actions):
            joint.update(quick.items())
            joint = {}  # nothing is left to file
    for command in component.commands:
        if command.never:
            continue
        if id(command.labels) not in tables:
            numbers = tuple(alone.get(label, NO_EVENT) for label in command.labels)
            tables[id(command.labels)] = numbers or (NO_EVENT,)
        table = tables[id(command.labels)]
        # A bad guard or argument is an error whatever the partners offer, so that the order of
        # the operands of `||` cannot matter. This rule finds it even if it never makes a step.
        if command.guard.fallible or command.choice.fallible or max(table) > NO_EVENT:
            rules.append(Rule(((command,),), table, command.choice, _movers(component, command)))
        possible = range(command.choice.low, command.choice.high + 1) if joint else ()
        for number, label in zip(possible, command.labels[command.choice.low :], strict=False):
            if label in joint:
                chosen = ex.apply("==", command.choice, ex.const(number))
                guard = ex.all_of([command.guard, chosen])
                joint[label].append(replace(command, labels=(label,), guard=guard, choice=ex.FALSE))
                caps.COMMANDS.check(count := count + 1, next(iter(command.positions), None))
    return rules
