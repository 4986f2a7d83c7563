"""Turns channel operations into labels, for the questions that are about actions.

A channel with few possible messages gets a label for each. For any other, a search of the model
finds the values that each field really takes. Composition can only take some of those away.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from kripke2ffa.base import budget, caps
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Show, Update
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.program import flatten
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.channels import LONE_BIT, Channel, Operation

_FEW_MESSAGES = 4096

Values = list[Sequence[int]]
"""For each field of a channel, its values in rising order."""


def with_labels(
    twin: Component,
    channels: Sequence[Channel],
    stepwise: Callable[[], Sequence[Command]],
    more: tuple[Variable, ...] = (),
) -> Component:
    """The component whose `unlabelled` twin this is.

    `stepwise` must pickle. It gives commands over the twin's variables and `more`, in which a
    channel operation is the first effect of its step, and such a step has no stages.
    """
    component = replace(twin, variables=twin.variables + more)
    names = (Operation(channel, way).name for channel in channels for way in (False, True))
    commands = _Labelled(component, channels, stepwise)
    return replace(component, commands=commands, unlabelled=twin, channels=frozenset(names))


def operation_of(command: Command) -> tuple[Operation, tuple[Expr, ...]] | None:
    match command.updates[:1]:
        case (Show(Operation() as operation, values),):
            return operation, values
    return None


class _Labelled(Sequence[Command]):
    """Commands that are made when they are first read."""

    def __init__(
        self,
        component: Component,
        channels: Sequence[Channel],
        stepwise: Callable[[], Sequence[Command]],
    ) -> None:
        self._component, self._channels, self._stepwise = component, channels, stepwise

    @cached_property
    def _commands(self) -> tuple[Command, ...]:
        with budget.enforce():
            commands = self._stepwise()
            values = {channel: _typical(channel, commands) for channel in self._channels}
            if wide := [c for c, own in values.items() if _messages(c, own) > _FEW_MESSAGES]:
                values |= _sent(replace(self._component, commands=commands), wide)
            return tuple(_labelled(commands, values))

    def __len__(self) -> int:
        return len(self._commands)

    def __getitem__(self, index: Any) -> Any:
        return self._commands[index]

    def __iter__(self) -> Iterator[Command]:
        return iter(self._commands)


def _messages(channel: Channel, values: Values) -> int:
    return channel.count * math.prod(map(len, values))


def _typical(channel: Channel, commands: Sequence[Command]) -> Values:
    """All values of each field. Where only some have names, as in an `mtype`, it is those.

    That holds only if the field is sent nothing but names and variables of its own type.
    """
    operations = list(filter(None, map(operation_of, commands)))
    if channel.fields == (LONE_BIT,):
        send = Operation(channel, receiving=False)
        only_bits = all(values[1].high <= 1 for own, values in operations if own == send)
        return [range(2) if only_bits else LONE_BIT.values]
    sent = [values[1:] for operation, values in operations if operation.channel is channel]
    typical: Values = []
    for number, field in enumerate(channel.fields):
        named = 1 + sum(not name.isdigit() for name in field.names[1:]) if field.names else 0
        sources = [values[number] for values in sent]
        constants = all(source.low < named for source in sources if isinstance(source, Const))
        copies = all(variable.domain == field for variable in ex.variables(sources))
        typical.append(range(named) if named and constants and copies else field.values)
    return typical


def _sent(component: Component, channels: Sequence[Channel]) -> dict[Channel, Values]:
    """Searches a copy of the component in which each state has the message that led to it."""
    from kripke2ffa.engine.columns import values_taken  # loading a model needs no compiler

    last = {
        channel: [Variable(f"{channel.name}!{n}", f, (0,)) for n, f in enumerate(channel.fields)]
        for channel in channels
    }
    watchers = tuple(variable for variables in last.values() for variable in variables)
    forget = tuple(Update(ex.cell(variable), ex.FALSE) for variable in watchers)
    commands = []
    for command in component.commands:
        record: tuple[Update, ...] = ()
        if (found := operation_of(command)) and not found[0].receiving:
            cells = map(ex.cell, last.get(found[0].channel, ()))
            record = tuple(map(Update, cells, found[1][1:]))
        commands.append(replace(command, updates=forget + record + command.updates))
    watched = replace(component, variables=component.variables + watchers, commands=commands)
    taken = values_taken(flatten(watched), watchers)
    return {channel: [taken[variable] for variable in last[channel]] for channel in channels}


def _labelled(commands: Sequence[Command], values: dict[Channel, Values]) -> Iterator[Command]:
    tables: dict[Operation, tuple[str, ...]] = {}
    for channel, fields in values.items():
        for receiving in (False, True) if channel.capacity else (False,):
            made = sum(map(len, tables.values()))
            caps.LABELS.check(made + _messages(channel, fields), channel.position)
            operation = Operation(channel, receiving)
            messages = itertools.product(range(channel.count), *fields)
            tables[operation] = tuple(map(operation, messages))
    for command in commands:
        if (found := operation_of(command)) is None:
            yield command
            continue
        operation, (choice, *message) = found
        for value, known in zip(message, values[operation.channel], strict=True):
            rank = _rank(value, known, operation.channel)
            choice = ex.apply("+", ex.apply("*", choice, ex.const(len(known))), rank)
        yield replace(command, labels=tables[operation], choice=choice, updates=command.updates[1:])
    yield from (Command(labels, ex.FALSE, ()) for labels in tables.values())  # in the alphabet


def _rank(value: Expr, known: Sequence[int], channel: Channel) -> Expr:
    """The place of the value among the known ones."""
    if isinstance(known, range):
        cause = f"the value {{}} on `{channel.name}` has no name, so it cannot be part of an action"
        checked = ex.within(value, Domain(known[0], known[-1]), cause, channel.position)
        return ex.apply("-", checked, ex.const(known[0]))

    def among(first: int, last: int) -> Expr:
        if known[last] - known[first] == last - first:
            offset = ex.apply("-", value, ex.const(known[first] - first))
            return ex.apply("max", ex.apply("min", offset, ex.const(last)), ex.const(first))
        middle = (first + last + 1) // 2
        lower = ex.apply("<", value, ex.const(known[middle]))
        return ex.choose(lower, among(first, middle - 1), among(middle, last))

    return among(0, len(known) - 1)
